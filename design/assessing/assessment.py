"""`assess`, and what it returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...model import Controller, ConvergenceError, NoSolutionError, limits
from ...model.case import AnyCase
from ...model.hardware import Hardware
from ...model.plant import ClosedLoop, LoopPlant, Plant
from ...model.results import FORMAT, jsonable
from ...model.values import whole
from ..hardware.reach import LIMITS_VOID_THE_PROOF, check_growth, growth_rate
from ..hardware.running import by_increments, matched
from ..hardware.steps import Step, open_form, stepped
from .conditioning import rounding_effect
from .delayed import DelayedPlant
from .loops import ContinuousLoop, ControlLoop, Costs
from .margins import classical_margins
from .peaks import peak_margins
from .sampled import SampledLoop
from .sweep import Sweep

_UNRESOLVED = 0.5  # of the loop: a model's error that may move an eigenvalue across the axis
_NOTICEABLE = 1e-6  # a relative error that would show in the seven digits of a summary
_ADVICE = "Check the sign (u = C x + D y has no minus) and the gain, or design a controller."
_SIGN = "Check the sign: u = ∫ K z dx has no minus."
_UNDECIDED = (
    "Double precision does not determine this loop: a change in the last digit of the controller's "
    "entries can move an eigenvalue across the imaginary axis. Compute the controller again in "
    "better coordinates, such as balanced or modal ones, and without modes that it does not use."
)
_TOO_FINE = (
    "The loop magnifies the error of the plant's sampled model by so much that this may decide its "
    "stability. Check the controller's units, or give the sensors a lag."
)


class Subject(NamedTuple):
    """What is said of the plant: its `noun` in a sentence, its `title`, and `notes` on its file.

    `feedback` and `cost` are the words for what was judged, and by what.
    """

    noun: str = "the plant"
    title: str = ""
    notes: tuple[str, ...] = ()
    feedback: str = "controller"
    cost: str = "mean cost"


@dataclass(frozen=True, eq=False)
class Assessment:
    """A controller on a plant, whose `case` is None if it is a model.

    docs/assess.md defines the figures.

    `excess` is cost / optimal_cost − 1. An infinite cost has an `explanation`, and an unstable loop
    has no `margins`. If the case has no optimal controller, `optimal_cost` and `excess` are NaN,
    and that is explained too. `loop[j]` is the loop transfer −K G at the actuators, at
    `frequencies[j]`.

    `stable` is None where there is no verdict. The cost is NaN then, there are no margins, and the
    `explanation` gives the reason. `warnings` say which figures are less sure than they look.
    """

    case: AnyCase | None
    controller: Controller
    stable: bool | None
    eigenvalues: np.ndarray
    cost: float
    optimal_cost: float
    excess: float
    margins: dict[str, Any]
    explanation: str
    frequencies: np.ndarray
    loop: np.ndarray
    confirmation: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    subject: Subject = field(default_factory=Subject)
    slowest: complex = math.nan
    """The rightmost eigenvalue. A structure's list need not have it."""
    hardware: Hardware = field(default_factory=Hardware)
    step: Step | None = None
    """Of a stable loop with setpoints, to a unit step in each, with no limits."""
    control_noise: dict[str, Any] | None = None
    """What the sensors' noise causes in u, if there is hardware or a direct term."""

    @property
    def notes(self) -> tuple[str, ...]:
        """On how the plant and the controller were read."""
        return (*self.subject.notes, *self.controller.notes)

    def to_json(self) -> dict[str, Any]:
        names = "stable eigenvalues cost optimal_cost excess margins explanation confirmation"
        keys = [*names.split(), "warnings", "notes", "control_noise"]
        parts = {"hardware": self.hardware.to_json(), "step": self.step and self.step.to_json()}
        return jsonable({"format": FORMAT} | {key: getattr(self, key) for key in keys} | parts)


def without_verdict(assessment: Assessment, reason: str) -> Assessment:
    nothing: dict[str, Any] = {"stable": None, "step": None, "control_noise": None, "margins": {}}
    return replace(assessment, cost=math.nan, excess=math.nan, explanation=reason, **nothing)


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
    if hardware or controller.D.any():
        found = replace(found, control_noise=loop.control_noise())
    warnings = [
        *found.warnings,
        *[LIMITS_VOID_THE_PROOF] * bool(hardware.limits and growth_rate(plant)),
    ]
    if hardware.track:
        try:
            found = replace(found, step=_step(plant, loop, found))
        except ConvergenceError as error:
            warnings.append(f"There is no step response, since {error}.")
    elif controller.setpoints:
        warnings.append(
            "Its setpoints are taken as 0, since no track says which sensors they are for."
        )
    return replace(found, warnings=tuple(warnings))


def loop_of(plant: Plant, controller: Controller, hardware: Hardware, count: int) -> ControlLoop:
    if hardware.sample_time:
        return SampledLoop(plant, hardware, controller, count)
    return ContinuousLoop(
        plant if hardware.is_instant else DelayedPlant(plant, hardware), controller, count
    )


def assess_gain(plant: LoopPlant, count: int, cost_name: str) -> Assessment:
    """A state feedback, which is what the `plant`'s sensors read."""
    m = len(plant.feedthrough)
    through = Controller(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((m, 0)), np.eye(m))
    found = _judged(ContinuousLoop(plant, through, _checked(count)), through, count)
    explanation = found.explanation.replace("mean cost", cost_name).replace(_ADVICE, _SIGN)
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
    stable, costs, margins = None, Costs(math.nan, math.nan, _UNDECIDED), {}
    sweep = Sweep(plant, controller, spectrum)
    if controller.dt and spectrum.response_error > _UNRESOLVED:
        costs = costs._replace(explanation=_TOO_FINE)
    elif is_decided:
        stable, costs = spectrum.stable, loop.costs()
    if stable:
        single = min(controller.D.shape) == 1
        margins = loop.refined((classical_margins(sweep) if single else {}) | peak_margins(sweep))
    shown = sweep.shown([w for w in margins.get("gain_frequency", {}).values() if w])
    explanation = costs.explanation or _why_infinite(plant, spectrum, controller)
    warnings = *_warnings(effect if is_decided else 0.0, spectrum, count), costs.warning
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


def loop_rate(assessment: Assessment) -> float:
    """About the fastest at which the feedback acts."""
    gains = np.linalg.norm(assessment.loop, 2, axis=(1, 2))
    strong = assessment.frequencies[gains >= min(gains.max(), 1) / 2]
    return max(float(strong[-1]), abs(assessment.slowest))


def _warnings(rounding: float, spectrum: ClosedLoop, count: int) -> tuple[str, ...]:
    warnings, eigenvalue_error = [], spectrum.errors[:count].max()
    if rounding > _NOTICEABLE:
        warnings.append(
            "The figures are those of the controller's matrices exactly as stored. A change in "
            f"their last digit changes the loop by a relative {rounding:.0e}."
        )
    if eigenvalue_error > _NOTICEABLE:
        warnings.append(
            "An eigenvalue is repeated or ill-conditioned, and is known only to a relative "
            f"{eigenvalue_error:.0e}."
        )
    if spectrum.response_error > _NOTICEABLE:
        warnings.append(
            "The loop magnifies its model's error, so its margins and its cost are known only to a "
            f"relative {spectrum.response_error:.0e}."
        )
    return tuple(warnings)


def eigenvalue_text(value: complex) -> str:
    return f"{value.real:.7g}" + (f" ± {abs(value.imag):.7g}i" if value.imag else "")


def _why_infinite(plant: LoopPlant, spectrum: ClosedLoop, controller: Controller) -> str:
    if not spectrum.stable:
        worst = spectrum.slowest
        shown = eigenvalue_text(worst)
        neutral = "is on the imaginary axis, as far as double precision tells, and never decays"
        fate = "grows" if worst.real else neutral
        cause = f"The loop is unstable: its mode at {shown} {fate}, so the mean cost is infinite."
        return cause if isinstance(plant.optimum, NoSolutionError) else f"{cause} {_ADVICE}"
    if not controller.dt and (controller.D @ plant.noise).any():
        return (
            "The loop is stable, but the direct term D passes the sensors' white noise straight to "
            "the actuators, so u has an infinite variance and the mean cost is infinite. For a "
            "finite cost, put a low-pass filter a/(s + a) in front of D, with a well above the "
            "loop's crossover frequency."
        )
    return ""
