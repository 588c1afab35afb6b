"""Whether a stabilising solution exists, decided on the exact modes."""

import numpy as np

from ...model import Problem, Rod
from .. import quadrature
from .modes import RodModes

# Below these, a mode counts as neutral, or as unreached or unweighted. They are not 0, since
# 1/3 and π² are only ever given rounded.
NEUTRAL = 1e-12
NEGLIGIBLE = 1e-10
_PANELS = 8  # ample to tell a weight from none, on the slow modes that can be neutral


def modes_below(rod: Rod, decay: float) -> int:
    """A count that takes in every mode with a_n ≤ `decay`."""
    return int(np.sqrt(max(decay + rod.reaction, 0) / rod.rate) / np.pi) + 2


def check_solvable(problem: Problem) -> None:
    """Raise `NoSolutionError`, naming the mode, if there is no stabilising solution.

    Every mode that does not decay must be reached. A neutral one must be weighted too; a growing
    one need not be, since the optimum then mirrors its eigenvalue.
    """
    rod = problem.rod
    modes = RodModes(rod, modes_below(rod, 0.0))
    neutral = np.abs(modes.decay) <= NEUTRAL * (rod.rate + abs(rod.reaction))
    reach = np.abs(modes(problem.positions[problem.strengths != 0])) * np.sqrt(rod.length)
    for n in np.flatnonzero(neutral | (modes.decay < 0)).tolist():
        if reach[n].max(initial=0) <= NEGLIGIBLE:
            raise problem.unreachable(n, 0.0 if neutral[n] else -modes.decay[n])
        if neutral[n] and _weight_on_mode(problem, modes, n) <= NEGLIGIBLE * problem.weight.peak:
            raise problem.unweighted(n)


def _weight_on_mode(problem: Problem, modes: RodModes, n: int) -> float:
    length = problem.rod.length
    if problem.coherent:
        return abs(modes.moments(problem.weight)[n]) / np.sqrt(length)
    breaks = quadrature.refine(quadrature.resolve(problem.weight, length), _PANELS)
    x, weights = quadrature.gauss(breaks)
    return modes(x)[n] ** 2 @ (weights * problem.weight(x))
