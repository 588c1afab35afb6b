"""A column's numbers on each mesh, and their counterparts in a series."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...model import InputError
from ...model.problem import AnyProblem
from ..bodies import body_of
from .tables import Column, Quantity, Samples
from .tables.columns import GainFunction


class Values(Protocol):
    def eigenvalues(self, count: int) -> np.ndarray: ...
    def gain(self, x: Any, /) -> np.ndarray: ...
    def cost(self, initial: Any) -> float: ...


@dataclass(frozen=True, eq=False)
class Sample:
    """A gain's `values` at `x`, with quadrature `weights` that add up to 1. A number has one."""

    width: float
    x: np.ndarray
    weights: np.ndarray
    values: np.ndarray

    def rms(self, values: np.ndarray) -> float:
        return float(np.sqrt(self.weights @ np.abs(values) ** 2))

    def distance(self, others: np.ndarray) -> complex:
        """How far `values` are from `others`: with its sign for one number, else in L²."""
        gaps = self.values - others
        return gaps[0] if len(gaps) == 1 else self.rms(gaps)


def samples_of(column: Column, problem: AnyProblem) -> list[Sample]:
    if column.quantity.kind != "gain_function":
        x = np.array([column.quantity.position or 0.0])
        rows = zip(column.widths, column.values, strict=True)
        return [Sample(width, x, np.ones(1), np.array([value])) for width, value in rows]
    return [
        _sampled(width, function, problem, f"column {column.quantity.name}")
        for width, function in zip(column.widths, column.functions, strict=True)
    ]


def counterpart(
    series: Values, quantity: Quantity, problem: AnyProblem, sample: Sample
) -> np.ndarray:
    """What `series` has in place of the sample's values."""
    if quantity.kind == "eigenvalue":
        value = series.eigenvalues(quantity.index + 1)[quantity.index :]
        # A real column of a complex eigenvalue holds its real part.
        return value if np.iscomplexobj(sample.values) else value.real
    if quantity.kind == "cost":
        return np.array([series.cost(quantity.initial or body_of(problem).initial_state)])
    return series.gain(sample.x)[quantity.index]


def _sampled(width: float, function: GainFunction, problem: AnyProblem, key: str) -> Sample:
    body = body_of(problem)
    if not isinstance(function, Samples):
        x, shares = body.quadrature(problem, width)
        return Sample(width, x, shares, body.function(function, key)(x))
    kept, shares = body.shares(problem, function.x)
    if not kept.any():
        raise InputError(f"{key}: on one mesh, the gain jumps or is infinite at all its positions")
    return Sample(width, function.x[kept], shares, function.values[kept])
