"""A study with no exact value: its limit and its error come from the meshes alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .errors import Expectation
from .judge import Judgement, judge
from .richardson import at_order, extrapolate, richardson
from .study import Reading, Study

# Three meshes always fit some order, and coarse ones often flatter it. So only half of what exceeds
# the second order is believed, and the correction at that order counts twice.
_SURE_ORDER, _SAFETY = 2.0, 2.0
_LEAST_ORDER = 0.25  # a slower approach puts the limit almost anywhere


@dataclass(frozen=True)
class Estimate(Study):
    """`error_estimate` is the finest mesh's relative error, or None if the meshes cannot tell."""

    error_estimate: float | None = None

    @classmethod
    def of(
        cls,
        name: str,
        quantity: str,
        cells: Sequence[int],
        values: np.ndarray,
        floors: np.ndarray,
        scale: float | None = None,
    ) -> "Estimate":
        """`floors` are absolute. Errors are relative to the limit, unless there is a `scale`."""
        widths = 1 / np.array(cells, dtype=float)
        fit = extrapolate(widths, values, floors)
        error = _error(widths, values, floors) if fit else None
        limit = fit.limit if fit and error is not None else values[-1]
        readings = [
            Reading(count, width, value, abs(value - limit), floor)
            for count, width, value, floor in zip(cells, widths, values, floors, strict=True)
        ]
        size = scale or abs(limit) or 1.0
        estimate = None if error is None else float(error / size)
        return cls(
            name, quantity, "limit", None, readings, limit, size, Expectation(), False, estimate
        )

    @property
    def limit(self) -> complex | None:
        return None if self.error_estimate is None else self.reference

    @cached_property
    def judgement(self) -> Judgement:
        if self.error_estimate is None:
            lacks = "meshes" if len(self.readings) < 3 else "regularity"
            return Judgement("inconclusive", lacks=lacks)
        found = judge(self.relative_errors, self.expectation)
        # The limit is the meshes' own, so they prove nothing about a bias.
        order = self.extrapolation.order if self.extrapolation else None
        return replace(found, bias_bound=None, order=order or found.order)

    def to_json(self) -> dict[str, Any]:
        data = super().to_json()
        limit = None if self.limit is None else data["reference"]
        return data | {"limit": limit, "error_estimate": self.error_estimate}


def _error(widths: np.ndarray, values: np.ndarray, floors: np.ndarray) -> float | None:
    """Of the last value."""
    if abs(values[-1] - values[-2]) <= (rounding := floors[-1] + floors[-2]):
        return float(_SAFETY * rounding)
    threes = [slice(end - 3, end) for end in (len(values), len(values) - 1) if end >= 3]
    fits = [richardson(widths[each], values[each], floors[each]) for each in threes]
    order = min(fit.order or 0 for fit in fits if fit)
    if order < _LEAST_ORDER:
        return None
    order = min(order, (order + _SURE_ORDER) / 2)
    fit = at_order(widths[-2:], values[-2:], floors[-2:], order)
    return float(_SAFETY * fit.correction + fit.noise)
