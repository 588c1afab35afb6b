"""The closed loop in time, as a third check on the cost and on the filter's covariance."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ... import fem
from ...analytic import ExactRiccati, quadrature
from ...analytic.general import growth_rate
from ...fem.rod import Trajectory, run, suitable_cells
from ...fem.runtime import MPI, on_first_rank
from ...model import Case, InputError, Problem, case_to_dict
from ...model.casefile import CaseLike, load_rod_case
from ...model.profile import Profile, ProfileLike
from ...model.results import FORMAT, jsonable
from ...model.values import positive, whole
from ..provenance import provenance
from ..targets import initial_state

COST_TOLERANCE = 1e-4  # leaves room for the errors of the mesh and of the time steps
CONFIDENCE = 0.999
_BATCHES = 20  # for batch means: enough for Student's t, yet each spans several time constants
_STEPS_PER_TIME_CONSTANT = 10
_LEAST_STEPS, _MOST_STEPS = 500, 20_000  # for a smooth plot, and for a run of seconds
_MOST_COST_STEPS = 1000  # a run without noise needs no more to meet `COST_TOLERANCE`
_DEGREE = 3
_CELLS_PER_STEEPNESS, _MOST_INITIAL_CELLS = 2, 512  # to resolve a steep initial state
# The rule for ∫ Σ(x, x) dx: equal panels, graded down to this part of the rod at each sensor.
_PANELS, _FINEST_PART = 8, 100
# Squared and relative: the rounding of z − ẑ, and the least variance worth settling to.
_SQUARED_ROUNDING, _LEAST_VARIANCE = 1e-24, 1e-26
# In time constants of the slowest mode.
_QUIET_RUN, _NOISY_RUN, _SETTLING, _LEAST_RECORD = 10, 500, 10, 100
_MOST_GROWTH = 15  # e-foldings, after which z − ẑ is lost in the rounding of z


@dataclass(frozen=True)
class CostCheck:
    """`simulated` over the run plus what is `remaining` at its end, against the series' z₀ᵀPz₀."""

    simulated: float
    remaining: float
    expected: float

    @property
    def relative_error(self) -> float:
        return abs(self.simulated + self.remaining - self.expected) / (self.expected or 1)

    @property
    def passed(self) -> bool:
        return self.relative_error <= COST_TOLERANCE


@dataclass(frozen=True)
class VarianceCheck:
    """The time average of ∫ (z − ẑ)² dx, against ∫ Σ(x, x) dx from the series.

    The `interval` comes from batch means. It is None, and so is `passed`, if the run is too short.
    """

    simulated: float
    expected: float
    interval: tuple[float, float] | None

    @property
    def passed(self) -> bool | None:
        return self.interval[0] <= self.expected <= self.interval[1] if self.interval else None


@dataclass(frozen=True)
class Simulation:
    case: Case
    options: dict[str, Any]
    trajectory: Trajectory
    cost: CostCheck | None
    variance: VarianceCheck | None
    provenance: dict[str, Any]

    @property
    def passed(self) -> bool:
        return all(check.passed is not False for check in (self.cost, self.variance) if check)

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"format": FORMAT, "passed": self.passed}
        if cost := self.cost:
            more = {"relative_error": cost.relative_error, "tolerance": COST_TOLERANCE}
            data["cost"] = asdict(cost) | more | {"passed": cost.passed}
        if variance := self.variance:
            data["variance"] = asdict(variance) | {
                "confidence": CONFIDENCE,
                "passed": variance.passed,
            }
        record = {
            "case": case_to_dict(self.case),
            "options": self.options,
            "provenance": self.provenance,
        }
        return jsonable(data | record)


def simulate(
    case: CaseLike,
    *,
    initial: ProfileLike | None = None,
    time: float | None = None,
    noise: bool = False,
    seed: int = 0,
    comm: MPI.Comm | None = None,
) -> Simulation:
    """Run rod and compensator from z = `initial` and ẑ = 0; with no sensor, state feedback.

    By default the run lasts until the rod has settled or, with `noise`, until the error's variance
    can be told. The mesh is small, so rank 0 does the work and the others get a copy.
    """
    case, comm = load_rod_case(case, "simulate"), MPI.COMM_WORLD if comm is None else comm
    initial = initial_state(case.rod) if initial is None else initial
    options = {
        "initial": None if callable(initial) else initial,
        "time": None if time is None else positive(time, "time"),
        "noise": noise,
        "seed": whole(seed, "seed", least=0),
    }
    state = Profile(initial, case.rod.length, "initial")
    options, trajectory, cost, variance = on_first_rank(
        comm, lambda: _simulate(case, state, options)
    )
    return Simulation(case, options, trajectory, cost, variance, provenance(comm.size))


def _simulate(
    case: Case, state: Profile, options: dict[str, Any]
) -> tuple[dict[str, Any], Trajectory, CostCheck | None, VarianceCheck | None]:
    exact = {problem.name: ExactRiccati(problem) for problem in case.problems}
    time_constants = {
        name: -1 / solution.eigenvalues(1)[0].real for name, solution in exact.items()
    }
    time = options["time"] or max(
        _QUIET_RUN * max(time_constants.values()),
        options["noise"] * _NOISY_RUN * time_constants.get("filter", 0),
    )
    if not case.actuators and (growth := growth_rate(case.filter)) * time > _MOST_GROWTH:
        if options["time"]:
            raise InputError(
                "time: with no actuator this rod grows without bound, "
                f"so it can be followed only until {_MOST_GROWTH / growth:.3g}"
            )
        time = _MOST_GROWTH / growth
    steps = _STEPS_PER_TIME_CONSTANT * time / min(time_constants.values())
    steps = int(np.clip(steps, _LEAST_STEPS, _MOST_STEPS))

    for_the_state = min(int(_CELLS_PER_STEEPNESS * state.steepness), _MOST_INITIAL_CELLS)
    cells = max(suitable_cells(case) // 2, for_the_state)
    mesh = fem.Discretisation(case, _DEGREE, cells, comm=MPI.COMM_SELF)
    solved = {problem.name: fem.DiscreteRiccati(mesh, problem) for problem in case.problems}
    regulator, estimator = solved.get("regulator"), solved.get("filter")
    seed = options["seed"] if options["noise"] else None
    shown = run(regulator, estimator, state, time, steps, seed)

    cost = variance = None
    if regulator:
        plain = (
            run(regulator, None, state, time, min(steps, _MOST_COST_STEPS))
            if estimator or seed is not None
            else shown
        )
        cost = CostCheck(plain.cost, plain.cost_to_go, exact["regulator"].cost(state))
    if estimator and options["noise"]:
        variance = _variance(shown, exact["filter"], time_constants["filter"], mesh)
    return options | {"time": time, "degree": _DEGREE, "cells": mesh.cells}, shown, cost, variance


def _variance(
    trajectory: Trajectory, exact: ExactRiccati, time_constant: float, mesh: fem.Discretisation
) -> VarianceCheck:
    problem, rod, times = exact.problem, exact.problem.rod, trajectory.times
    breaks, finest = np.union1d(problem.breaks, [0, rod.length]), rod.length / _FINEST_PART
    x, weights = quadrature.gauss(quadrature.refine(breaks, _PANELS, problem.points, finest))
    expected = float(weights @ np.diag(exact.kernel(x, x)))
    squares = np.asarray(trajectory.squared_error)
    # The first error must also fall to the size of the stationary one.
    excess = squares[0] / max(expected, _LEAST_VARIANCE * squares[0], np.finfo(float).tiny)
    settling = (_SETTLING + np.log(max(excess, 1)) / 2) * time_constant
    settled = squares[times > min(settling, times[-1] / 2)]
    if times[-1] < settling + _LEAST_RECORD * time_constant:
        return VarianceCheck(float(settled.mean()), expected, None)
    means = np.array([batch.mean() for batch in np.array_split(settled, _BATCHES)])
    mean, quantile = float(means.mean()), stdtrit(_BATCHES - 1, (1 + CONFIDENCE) / 2)
    # Means of squares are skewed, so the interval is drawn on a logarithmic scale.
    factor = float(np.exp(quantile * means.std(ddof=1) / np.sqrt(_BATCHES) / (mean or 1)))
    rounding = _SQUARED_ROUNDING * float(squares.max())
    unresolved = 0 if problem.coherent else _unresolved_variance(problem, mesh)
    return VarianceCheck(
        mean, expected, (mean / factor - rounding, mean * factor + rounding + unresolved)
    )


def _unresolved_variance(problem: Problem, mesh: fem.Discretisation) -> float:
    """White noise also stirs the modes that the mesh lacks, each with a variance of b²/2ρ²a_n.

    In a cell they add up to about half of this.
    """
    nodes, material = mesh.layout.nodes(np.arange(mesh.cells + 1)), problem.rod.material
    middles = (nodes[:-1] + nodes[1:]) / 2
    inertia = np.pi**2 * mesh.degree * material.capacity(middles) * material.conductivity(middles)
    return float(problem.weight.peak * (np.diff(nodes) ** 2 / inertia).sum())
