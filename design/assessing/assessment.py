"""What `assess` returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...model import Controller
from ...model.case import AnyCase
from ...model.hardware import Hardware
from ...model.results import FORMAT, jsonable
from ..hardware.steps import Step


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


def loop_rate(assessment: Assessment) -> float:
    """About the fastest at which the feedback acts."""
    gains = np.linalg.norm(assessment.loop, 2, axis=(1, 2))
    strong = assessment.frequencies[gains >= min(gains.max(), 1) / 2]
    return max(float(strong[-1]), abs(assessment.slowest))
