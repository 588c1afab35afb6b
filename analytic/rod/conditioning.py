"""How far rounding can move a closed loop's eigenvalues, judged on the exact solution alone.

Holding a growing rod can take gains so large that the loop is far from normal, and two of its
eigenvalues can nearly merge. No solver then gets every digit.
"""

import numpy as np

from ...model import Rod
from ...model.results import slowest_first

_TRIALS = 4
_NUDGE = 1e-15  # a few units of rounding, which is what a backward stable solver commits


def amplification(rod: Rod, system: np.ndarray, count: int) -> np.ndarray:
    """For the slowest eigenvalues of z' = `system` z: their relative error over the rounding.

    It is measured by nudging the resolvent at random, which serves for defective eigenvalues too.
    """
    shift = rod.growth_bound + rod.rate
    resolvent = np.linalg.inv(shift * np.eye(len(system)) - system)

    def slowest(matrix: np.ndarray) -> np.ndarray:
        inverted = np.linalg.eigvals(matrix)
        largest = inverted[np.argsort(-np.abs(inverted))[: 4 * count]]
        return slowest_first(shift - 1 / largest)[:count]

    random = np.random.default_rng(0)
    size = _NUDGE * np.linalg.norm(resolvent, 2)
    nudged = [resolvent + size * random.normal(size=resolvent.shape) for _ in range(_TRIALS)]
    moves = np.array([slowest(matrix) for matrix in nudged]) / slowest(resolvent) - 1
    return np.abs(moves).max(axis=0) / _NUDGE
