"""The exact solution, with its own uncertainty."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import Part, Problem, Solution, limits, load_case
from ...model.casefile import CaseLike
from ...model.profile import Profile, ProfileLike
from ...model.values import plain, whole
from .conditioning import amplification
from .counting import certified_eigenvalues
from .series import Series
from .solvable import check_solvable, modes_below

_LEVELS = 4  # of truncation. Each doubles the terms; the uncertainty tells if the last fell short
_LEAST_COUNT = 12  # eigenvalues resolved in any case, so that most requests need no second solve
# A level is the last if it changes the results by less than these. A varying weight's gain
# converges only algebraically, so less is asked of it.
_EIGENVALUE_CHANGE, _UNIFORM_GAIN_CHANGE, _VARYING_GAIN_CHANGE = 1e-10, 1e-11, 5e-8
_LEAST_UNCERTAINTY = 1e-13  # two levels can agree by chance to below their common rounding
# Levels are compared at even points, and at distances (in lengths) from each point and end.
_EVEN_PROBES = 41
_PROBE_DISTANCES = np.append(0, np.geomspace(2e-5, 0.01, 10))
_ROUNDING = 4 * float(np.finfo(float).eps)


class ExactRiccati:
    """The stabilising solution P of `problem`, as a series.

    It solves A P + P A − P B R⁻¹ Bᵀ P + W = 0 by expansion in the rod's eigenfunctions. The rod has
    constant coefficients, and every mode that does not decay must be reached by a point.

    Each uncertainty is relative, and is the change from the previous level of truncation.
    """

    def __init__(self, problem: Problem, count: int = 6) -> None:
        check_solvable(problem)
        self.problem, self._count = problem, max(plain(count), _LEAST_COUNT)
        self._eigenvalues = np.empty(0, dtype=complex)
        rod = problem.rod
        slow = max(2 * self._count, 2 * modes_below(rod, rod.growth_bound + abs(rod.reaction)))
        x = _probes(problem)
        self._fine = Series(problem, slow, 0)
        for level in range(1, _LEVELS):
            self._coarse, self._fine = self._fine, Series(problem, slow, level)
            change = _change(self._fine.gain(x), self._coarse.gain(x))
            self.gain_uncertainty = max(change, _LEAST_UNCERTAINTY)
            if self._has_converged():
                break

    def _has_converged(self) -> bool:
        if self.problem.uniform:
            return self.gain_uncertainty < _UNIFORM_GAIN_CHANGE
        settled = self.eigenvalue_uncertainty(self._count) < _EIGENVALUE_CHANGE
        return settled and self.gain_uncertainty < _VARYING_GAIN_CHANGE

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        if count > self._count:
            return ExactRiccati(self.problem, count).eigenvalues(count)
        if count > len(self._eigenvalues):
            self._eigenvalues = self._fine.eigenvalues(count)
            if self.problem.uniform:
                self._eigenvalues = certified_eigenvalues(self.problem, self._eigenvalues)
        return self._eigenvalues[:count].copy()

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        return self._fine.gain(self.problem.rod.positions(x))

    def kernel(self, x1: ArrayLike, x2: ArrayLike) -> np.ndarray:
        """Entry [i, j] is P(x1[i], x2[j]). For the filter, this is the error covariance."""
        return self._fine.kernel(self.problem.rod.positions(x1), self.problem.rod.positions(x2))

    def coefficients(self, count: int) -> np.ndarray:
        """The leading `count` × `count` block of P in the rod's orthonormal modes."""
        count = whole(count, "count", most=len(self._fine.matrix))
        return self._fine.matrix[:count, :count].copy()

    def cost(self, initial: ProfileLike) -> float:
        """∬ z₀ P z₀, the optimal cost from the state z₀ = `initial`."""
        return self._fine.cost(Profile(initial, self.problem.rod.length, "initial"))

    def eigenvalue_uncertainty(self, count: int = 6) -> float:
        if self.problem.uniform:
            return _ROUNDING
        if count > self._count:
            return ExactRiccati(self.problem, count).eigenvalue_uncertainty(count)
        fine, coarse = self._fine.eigenvalues(count), self._coarse.eigenvalues(count)
        return max(float(np.abs(1 - coarse / fine).max()), _LEAST_UNCERTAINTY)

    def conditioning(self, count: int) -> np.ndarray:
        return amplification(self.problem.rod, self._fine.closed_loop, count)

    def kernel_uncertainty(self) -> float:
        x = _probes(self.problem)
        change = _change(self._fine.kernel(x, x), self._coarse.kernel(x, x))
        return max(change, self.gain_uncertainty)

    def cost_uncertainty(self, initial: ProfileLike) -> float:
        state = Profile(initial, self.problem.rod.length, "initial")
        return max(_change(self._fine.cost(state), self._coarse.cost(state)), _LEAST_UNCERTAINTY)


def solve(case: CaseLike, *, count: int = 6, at: ArrayLike | None = None) -> Solution:
    """The series solution of `case`: `count` eigenvalues, and the gains at the positions `at`."""
    case = load_case(case)
    count, x = whole(count, "count", most=limits.EIGENVALUES), case.rod.positions(at, "at")
    parts = {}
    for problem in case.problems:
        exact = ExactRiccati(problem, count)
        accuracy = {
            "eigenvalue_uncertainty": exact.eigenvalue_uncertainty(count),
            "gain_uncertainty": exact.gain_uncertainty,
        }
        parts[problem.name] = Part(exact.eigenvalues(count), exact.gain(x), accuracy)
    return Solution(x, parts.get("regulator"), parts.get("filter"))


def _probes(problem: Problem) -> np.ndarray:
    """Positions that crowd around the points and the ends, where the series is slowest."""
    length = problem.rod.length
    steps = length * _PROBE_DISTANCES
    near = np.add.outer([0, length, *problem.positions], np.append(steps, -steps))
    return np.unique(np.append(near, np.linspace(0, length, _EVEN_PROBES)).clip(0, length))


def _change(fine: ArrayLike, coarse: ArrayLike) -> float:
    return float(np.abs(np.subtract(fine, coarse)).max() / (np.abs(fine).max() or 1))
