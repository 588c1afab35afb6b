"""The gain of Aᵀ X E + Eᵀ X A − (Eᵀ X B + N) R⁻¹ (Eᵀ X B + N)ᵀ + W = 0, with a stable loop shown.

The method is Galerkin projection on a rational Krylov space, in memory linear in the unknowns. A
small model goes to dense algebra at once, and a middling one if the projection does not serve it.
"""

import numpy as np

from ...model import ConvergenceError
from ...model.values import positive
from ..pencil import FULL_ACCURACY, can_be_dense, is_small
from ..progress import Progress
from ..runtime import single_threaded
from .equation import Equation
from .projected import by_projection
from .solution import RiccatiSolution
from .whole import on_all_states

TOLERANCE = 1e-10
_LONG = 1000  # unknowns, from which dense algebra takes over ten seconds
_USELESS = 1e-2  # nobody is advised to accept a gain with so large an error


@single_threaded
def solve(
    equation: Equation, tolerance: float = TOLERANCE, aim: float | None = None
) -> RiccatiSolution:
    """Raises `ConvergenceError` unless the residual comes within `tolerance`. With a smaller
    `aim`, the solver goes on toward that as far as rounding allows."""
    tolerance, pencil = positive(tolerance, "tolerance"), equation.pencil
    aim = max(min(tolerance, positive(aim or tolerance, "aim"), _USELESS**2), FULL_ACCURACY)
    progress = Progress(f"The {equation.name}'s Riccati solver", pencil.comm)
    found: list[RiccatiSolution] = []
    try:
        if equation.is_projectable and not is_small(pencil):
            found.append(by_projection(equation, aim, tolerance, progress))
    except ConvergenceError:
        if not can_be_dense(pencil):
            raise
    if can_be_dense(pencil) and not (found and found[0].residual <= tolerance):
        progress(f"dense algebra on {pencil.order} unknowns", is_long=pencil.order > _LONG)
        found.append(on_all_states(equation))
    best = min(found, key=lambda each: each.residual)
    if not best.residual <= tolerance:
        enough = 10 ** np.ceil(np.log10(2 * best.residual))
        raise ConvergenceError(
            f"the {equation.name}'s Riccati solver did not converge: its residual stopped at "
            f"{best.residual:.1e}, above the tolerance {tolerance:g}, since rounding leaves this "
            "model no more digits"
            + (f"; the tolerance {enough:g} would do" if enough < _USELESS else "")
        )
    return best
