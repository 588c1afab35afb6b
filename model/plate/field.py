"""A function on the plate: a number, a formula in x and y, or a callable."""

import inspect
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from ..formula import Formula
from ..values import decimal_point, naming, number, plain
from .body import place

type FieldLike = float | str | Callable[..., Any]
type _OfXY = Callable[[Any, Any], Any]


class Field:
    """It maps n rows (x, y) to n finite values. `key` names it in errors.

    A callable takes x and y, or DOLFINx's coordinates as in `lambda x: x[0] * x[1]`, for many
    points or for one. `constant` is the value if it is known not to vary, else None.
    """

    def __init__(self, source: FieldLike, key: str) -> None:
        self.key, source = key, plain(source)
        self.constant: float | None = None
        self._readings: list[_OfXY]
        if callable(source):
            self._readings = _readings(source)
            return
        if isinstance(source, str):
            with naming(key):
                formula = Formula(decimal_point(source), ("x", "y"))
            self._readings = [formula]
            if formula.varies:
                return
        self.constant = number(source, key)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if self.constant is not None:
            return np.full(len(points), self.constant)
        values = self._values(points)
        if values.dtype.kind not in "biuf":
            raise InputError(f"{self.key}: the function must return real numbers")
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"{self.key}: not finite at {place(points[~finite][0])}")
        return values.astype(float)

    def _values(self, points: np.ndarray) -> np.ndarray:
        failures = []
        for function, call in product(self._readings, (_all_at_once, _one_by_one)):
            try:
                with np.errstate(all="ignore"):
                    values = np.asarray(call(function, points))
            except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
                failures.append(f"{type(error).__name__}: {error}")
                continue
            if values.size == len(points):
                return values.ravel()
            failures.append(f"at {len(points)} positions it has the shape {values.shape}")
        raise InputError(
            f"{self.key}: the function fails, both on arrays of positions and on one position "
            f"({'; '.join(dict.fromkeys(failures))})"
        )


def _all_at_once(function: _OfXY, points: np.ndarray) -> Any:
    return function(*points.T.copy())


def _one_by_one(function: _OfXY, points: np.ndarray) -> Any:
    """For a function written with `math` or an `if`, or one that returns a constant."""
    return [function(x, y) for x, y in points.tolist()]


def _readings(function: Callable[..., Any]) -> list[_OfXY]:
    """The ways to call `function` with x and y that its signature allows."""

    def on_coordinates(x: Any, y: Any) -> Any:
        return function(np.array([x, y, np.zeros_like(x)]))

    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a function written in C may not say
        return [function] if getattr(function, "nin", 2) == 2 else [on_coordinates]
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    needed = sum(p.kind in positional and p.default is p.empty for p in parameters)
    if not needed and any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return [function, on_coordinates]  # as from numpy.vectorize, or a decorator
    return [function] if needed == 2 else [on_coordinates]
