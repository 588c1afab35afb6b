"""`assess`: from a plant, its hardware and a controller to the figures of their loop."""

import math
from dataclasses import replace

import numpy as np

from ...model import Controller, ConvergenceError, NoSolutionError, limits
from ...model.controller import gain_alone
from ...model.hardware import Hardware
from ...model.plant import LoopPlant, Plant
from ...model.values import whole
from ..hardware.reach import LIMITS_VOID_THE_PROOF, check_growth, growth_rate
from ..hardware.running import by_increments, matched
from ..hardware.steps import Step, open_form, stepped
from .assessment import Assessment, Subject, loop_rate
from .conditioning import rounding_effect
from .delayed import DelayedPlant
from .loops import ContinuousLoop, ControlLoop, Costs
from .margins import classical_margins
from .peaks import peak_margins
from .remarks import ADVICE, SIGN, TOO_FINE, UNDECIDED, warnings_on, why_infinite
from .sampled import SampledLoop
from .sweep import Sweep

_UNRESOLVED = 0.5  # of the loop: a model's error that may move an eigenvalue across the axis


def assess(
    plant: Plant, controller: Controller, hardware: Hardware, *, count: int = 6
) -> Assessment:
    """`controller` on the `plant`, with the closed loop's `count` slowest eigenvalues."""
    controller, hardware = matched(controller, hardware)
    check_growth(plant, hardware)
    loop = loop_of(plant, controller, hardware, _checked(count))
    found = replace(_judged(loop, controller, count), hardware=hardware)
    if not found.stable:
        return found
    warnings, noise, step = list(found.warnings), None, None
    if hardware.limits and growth_rate(plant):
        warnings.append(LIMITS_VOID_THE_PROOF)
    if controller.setpoints and not hardware.track:
        warnings.append("Its setpoints are taken as 0, since no track says whose they are.")
    try:
        noise = loop.control_noise() if hardware or controller.D.any() else None
        step = _step(plant, loop, found) if hardware.track else None
    except ConvergenceError as error:
        warnings.append(f"Its {'step' if noise else 'noise in u'} is not given, since {error}.")
    return replace(found, warnings=tuple(warnings), control_noise=noise, step=step)


def loop_of(plant: Plant, controller: Controller, hardware: Hardware, count: int) -> ControlLoop:
    if hardware.sample_time:
        return SampledLoop(plant, hardware, controller, count)
    return ContinuousLoop(
        plant if hardware.is_instant else DelayedPlant(plant, hardware), controller, count
    )


def assess_gain(plant: LoopPlant, count: int, cost_name: str) -> Assessment:
    """A state feedback, which is what the `plant`'s sensors read."""
    through = gain_alone(np.eye(len(plant.feedthrough)))
    found = _judged(ContinuousLoop(plant, through, _checked(count)), through, count)
    explanation = found.explanation.replace("mean cost", cost_name).replace(ADVICE, SIGN)
    subject = found.subject._replace(feedback="gain", cost=cost_name)
    return replace(found, subject=subject, explanation=explanation)


def _checked(count: int) -> int:
    return whole(count, "count", most=limits.EIGENVALUES)


# At rates far above the rod's own its Wronskian underflows, where only G is used.
@np.errstate(divide="ignore")
def _judged(loop: ControlLoop, controller: Controller, count: int) -> Assessment:
    plant, optimum, caveat = loop.plant, math.nan, ""
    if isinstance(plant.optimum, NoSolutionError):
        caveat = (
            f"The {'case' if plant.case else 'model'} has no optimal controller: {plant.optimum}."
        )
    else:
        optimum, caveat = plant.optimum.cost, plant.optimum.caveat

    spectrum = loop.spectrum
    effect, is_decided = rounding_effect(controller, spectrum)
    stable, costs, margins = None, Costs(math.nan, math.nan, UNDECIDED), {}
    sweep = Sweep(plant, controller, spectrum)
    if controller.dt and spectrum.response_error > _UNRESOLVED:
        costs = costs._replace(explanation=TOO_FINE)
    elif is_decided:
        stable, costs = spectrum.stable, loop.costs()
    if stable:
        single = min(controller.D.shape) == 1
        margins = loop.refined((classical_margins(sweep) if single else {}) | peak_margins(sweep))
    shown = sweep.shown([w for w in margins.get("gain_frequency", {}).values() if w])
    explanation = costs.explanation or why_infinite(plant, spectrum, controller)
    warnings = *warnings_on(effect if is_decided else 0.0, spectrum, count), costs.warning
    return Assessment(
        case=plant.case,
        controller=controller,
        stable=stable,
        eigenvalues=spectrum.listed(count),
        slowest=spectrum.slowest,
        cost=costs.cost,
        optimal_cost=optimum,
        excess=costs.excess,
        margins=margins,
        explanation=f"{explanation} {caveat}".strip(),
        frequencies=sweep.frequencies[shown],
        loop=sweep.loop[shown],
        warnings=tuple(filter(None, warnings)),
        subject=Subject(plant.noun, plant.title or plant.name, plant.notes),
    )


def _step(plant: Plant, loop: ControlLoop, found: Assessment) -> Step:
    hardware, controller = found.hardware, found.controller
    form = (
        loop.form if isinstance(loop, SampledLoop) else open_form(plant, hardware, loop_rate(found))
    )
    return stepped(form, by_increments(controller, hardware, form.dt), hardware.tracked)
