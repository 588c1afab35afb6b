"""One quantity over a sequence of meshes, held against one target."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model.results import jsonable
from .judge import PASSING, Extrapolation, extrapolate, judge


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
    """`reference` is the target's counterpart of each value; `scale` makes an error relative."""

    case: str
    quantity: str
    target: str
    degree: int | None
    readings: Sequence[Reading]
    reference: complex
    scale: float
    expected_order: float | None
    erratic: bool = False

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(reading, name) for reading in self.readings])

    @property
    def errors(self) -> np.ndarray:
        return self.column("error")

    @cached_property
    def extrapolation(self) -> Extrapolation | None:
        return extrapolate(self.column("width"), self.column("value"), self.column("floor"))

    @property
    def observed_order(self) -> float | None:
        return self._judgement[0]

    @property
    def verdict(self) -> str:
        return self._judgement[1]

    @property
    def passed(self) -> bool:
        return self.verdict in PASSING

    @property
    def grid_convergence_index(self) -> float | None:
        finest = abs(self.readings[-1].value)
        return self.extrapolation.band / finest if self.extrapolation and finest else None

    @cached_property
    def _judgement(self) -> tuple[float | None, str]:
        widths, floors = self.column("width"), self.column("floor")
        order, verdict = judge(
            widths, self.errors, floors, self.expected_order, erratic=self.erratic
        )
        # An error that is levelling off looks slow for a while, but its limit gives it away.
        limit = None if self.erratic else self.extrapolation
        if verdict == "too-slow" and limit and limit.misses(self.reference):
            return order, "stalls"
        return order, verdict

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
                "expected_order": self.expected_order,
                "observed_order": self.observed_order,
                "richardson": plain(limit.limit) if limit else None,
                "gci": self.grid_convergence_index,
                "verdict": self.verdict,
            }
        )


def all_pass(studies: Sequence[Study]) -> bool:
    """Whether there are studies against the exact solution, and each converges or is exact."""
    verdicts = [study.passed for study in studies if study.target == "exact"]
    return bool(verdicts) and all(verdicts)
