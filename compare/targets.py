"""What the finite elements are held against: the exact series, and the paper's where it has one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from ..analytic import ExactPlateRiccati, ExactRiccati, paper
from ..analytic.paper import applies
from ..model import InputError, Plate, PlateProblem, Problem, Rod
from ..model.results import Gain
from .memo import Memoised

EIGENVALUES = 6
REFERENCE_MARGIN = 3  # errors count only this far above the series' own uncertainty

_series_in_use: WeakValueDictionary[Hashable, ExactRiccati] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Target:
    """One problem's quantities, None where the source gives none. Uncertainties are relative.

    `cost` is ∬ z₀ P z₀ for the `initial_state`. `conditioning` says by what factor each eigenvalue
    magnifies rounding.
    """

    eigenvalues: np.ndarray | None
    gain: Gain
    kernel: Callable[[np.ndarray, np.ndarray], np.ndarray]
    cost: float | None
    uncertainty: dict[str, float] = field(default_factory=dict)
    conditioning: np.ndarray = field(default_factory=lambda: np.ones(EIGENVALUES))


def initial_state(rod: Rod) -> str:
    """The state whose cost is studied: 1, bent down to 0 at each Dirichlet end."""
    y = f"x/{rod.length!r}"
    return {
        (False, False): "1",
        (True, False): y,
        (False, True): f"1 - {y}",
        (True, True): f"4*{y}*(1 - {y})",
    }[rod.losses[0] == np.inf, rod.losses[1] == np.inf]


def plate_initial_state(plate: Plate) -> str:
    """The product of the rods' states along x and along y."""
    along_x, along_y = map(initial_state, plate.rods)
    return f"({along_x})*({along_y.replace('x', 'y')})"


def fingerprint(problem: Problem) -> Hashable:
    """Equal only for problems with the same targets, as the regulators of Examples 2 and 3 are."""
    weight = problem.weight if problem.weight.constant is None else problem.weight.constant
    arrays = (problem.positions, problem.strengths, problem.penalty)
    parts = weight, problem.coherent, problem.patches, problem.outputs
    return problem.name, problem.rod, *parts, *(array.tobytes() for array in arrays)


def exact_series(problem: Problem) -> ExactRiccati:
    """Summed once for as long as it is in use, so that the studies and the audit share it."""
    key = fingerprint(problem)
    return _series_in_use.get(key) or _series_in_use.setdefault(key, ExactRiccati(problem))


def targets(problem: Problem) -> dict[str, Target]:
    exact, initial = exact_series(problem), initial_state(problem.rod)
    uncertainty = {
        "eigenvalue": exact.eigenvalue_uncertainty(EIGENVALUES),
        "gain": exact.gain_uncertainty,
        "kernel": exact.kernel_uncertainty(),
        "cost": exact.cost_uncertainty(initial),
    }
    series = Target(
        exact.eigenvalues(EIGENVALUES),
        Memoised(exact.gain),
        Memoised(exact.kernel),
        exact.cost(initial),
        uncertainty,
        exact.conditioning(EIGENVALUES),
    )
    found = {"exact": series}
    if applies(problem):
        found["paper"] = printed_target(problem)
    return found


def plate_target(problem: PlateProblem) -> Target:
    """It has no kernel, which is infinite all along its diagonal."""
    exact, initial = ExactPlateRiccati(problem), plate_initial_state(problem.plate)
    uncertainty = {
        "eigenvalue": exact.eigenvalue_uncertainty(EIGENVALUES),
        "gain": exact.gain_uncertainty,
    }
    cost = None
    if problem.name == "regulator":
        cost, uncertainty["cost"] = exact.cost(initial), exact.cost_uncertainty(initial)
    eigenvalues, conditioning = exact.eigenvalues(EIGENVALUES), exact.conditioning(EIGENVALUES)
    return Target(eigenvalues, Memoised(exact.gain), _no_kernel, cost, uncertainty, conditioning)


def _no_kernel(x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
    raise InputError("a plate's kernel is not computed")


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
