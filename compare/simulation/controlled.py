"""A run under a given controller, as a check on the mean cost that `assess` gives it."""

import math
from typing import Any

import numpy as np

from ...design import assess
from ...fem.rod import Discretisation, Trajectory, run_controlled, unresolved_cost
from ...model import Controller, InputError
from ...model.profile import Profile
from .averages import AverageCheck, settled_average
from .timing import MOST_GROWTH, NOISY_RUN, QUIET_RUN, step_count

_MODES = 6  # the steps resolve the slowest so many, which the cost mostly comes from


def under_controller(
    mesh: Discretisation, controller: Controller, state: Profile, options: dict[str, Any]
) -> tuple[float, bool, Trajectory, AverageCheck | None]:
    """The run's length, whether the loop is stable, the run, and with noise its mean cost."""
    assessment = assess(mesh.case, controller, count=_MODES, confirm=False)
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
    check = None
    if is_averaged:
        costs, missing = np.asarray(run.running_cost), unresolved_cost(mesh)
        check = settled_average(run.times, costs, assessment.cost, time_constant, added=missing)
    return time, assessment.stable, run, check
