"""The optimal closed loop's eigenvalues, with none missed.

They are the roots, in Re s < 0, of w(s) w(−s) det Φ(s). Here w is the rod's Wronskian and
Φ(s) = I + z(−s)ᵀ W z(s). The roots need no gain, and a count by the argument principle checks them.
"""

import numpy as np

from .. import roots
from .collocation import LocalSolver
from .equation import RodEquation
from .green import Green, blocks


def polish(equation: RodEquation, solver: LocalSolver, estimates: np.ndarray) -> np.ndarray:
    """The eigenvalues that `estimates` settle on, slowest first."""
    return roots.polish(
        lambda s: _log_popov(equation, solver, s, wronskians=True).sum(axis=0), estimates
    )


def count_slower(equation: RodEquation, solver: LocalSolver, rate: float) -> int:
    """How many eigenvalues have Re λ > −`rate`, however far from the real axis they are.

    It is the number of the rod's own with |λ| < `rate`, plus the half-turns that det Φ makes on its
    way down the line Re s = −`rate` to the real axis.
    """
    turns = roots.half_turns(
        lambda s: _log_popov(equation, solver, s)[0], rate, equation.problem.bandwidth
    )
    slower, growing = Green(equation, solver, np.array([-rate, rate])).modes_above
    return int(slower - growing + turns)


def _log_popov(
    equation: RodEquation, solver: LocalSolver, s: np.ndarray, wronskians: bool = False
) -> np.ndarray:
    """Row 0 is log det Φ(s). Row 1 is log w(s) w(−s), if the `wronskians` are wanted."""
    values = np.zeros((2, len(s)), dtype=complex)
    for block in blocks(equation, len(s)):
        greens = [Green(equation, solver, side * s[block]) for side in (-1, 1)]
        back, forth = (equation.weighted_rows(green(equation.sources)) for green in greens)
        popov = np.eye(forth.shape[2]) + back.swapaxes(1, 2) @ forth
        signs, sizes = np.linalg.slogdet(popov)
        values[0, block] = sizes + 1j * np.angle(signs)
        if wronskians:
            values[1, block] = sum(green.log_wronskian for green in greens)
    return values
