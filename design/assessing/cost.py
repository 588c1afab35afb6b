"""What a stabilising controller costs, as the integral of a square over frequency."""

from functools import partial

import numpy as np

from ...model import ConvergenceError
from ...model.frequencies import around, decades, on_axis
from ...model.plant import ClosedLoop, Density, LoopPlant, moves
from ...model.schur import SchurForm

_GAUSS_POINTS = 10
_NODES = (1 + np.polynomial.legendre.leggauss(_GAUSS_POINTS)[0]) / 2
_PANELS_A_DECADE, _RATIO = 2, 3.0  # the second, of their widths around a resonance
_TAIL_DECADES = 3  # above the fastest rate, after which one panel in 1/√ω takes the rest
# Halving a panel must change the integral by less than this share of it, or of the optimum. The
# halves are kept, and are better by far.
_TOLERANCE, _OF_THE_OPTIMUM = 1e-9, 1e-17
_ROUNDING = 1e-14  # of the loop's transfer: a resonance magnifies it by 1 over its damping
_HALVINGS, _MORE_PANELS = 40, 4000
_LEAST_DOUBLES = 32  # in a panel whose nodes stay distinct when they are rounded


def integrated(
    density: Density,
    plant: LoopPlant,
    feedback: SchurForm,
    spectrum: ClosedLoop,
    optimum: float = 0.0,
    tolerance: float = _TOLERANCE,
) -> float:
    """Of a stable loop. Beside the `optimum` that it is added to, it may be negligible."""
    roots = spectrum.eigenvalues
    slow = min(plant.rates[0], float(np.abs(roots).min()))
    fast = 10**_TAIL_DECADES * float(np.abs(np.append(feedback.poles, plant.rates[1])).max())
    # The integrand's poles are the loop's, so no panel is much wider than its way to one of them.
    edges = np.union1d(decades(slow, fast, _PANELS_A_DECADE), around(spectrum.roots, 0, _RATIO))
    integrate = partial(_integrals, lambda w: density(on_axis(w, feedback.poles)), edges[-1])
    starts, ends = np.append(0, edges), np.append(edges, 2 * edges[-1])
    tolerance += _ROUNDING * float((moves(roots, feedback) / -roots.real).max())

    whole, total = integrate(starts, ends), 0.0
    for _ in range(_HALVINGS):
        middles = (starts + ends) / 2
        starts, ends = np.append(starts, middles), np.append(middles, ends)
        halves = integrate(starts, ends)
        allowed = tolerance * (total + halves.sum()) + _OF_THE_OPTIMUM * optimum
        done = np.tile(np.abs(halves.reshape(2, -1).sum(axis=0) - whole) <= allowed, 2)
        total += float(halves[done].sum())
        if done.all():
            return total
        starts, ends, whole = starts[~done], ends[~done], halves[~done]
        if len(starts) > len(edges) + _MORE_PANELS:
            break
    raise ConvergenceError("the integral over frequency for the controller's cost did not converge")


def _integrals(density: Density, top: float, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Over each panel in x. Up to `top` that is ω, and from there to twice it 1/√ω falls to 0."""
    nodes, starts, widths = _NODES, starts[:, None], (ends - starts)[:, None]
    x = starts + widths * nodes
    remaining = (2 - x / top).clip(max=1)
    frequencies = x.clip(max=top) / remaining**2
    slopes = np.where(x > top, 2 / remaining**3, 1)
    values = density(frequencies.ravel()).reshape(x.shape) * slopes
    # In a narrow peak rounding moves the nodes, so this is the interpolant's mean at those.
    moved = np.tile(nodes, (len(x), 1))
    np.divide(x - starts, widths, out=moved, where=widths > _LEAST_DOUBLES * np.spacing(x[:, -1:]))
    basis = np.polynomial.legendre.legvander(2 * moved - 1, _GAUSS_POINTS - 1)
    return widths[:, 0] * np.linalg.solve(basis, values[..., None])[:, 0, 0] / np.pi
