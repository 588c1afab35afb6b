"""What the last digit of a controller's entries decides.

The figures are those of the matrices as stored. Whoever made them rounded each entry, so the loop
is closed again with every entry moved to a neighbouring double.
"""

import numpy as np

from ...model import Controller
from ...model.plant import ClosedLoop, log_loop
from ...model.schur import SchurForm

# Such a move is 3.5 times a typical rounding, so that a few trials seldom all fall short of one.
_TRIALS = 3
_PROBE = 0.1  # of an eigenvalue's distance from the axis: so far right of it, no pole interferes
_SAFE = 0.5  # a root crosses the axis only where the function changes by all of itself (Rouché)


def rounding_effect(controller: Controller, spectrum: ClosedLoop) -> tuple[float, bool]:
    """The largest relative change in the characteristic function along the imaginary axis, and
    whether the loop's stability is safe from it."""
    roots = spectrum.roots[(spectrum.roots.imag >= 0) & (spectrum.roots.real != 0)]
    s = _PROBE * np.abs(roots.real) + 1j * roots.imag
    transfer, random = spectrum.response(s), np.random.default_rng(0)
    s = controller.argument(s)
    stored = log_loop(controller.schur, s, transfer)
    trials = [log_loop(_neighbour(controller, random), s, transfer) for _ in range(_TRIALS)]
    shares = np.abs(np.expm1(np.array(trials) - stored)).max(axis=0)
    if spectrum.stable:
        is_safe = (shares < _SAFE).all()
    else:
        is_safe = (shares[roots.real > 0] < _SAFE).any() or (spectrum.eigenvalues.real == 0).any()
    return float(shares.max()), bool(is_safe)


def _neighbour(controller: Controller, random: np.random.Generator) -> SchurForm:
    matrices = controller.A, controller.B, controller.C, controller.D
    A, B, C, D = (np.nextafter(M, M * random.choice([0, 2], M.shape)) for M in matrices)
    return Controller(A, B, C, D, dt=controller.dt).schur
