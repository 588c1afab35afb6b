"""A run under a given controller, as a check on the mean cost that `assess` gives it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...design import assess
from ...fem.rod import Discretisation, Trajectory, run_controlled, unresolved_cost
from ...model import Controller, InputError
from ...model.profile import Profile
from .averages import AverageCheck, settled_average
from .timing import MOST_GROWTH, NOISY_RUN, QUIET_RUN, step_count

_MODES = 6  # the steps resolve the slowest so many, which the cost mostly comes from


@dataclass(frozen=True)
class ControlledRun:
    """It lasts for `time`. With noise, a finite cost is checked as its `mean_cost`."""

    time: float
    stable: bool | None
    trajectory: Trajectory
    mean_cost: AverageCheck | None
    warnings: tuple[str, ...]


def under_controller(
    mesh: Discretisation, controller: Controller, state: Profile, options: dict[str, Any]
) -> ControlledRun:
    assessment = assess(mesh.case, controller, count=_MODES)
    slowest, unit = assessment.eigenvalues[0].real, mesh.case.rod.rate
    time_constant = 1 / (abs(slowest) if assessment.stable else max(slowest, unit / QUIET_RUN))
    is_averaged = options["noise"] and math.isfinite(assessment.cost)
    time = options["time"] or time_constant * (NOISY_RUN if is_averaged else QUIET_RUN)
    if slowest * time > MOST_GROWTH:
        raise InputError(
            "time: under this controller the rod grows without bound, "
            f"so it can be followed only until {MOST_GROWTH / slowest:.3g}"
        )
    steps = step_count(time, 1 / (np.abs(assessment.eigenvalues).max() or unit))
    seed = options["seed"] if options["noise"] else None
    run = run_controlled(mesh, controller, state, time, steps, seed)
    check, warnings = None, list(assessment.warnings)
    if assessment.stable is None:
        warnings.insert(0, f"There is no verdict on this controller. {assessment.explanation}")
    elif assessment.confirmation and not assessment.confirmation["agrees"]:
        warnings.append(assessment.confirmation["summary"])
    if is_averaged:
        costs, missing = np.asarray(run.running_cost), unresolved_cost(mesh)
        lag = _ringing_time(controller, time / steps)
        check = settled_average(
            run.times, costs, assessment.cost, max(time_constant, lag), added=missing
        )
        if lag > time_constant and check.passed is None:
            warnings.append(
                "The controller has modes that are far faster than the time steps, and their "
                "variance builds up too slowly in this run for its mean cost to be checked."
            )
    return ControlledRun(time, assessment.stable, run, check, tuple(warnings))


def _ringing_time(controller: Controller, step: float) -> float:
    """The time constant that the midpoint rule gives the poles which are too fast for `step`."""
    poles = controller.schur.poles
    fast = poles[(np.abs(poles) * step > 2) & (poles.real < 0)]
    return float((np.abs(1 - fast * step / 2) ** 2 / -fast.real).max(initial=0))
