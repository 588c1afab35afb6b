"""The exact solution on a rod, with its own uncertainty."""

from collections.abc import Iterator
from itertools import count as counting
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ..model import (
    Case,
    ConvergenceError,
    InputError,
    Problem,
    limits,
)
from ..model.casefile import CaseLike, load_case_of
from ..model.profile import Profile, ProfileLike
from ..model.values import plain, whole
from . import general, rod
from .general.optimum import OptimalLoops

_LEVELS = 4  # of resolution. The uncertainty tells if the last fell short
_LEAST_COUNT = 12  # eigenvalues resolved in any case, so that most requests need no second solve
# A level is the last if it changes the results by less than these. A varying weight's gain
# converges only algebraically, so less is asked of it.
_EIGENVALUE_CHANGE, _UNIFORM_GAIN_CHANGE, _VARYING_GAIN_CHANGE = 1e-10, 1e-11, 5e-8
_LEAST_UNCERTAINTY = 1e-13  # two levels can agree by chance to below their common rounding
# Up to the first, a change in the lumped model's eigenvalues may be rounding, and two levels share
# much of that. On 50 rods the error was at most six times the change.
_LUMPED_ROUNDING, _CHANCE = 1e-11, 10
# Levels are compared at even points, and at distances (in lengths) from each point and end.
_EVEN_PROBES = 41
_PROBE_DISTANCES = np.append(0, np.geomspace(2e-5, 0.01, 10))
_BESIDE_A_POLE = 1e-3  # in lengths: nearer to where it is infinite, a gain has fewer digits
_ROUNDING = 4 * float(np.finfo(float).eps)
_GENERAL_EIGENVALUE_CHANGE, _GENERAL_GAIN_CHANGE = 1e-11, 5e-9
_MEAN_COST_CHANGE = 1e-10  # a modal series that is less sure of it leaves it to the integral


def check_solvable(problem: Problem) -> None:
    if problem.is_classical:
        rod.check_solvable(rod.with_unit_capacity(problem))
    else:
        general.check_solvable(problem)


class ExactRiccati:
    """The stabilising solution of `problem`'s Riccati equation. `method` says how it was found.

    A homogeneous rod with point devices has a series in its own modes. Any other has an integral
    over frequency. Every mode that does not decay must be reached by a device.

    Each uncertainty is relative, and is the change from the previous level of resolution.
    """

    def __init__(self, problem: Problem, count: int = 6) -> None:
        if not isinstance(problem, Problem):
            raise InputError("problem: it is not on a rod; for a plate, use ExactPlateRiccati")
        check_solvable(problem)
        self.problem, self._count = problem, max(plain(count), _LEAST_COUNT)
        self._counted = problem.is_classical and problem.uniform
        x, levels = _probes(problem, problem.poles), _levels(problem, self._count)
        self._fine = next(levels)
        for finer in islice(levels, _LEVELS - 1):
            self._coarse, self._fine = self._fine, finer
            change = _change(self._fine.gain(x), self._coarse.gain(x))
            self.gain_uncertainty = max(change, _LEAST_UNCERTAINTY)
            if self._has_converged():
                break
        self.method: str = self._fine.method

    def _has_converged(self) -> bool:
        if self._counted:
            return self.gain_uncertainty < _UNIFORM_GAIN_CHANGE
        if self.problem.is_classical:
            eigenvalues, gain = _EIGENVALUE_CHANGE, _VARYING_GAIN_CHANGE
        else:
            eigenvalues, gain = _GENERAL_EIGENVALUE_CHANGE, _GENERAL_GAIN_CHANGE
        return (
            self.gain_uncertainty < gain and self.eigenvalue_uncertainty(self._count) < eigenvalues
        )

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        if count > self._count:
            return ExactRiccati(self.problem, count).eigenvalues(count)
        return self._fine.eigenvalues(count).copy()

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        return self._fine.gain(self.problem.gain_positions(x))

    def kernel(self, x1: ArrayLike, x2: ArrayLike) -> np.ndarray:
        """Entry [i, j] is P(x1[i], x2[j]). For the filter, this is the error covariance.

        It is infinite where both positions are that of a point output.
        """
        return self._fine.kernel(self.problem.rod.positions(x1), self.problem.rod.positions(x2))

    def coefficients(self, count: int) -> np.ndarray:
        """The leading `count` × `count` block of P in the modes of a modal series."""
        return self._fine.coefficients(count)

    def cost(self, initial: ProfileLike) -> float:
        """∬ z₀ P z₀, the optimal cost from the state z₀ = `initial`."""
        return self._fine.cost(Profile(initial, self.problem.rod.length, "initial"))

    def eigenvalue_uncertainty(self, count: int = 6) -> float:
        if self._counted:
            return _ROUNDING
        if count > self._count:
            return ExactRiccati(self.problem, count).eigenvalue_uncertainty(count)
        fine, coarse = self._fine.eigenvalues(count), self._coarse.eigenvalues(count)
        change = float(np.abs(1 - coarse / fine).max())
        rounding = min(_CHANCE * change, _LUMPED_ROUNDING) if self.problem.is_classical else 0.0
        return max(change, rounding, _LEAST_UNCERTAINTY)

    def conditioning(self, count: int) -> np.ndarray:
        return self._fine.conditioning(count)

    def kernel_uncertainty(self) -> float:
        x = _probes(self.problem, self.problem.output_points)
        change = _change(self._fine.kernel(x, x), self._coarse.kernel(x, x))
        return max(change, self.gain_uncertainty)

    def cost_uncertainty(self, initial: ProfileLike) -> float:
        state = Profile(initial, self.problem.rod.length, "initial")
        return max(_change(self._fine.cost(state), self._coarse.cost(state)), _LEAST_UNCERTAINTY)


def mean_cost(case: CaseLike) -> float:
    """The least stationary mean of the cost's integrand, under the disturbance and the noise.

    It is tr(P W) + tr(Σ KᵀRK). With no sensor the whole state is taken as known, and it is tr(P W).
    """
    case = load_case_of(Case, case, "mean_cost")
    regulator = case.regulator
    if case.disturbance_strength.constant == 0 and not general.grows(regulator):
        return 0.0  # nothing disturbs the rod, so it is best left alone
    for problem in case.problems:
        check_solvable(problem)
    return OptimalLoops(case).cost


def solved_mean_cost(case: Case, solved: dict[str, ExactRiccati]) -> float:
    """From the solutions at hand, as far as they serve. It is NaN if it cannot be found."""
    series = {name: exact._fine for name, exact in solved.items()}
    regulator, estimator = series["regulator"], series.get("filter")
    if isinstance(regulator, rod.ModalSeries) and not isinstance(estimator, general.GreenSeries):
        noise = rod.with_unit_capacity(case.covariance_equation)
        cost, uncertainty = rod.mean_cost(regulator, estimator, noise)
        if uncertainty < _MEAN_COST_CHANGE:
            return cost
    loops = {
        name: each.loop for name, each in series.items() if isinstance(each, general.GreenSeries)
    }
    try:
        return OptimalLoops(case, loops).cost
    except (ConvergenceError, InputError):
        return np.nan  # the eigenvalues and gains still stand


def _levels(problem: Problem, count: int) -> Iterator[rod.ModalSeries | general.GreenSeries]:
    """Ever finer solutions."""
    if problem.is_classical:
        scaled = rod.with_unit_capacity(problem)
        yield from (rod.ModalSeries(scaled, count, level) for level in counting())
    series = None
    while True:
        yield (series := general.GreenSeries(problem, count, series))


def _probes(problem: Problem, poles: ArrayLike) -> np.ndarray:
    """Positions that crowd around the breaks and the ends, and keep clear of `poles`."""
    length = problem.rod.length
    steps = length * _PROBE_DISTANCES
    near = np.add.outer([0, length, *problem.breaks], np.append(steps, -steps))
    x = np.unique(np.append(near, np.linspace(0, length, _EVEN_PROBES)).clip(0, length))
    to_poles = np.abs(x[:, None] - np.asarray(poles)).min(axis=1, initial=length)
    return x[to_poles >= _BESIDE_A_POLE * length]


def _change(fine: ArrayLike, coarse: ArrayLike) -> float:
    return float(np.abs(np.subtract(fine, coarse)).max() / (np.abs(fine).max() or 1))
