"""What a rod's elements are held against: the exact series, and the paper's where it has one."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from ...analytic import ExactRiccati, paper
from ...analytic.paper import applies
from ...model import Problem, Rod
from ..measurement import EIGENVALUES, Target
from ..memo import Memoised

_series_in_use: WeakValueDictionary[Hashable, ExactRiccati] = WeakValueDictionary()


def initial_state(rod: Rod) -> str:
    """The state whose cost is studied: 1, bent down to 0 at each Dirichlet end."""
    y = f"x/{rod.length!r}"
    return {
        (False, False): "1",
        (True, False): y,
        (False, True): f"1 - {y}",
        (True, True): f"4*{y}*(1 - {y})",
    }[rod.losses[0] == np.inf, rod.losses[1] == np.inf]


def fingerprint(problem: Problem) -> Hashable:
    """Equal only for problems with the same targets, as the regulators of Examples 2 and 3 are."""
    weight = problem.weight if problem.weight.constant is None else problem.weight.constant
    arrays = (problem.positions, problem.strengths, problem.penalty)
    parts = weight, problem.coherent, problem.patches, problem.outputs, problem.ports
    return problem.name, problem.rod, *parts, *(array.tobytes() for array in arrays)


def exact_series(problem: Problem) -> ExactRiccati:
    """Summed once for as long as it is in use, so that the studies and the audit share it."""
    key = fingerprint(problem)
    return _series_in_use.get(key) or _series_in_use.setdefault(key, ExactRiccati(problem))


def targets(problem: Problem) -> dict[str, Target]:
    exact = exact_series(problem)
    series = Target.of(exact, initial_state(problem.rod))
    series.uncertainty["kernel"] = exact.kernel_uncertainty()
    found = {"exact": replace(series, kernel=Memoised(exact.kernel))}
    if applies(problem):
        found["paper"] = printed_target(problem)
    return found


def printed_target(problem: Problem) -> Target:
    stated = paper.stated_eigenvalues(problem, EIGENVALUES)
    if problem.name == "regulator":
        printed = paper.DiagonalKernel(problem)
        # From z = 1, the printed kernel promises the cost ∬ P = P⁰⁰.
        cost = float(printed.coefficients(0))
        return Target(stated, Memoised(printed.gain), Memoised(printed.kernel), cost)
    gain, covariance = paper.filter_gain(problem), paper.filter_covariance(problem)
    return Target(
        stated, partial(_constant_gain, gain), partial(_constant_kernel, covariance), None
    )


def _constant_gain(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.outer(values, np.ones(len(x)))


def _constant_kernel(value: float, x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
    return np.full((len(x1), len(x2)), value)
