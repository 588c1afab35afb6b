"""A run under a given controller, as a check on the mean cost that `assess` gives it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...design import Assessment, Plant, assess, design
from ...fem.plant import LQG
from ...fem.plant.run import ModelRun, response
from ...fem.plant.run import run as run_model
from ...fem.rod import Discretisation, Trajectory, run_controlled, unresolved_cost
from ...model import Controller, InputError
from ...model.hardware import Hardware
from ...model.profile import Profile
from ...model.values import number
from .averages import AverageCheck, settled_average
from .timing import MOST_GROWTH, NOISY_RUN, QUIET_RUN, step_count

_MODES = 6  # the steps resolve the slowest so many, which the cost mostly comes from
_NO_HARDWARE = Hardware().options()


@dataclass(frozen=True)
class ControlledRun:
    """It lasts for `time`. With noise, a finite cost is checked as its `mean_cost`."""

    time: float
    stable: bool | None
    trajectory: Trajectory | ModelRun
    mean_cost: AverageCheck | None
    warnings: tuple[str, ...]


def under_controller(
    mesh: Discretisation, controller: Controller, state: Profile, options: dict[str, Any]
) -> ControlledRun:
    assessment = assess(mesh.case, controller, count=_MODES, **_NO_HARDWARE)
    timing = time, steps, _ = plan(assessment, mesh.case.rod.rate, options)
    seed = options["seed"] if options["noise"] else None
    run = run_controlled(mesh, controller, state, time, steps, seed)
    return checked(assessment, run, timing, options, lambda: unresolved_cost(mesh))


def plan(assessment: Assessment, unit: float, options: dict[str, Any]) -> tuple[float, int, float]:
    """How long to run, in how many steps, and the slowest time constant."""
    slowest = assessment.slowest.real
    time_constant = 1 / (abs(slowest) if assessment.stable else max(slowest, unit / QUIET_RUN))
    is_averaged = options["noise"] and math.isfinite(assessment.cost)
    time = options["time"] or time_constant * (NOISY_RUN if is_averaged else QUIET_RUN)
    if slowest * time > MOST_GROWTH:
        raise InputError(
            f"time: under this controller the {assessment.subject.noun.split()[-1]} grows "
            f"without bound, so it can be followed only until {MOST_GROWTH / slowest:.3g}"
        )
    steps = step_count(time, 1 / (np.abs(assessment.eigenvalues).max() or unit))
    return time, steps, time_constant


def checked(
    assessment: Assessment,
    run: Any,
    timing: tuple[float, int, float],
    options: dict[str, Any],
    missing: Callable[[], float] = float,
) -> ControlledRun:
    """`missing` gives the mean cost of what the run's mesh cannot hold."""
    (time, steps, time_constant), check, warnings = timing, None, list(assessment.warnings)
    if assessment.stable is None:
        warnings.insert(0, f"There is no verdict on this controller. {assessment.explanation}")
    elif assessment.confirmation and not assessment.confirmation["agrees"]:
        warnings.append(assessment.confirmation["summary"])
    if options["noise"] and math.isfinite(assessment.cost):
        costs, lag = (
            np.asarray(run.running_cost),
            _ringing_time(assessment.controller, time / steps),
        )
        check = settled_average(
            run.times, costs, assessment.cost, max(time_constant, lag), added=missing()
        )
        if lag > time_constant and check.passed is None:
            warnings.append(
                "The controller has modes that are far faster than the time steps, and their "
                "variance builds up too slowly in this run for its mean cost to be checked."
            )
    return ControlledRun(time, assessment.stable, run, check, tuple(warnings))


def of_a_model(
    plant: Plant, problem: LQG, controller: Controller, initial: Any, options: dict[str, Any]
) -> ControlledRun:
    """The `problem` is the `plant`, or a mesh of it.

    By default it starts from the state that all inputs together leave, if they rise slowly.
    """
    system, assessment = (
        problem.system,
        assess(plant, controller, count=_MODES, confirm=False, **_NO_HARDWARE),
    )
    if initial is None:
        rate = np.e * max(plant.unit, plant.open_eigenvalues.real.max(initial=0))
        state = response(problem, rate, system.inputs.sum(axis=0)[None])[0]
    else:
        state = state_of(problem, initial)
    timing = time, steps, _ = plan(assessment, plant.unit, options)
    seed = options["seed"] if options["noise"] else None
    return checked(
        assessment, run_model(problem, controller, state, time, steps, seed), timing, options
    )


def designed(plant: Plant, hardware: Hardware) -> Controller:
    """With a note that says so."""
    found = design(plant, confirm=False, **hardware.options()).controller
    note = f"No controller was given, so it is design's, with {found.order} state(s)."
    return replace(found, notes=(note,))


def state_of(problem: LQG, initial: Any) -> np.ndarray:
    """This rank's part."""
    if isinstance(initial, str | int | float):
        return np.full(problem.system.size, number(initial, "initial"))
    return problem.system.state(initial)


def _ringing_time(controller: Controller, step: float) -> float:
    """The time constant that the midpoint rule gives the poles which are too fast for `step`."""
    poles = controller.schur.poles
    fast = poles[(np.abs(poles) * step > 2) & (poles.real < 0)]
    return float((np.abs(1 - fast * step / 2) ** 2 / -fast.real).max(initial=0))
