"""The plain results that the series and the finite elements both return."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

FORMAT = 1
# Neighbours are a pair if their sum is real to this share of their imaginary parts: a complex
# eigensolver rounds each half in its own way.
_CONJUGATE = 1e-3

type Gain = Callable[[np.ndarray], np.ndarray]
"""Maps positions x to an array whose entry [k, j] is gain k at x[j]."""


@dataclass(frozen=True, eq=False)
class Part:
    """The regulator or the filter: `gain[k, j]` is K_k, or L_k, at x[j].

    `accuracy` holds the method's own error measures: uncertainties, or a residual. The exact
    solution names its `method`. A string or a beam has a `velocity_gain` too.
    """

    eigenvalues: np.ndarray
    gain: np.ndarray
    accuracy: dict[str, float] = field(default_factory=dict)
    method: str | None = None
    velocity_gain: np.ndarray | None = None

    @classmethod
    def of(cls, solved: Any, count: int, x: np.ndarray, accuracy: dict[str, float]) -> "Part":
        """From either route's solution of one problem."""
        velocity = solved.velocity_gain(x) if hasattr(solved, "velocity_gain") else None
        method = getattr(solved, "method", None)
        return cls(solved.eigenvalues(count), solved.gain(x), accuracy, method, velocity)


@dataclass(frozen=True, eq=False)
class Solution:
    """A case solved. A part is None where the case has no actuator, or no sensor.

    `mean_cost` is the least stationary mean of the cost's integrand, where it is given.
    """

    x: np.ndarray
    regulator: Part | None = None
    filter: Part | None = None
    mesh: dict[str, Any] | None = None
    mean_cost: float | None = None
    is_by_modulus: bool = False

    @property
    def parts(self) -> dict[str, Part]:
        both = {"regulator": self.regulator, "filter": self.filter}
        return {name: part for name, part in both.items() if part}

    @property
    def lqg(self) -> np.ndarray | None:
        """The slowest eigenvalues of rod and compensator together, by the separation theorem."""
        if not (self.regulator and self.filter):
            return None
        both = np.concatenate([self.regulator.eigenvalues, self.filter.eigenvalues])
        return (lowest_first if self.is_by_modulus else slowest_first)(both)[: len(both) // 2]

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"format": FORMAT, "x": self.x}
        for name, part in self.parts.items():
            data[name] = {"eigenvalues": part.eigenvalues, "gain": part.gain, **part.accuracy}
            if part.velocity_gain is not None:
                data[name]["velocity_gain"] = part.velocity_gain
            if part.method:
                data[name]["method"] = part.method
        if self.lqg is not None:
            data["lqg"] = {"eigenvalues": self.lqg}
        if self.mean_cost is not None:
            data["mean_cost"] = self.mean_cost
        if self.mesh:
            data["mesh"] = self.mesh
        return jsonable(data)


def slowest_order(eigenvalues: np.ndarray) -> np.ndarray:
    """The indices that sort by falling real part; of a pair, the one with im > 0 comes first."""
    return _upper_first(eigenvalues, np.lexsort((-eigenvalues.imag, -eigenvalues.real)))


def slowest_first(eigenvalues: ArrayLike) -> np.ndarray:
    values = np.asarray(eigenvalues, dtype=complex)
    return values[slowest_order(values)]


def lowest_order(eigenvalues: np.ndarray) -> np.ndarray:
    """The indices that sort by modulus; of a pair, the one with im > 0 comes first."""
    return _upper_first(eigenvalues, np.lexsort((-eigenvalues.imag, np.abs(eigenvalues))))


def _upper_first(eigenvalues: np.ndarray, order: np.ndarray) -> np.ndarray:
    """`order`, with each pair turned round whose lower half came first by its rounding."""
    place = 0
    while place + 1 < len(order):
        first, second = eigenvalues[order[place]], eigenvalues[order[place + 1]]
        if abs(first - np.conj(second)) < _CONJUGATE * abs(first.imag):
            if first.imag < 0:
                order[[place, place + 1]] = order[[place + 1, place]]
            place += 1
        place += 1
    return order


def lowest_first(eigenvalues: ArrayLike) -> np.ndarray:
    values = np.asarray(eigenvalues, dtype=complex)
    return values[lowest_order(values)]


def jsonable(value: Any) -> Any:
    """`value` in strict JSON's types: a complex number is [re, im], and NaN is None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return value
