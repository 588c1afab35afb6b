"""A column's numbers on each mesh, and their counterparts in a series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...model import Problem
from ...model.profile import Profile
from ..targets import initial_state
from .tables import Column, Quantity, Samples

# A callable is integrated on two panels a cell, within these bounds. The upper one is prime, so
# that the panels of a finer mesh do not all meet its cells at the same place.
_PANELS = (64, 1021)
_GAUSS_POINTS = 4
_ON_A_JUMP = 1e-6  # in lengths: a position printed to six digits may fall on either side


class Series(Protocol):
    def eigenvalues(self, count: int) -> np.ndarray: ...
    def gain(self, x: Any) -> np.ndarray: ...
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


def samples_of(column: Column, problem: Problem) -> list[Sample]:
    if column.quantity.kind != "gain_function":
        x = np.array([column.quantity.position or 0.0])
        rows = zip(column.widths, column.values, strict=True)
        return [Sample(width, x, np.ones(1), np.array([value])) for width, value in rows]
    return [
        _at_given_points(width, function, problem)
        if isinstance(function, Samples)
        else _at_gauss_points(width, function, problem, column.quantity.name)
        for width, function in zip(column.widths, column.functions, strict=True)
    ]


def counterpart(series: Series, quantity: Quantity, problem: Problem, sample: Sample) -> np.ndarray:
    """What `series` has in place of the sample's values."""
    if quantity.kind == "eigenvalue":
        value = series.eigenvalues(quantity.index + 1)[quantity.index :]
        # A real column of a complex eigenvalue holds its real part.
        return value if np.iscomplexobj(sample.values) else value.real
    if quantity.kind == "cost":
        return np.array([series.cost(quantity.initial or initial_state(problem.rod))])
    return series.gain(sample.x)[quantity.index]


def _at_given_points(width: float, given: Samples, problem: Problem) -> Sample:
    """Each point stands for the stretch of rod that is nearest to it.

    One where the gain jumps or is infinite is left out, since solvers differ there.
    """
    length = problem.rod.length
    edges = np.concatenate([[0], (given.x[1:] + given.x[:-1]) / 2, [length]])
    kept = ~problem.is_pole(given.x)
    for jump in _jumps(problem):
        kept &= np.abs(given.x - jump) > _ON_A_JUMP * length
    return Sample(width, given.x[kept], np.diff(edges)[kept] / length, given.values[kept])


def _jumps(problem: Problem) -> np.ndarray:
    return problem.rod.material.capacity.jumps if problem.name == "regulator" else np.empty(0)


def _at_gauss_points(
    width: float, function: Callable[[np.ndarray], np.ndarray], problem: Problem, name: str
) -> Sample:
    length = problem.rod.length
    panels = int(np.clip(2 * round(length / width), *_PANELS))
    # The error is largest at the kinks and the ends, so the maximum norm must see those.
    corners = np.union1d(problem.breaks, [0, length])
    edges = np.union1d(np.linspace(0, length, panels + 1), corners)
    # Where the gain jumps or is infinite, a solver may give any value.
    corners = np.setdiff1d(corners[~problem.is_pole(corners)], _jumps(problem))
    t, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    x = np.append(edges[:-1, None] + halves * (1 + t), corners)
    shares = np.append(halves * weights / length, np.zeros(len(corners)))
    order = np.argsort(x)
    gain = Profile(function, length, f"column {name}")
    return Sample(width, x[order], shares[order], gain(x[order]))
