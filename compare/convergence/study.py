"""One quantity over a sequence of meshes, held against one target."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model.results import jsonable
from .errors import Errors, Expectation
from .judge import Judgement, judge
from .richardson import Extrapolation, extrapolate


@dataclass(frozen=True)
class Reading:
    """A quantity on one mesh. `error` and `floor` are absolute.

    For a gain or a kernel, `error` is a norm and `value` is the function at the first point.
    """

    cells: float
    width: float
    value: complex
    error: float
    floor: float


@dataclass(frozen=True)
class Study:
    """`reference` is the target's counterpart of each value; `scale` makes an error relative.

    The errors of a function are `norms`. Any other error is value − reference, with its sign.
    """

    case: str
    quantity: str
    target: str
    degree: int | None
    readings: Sequence[Reading]
    reference: complex
    scale: float
    expectation: Expectation
    norms: bool = False

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(reading, name) for reading in self.readings])

    @property
    def errors(self) -> np.ndarray:
        return self.column("error")

    @property
    def relative_errors(self) -> Errors:
        signed = self.errors if self.norms else self.column("value") - self.reference
        return Errors(self.column("width"), signed / self.scale, self.column("floor") / self.scale)

    @cached_property
    def judgement(self) -> Judgement:
        return judge(self.relative_errors, self.expectation)

    @cached_property
    def extrapolation(self) -> Extrapolation | None:
        return extrapolate(self.column("width"), self.column("value"), self.column("floor"))

    @property
    def expected_order(self) -> float | None:
        return self.expectation.algebraic_order

    @property
    def erratic(self) -> bool:
        return self.expectation.erratic

    @property
    def observed_order(self) -> float | None:
        return self.judgement.order

    @property
    def verdict(self) -> str:
        return self.judgement.verdict

    @property
    def passed(self) -> bool:
        return self.judgement.passed

    @property
    def bias_bound(self) -> float | None:
        """What a study that converges proves: that its limit is this near, relative to `scale`."""
        return self.judgement.bias_bound

    @property
    def grid_convergence_index(self) -> float | None:
        finest = abs(self.readings[-1].value)
        return self.extrapolation.band / finest if self.extrapolation and finest else None

    def to_json(self) -> dict[str, Any]:
        """A value is a number, or [re, im] where the quantity is complex."""
        values, limit = self.column("value"), self.extrapolation
        plain = complex if np.any(np.imag([*values, self.reference])) else np.real
        return jsonable(
            {
                "case": self.case,
                "quantity": self.quantity,
                "target": self.target,
                "degree": self.degree,
                "cells": [reading.cells for reading in self.readings],
                "h": self.column("width"),
                "values": [plain(value) for value in values],
                "reference": plain(self.reference),
                "scale": self.scale,
                "errors": self.errors,
                "floors": self.column("floor"),
                "expected_order": self.expectation.order,
                "erratic": self.erratic,
                "tolerance": self.expectation.tolerance,
                "observed_order": self.observed_order,
                "richardson": plain(limit.limit) if limit else None,
                "gci": self.grid_convergence_index,
                "verdict": self.verdict,
                "bias_bound": self.bias_bound,
            }
        )


def all_pass(studies: Sequence[Study]) -> bool:
    """Whether there are studies against the exact solution, and each has passed."""
    verdicts = [study.passed for study in studies if study.target == "exact"]
    return bool(verdicts) and all(verdicts)
