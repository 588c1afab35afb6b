"""How far rounding can move a closed loop's eigenvalues, judged on the exact solution alone.

Holding a growing rod can take gains so large that the loop is far from normal, and two of its
eigenvalues can nearly merge. No solver then gets every digit.
"""

import numpy as np

from ...model.results import slowest_first

_TRIALS = 4  # only the order of magnitude is used
_CANDIDATES = 4  # for each one wanted: the nearest to the shift may not be the slowest
_PERTURBATION = 1e-15  # a few units of rounding, which is what a backward stable solver commits


def amplification(shift: float, system: np.ndarray, count: int) -> np.ndarray:
    """For the slowest eigenvalues of z' = `system` z: their relative error over the rounding.

    The resolvent at `shift` is perturbed at random, which suits defective eigenvalues too.
    """
    resolvent = np.linalg.inv(shift * np.eye(len(system)) - system)

    def slowest(matrix: np.ndarray) -> np.ndarray:
        inverted = np.linalg.eigvals(matrix)
        largest = inverted[np.argsort(-np.abs(inverted))[: _CANDIDATES * count]]
        return slowest_first(shift - 1 / largest)[:count]

    random = np.random.default_rng(0)
    size = _PERTURBATION * np.linalg.norm(resolvent, 2)
    perturbed = [resolvent + size * random.normal(size=resolvent.shape) for _ in range(_TRIALS)]
    changes = np.array([slowest(matrix) for matrix in perturbed]) / slowest(resolvent) - 1
    return np.abs(changes).max(axis=0) / _PERTURBATION
