"""`assess`, and what it returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...model import Controller, NoSolutionError, limits, load_controller
from ...model.case import AnyCase
from ...model.controller import ControllerLike
from ...model.plant import ClosedLoop, LoopPlant, Plant
from ...model.results import FORMAT, jsonable
from ...model.values import whole
from .conditioning import rounding_effect
from .cost import integrated
from .margins import classical_margins
from .peaks import peak_margins
from .sweep import Sweep

_NOTICEABLE = 1e-6  # a relative error that would show in the seven digits of a summary
_ADVICE = "Check the sign (u = C x + D y has no minus) and the gain, or design a controller."
_SIGN = "Check the sign: u = ∫ K z dx has no minus."
_UNDECIDED = (
    "Double precision does not determine this loop: a change in the last digit of the controller's "
    "entries can move an eigenvalue across the imaginary axis. Compute the controller again in "
    "better coordinates, such as balanced or modal ones, and without modes that it does not use."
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

    @property
    def notes(self) -> tuple[str, ...]:
        """On how the plant and the controller were read."""
        return (*self.subject.notes, *self.controller.notes)

    def to_json(self) -> dict[str, Any]:
        names = "stable eigenvalues cost optimal_cost excess margins explanation confirmation"
        keys = [*names.split(), "warnings", "notes"]
        return jsonable({"format": FORMAT} | {key: getattr(self, key) for key in keys})


def without_verdict(assessment: Assessment, reason: str) -> Assessment:
    return replace(
        assessment, stable=None, cost=math.nan, excess=math.nan, margins={}, explanation=reason
    )


def assess(plant: Plant, controller: ControllerLike, *, count: int = 6) -> Assessment:
    """`controller` on the `plant`, with the closed loop's `count` slowest eigenvalues."""
    return judged(plant, load_controller(controller, plant), count)


def assess_gain(plant: LoopPlant, count: int, cost_name: str) -> Assessment:
    """A state feedback, which is what the `plant`'s sensors read."""
    m = len(plant.feedthrough)
    through = Controller(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((m, 0)), np.eye(m))
    found = judged(plant, through, count)
    explanation = found.explanation.replace("mean cost", cost_name).replace(_ADVICE, _SIGN)
    subject = found.subject._replace(feedback="gain", cost=cost_name)
    return replace(found, subject=subject, explanation=explanation)


# At rates far above the rod's own its Wronskian underflows, where only G is used.
@np.errstate(divide="ignore")
def judged(plant: LoopPlant, controller: Controller, count: int) -> Assessment:
    count = whole(count, "count", most=limits.EIGENVALUES)
    optimum, obstacle, caveat = math.nan, "", ""
    if isinstance(plant.optimum, NoSolutionError):
        obstacle = (
            f"The {'case' if plant.case else 'model'} has no optimal controller: {plant.optimum}."
        )
    else:
        optimum, caveat = plant.optimum.cost, plant.optimum.caveat

    feedback = controller.schur
    spectrum = plant.close(feedback, count)
    effect, is_decided = rounding_effect(controller, spectrum)
    stable, cost, excess, margins = None, math.nan, math.nan, {}
    explanation = _UNDECIDED
    sweep = Sweep(plant, feedback, spectrum)
    if is_decided:
        stable, explanation = spectrum.stable, _why_infinite(plant, spectrum, controller)
        cost, excess = cost_and_excess(plant, controller, spectrum)
        if obstacle and math.isnan(cost):
            explanation = "This controller's mean cost is finite, but could not be found."
    if stable:
        single = min(controller.D.shape) == 1
        margins = (classical_margins(sweep) if single else {}) | peak_margins(sweep)
    shown = sweep.shown([w for w in margins.get("gain_frequency", {}).values() if w])
    return Assessment(
        case=plant.case,
        controller=controller,
        stable=stable,
        eigenvalues=spectrum.listed(count),
        slowest=spectrum.slowest,
        cost=cost,
        optimal_cost=optimum,
        excess=excess,
        margins=margins,
        explanation=f"{explanation} {obstacle or caveat}".strip(),
        frequencies=sweep.frequencies[shown],
        loop=sweep.loop[shown],
        warnings=_warnings(effect if is_decided else 0.0, spectrum, count),
        subject=Subject(plant.noun, plant.title or plant.name, plant.notes),
    )


def cost_and_excess(
    plant: LoopPlant, controller: Controller, spectrum: ClosedLoop
) -> tuple[float, float]:
    is_finite, feedback = (
        spectrum.stable and not (controller.D @ plant.noise).any(),
        controller.schur,
    )
    if not isinstance(optimum := plant.optimum, NoSolutionError):
        if not is_finite:
            return math.inf, math.inf
        density, base = plant.excess_density(feedback), optimum.base
        added = integrated(density, plant, feedback, spectrum, base)
        return optimum.cost + added, added / base if base else math.inf if added else 0.0
    if not is_finite:
        return math.inf, math.nan
    whole = plant.cost_density(feedback, spectrum)
    return integrated(whole, plant, feedback, spectrum) if whole else math.nan, math.nan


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
            "The loop's gain magnifies rounding, so its margins and its cost are known only to a "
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
    if (controller.D @ plant.noise).any():
        return (
            "The loop is stable, but the direct term D passes the sensors' white noise straight to "
            "the actuators, so u has an infinite variance and the mean cost is infinite. For a "
            "finite cost, put a low-pass filter a/(s + a) in front of D, with a well above the "
            "loop's crossover frequency."
        )
    return ""
