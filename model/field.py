"""A function on the plate: a number, a formula in x and y, or a callable."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import InputError
from .formula import Formula
from .plate import place
from .values import decimal_point, naming, number, plain

type FieldLike = float | str | Callable[..., Any]


class Field:
    """It maps n rows (x, y) to n finite values. `key` names it in errors.

    A callable takes x and y, or DOLFINx's coordinates as in `lambda x: x[0] * x[1]`, for many
    points or for one. `constant` is the value if it is known not to vary, else None.
    """

    def __init__(self, source: FieldLike, key: str) -> None:
        self.key, source = key, plain(source)
        self.constant: float | None = None
        self._function: Callable[[Any, Any], Any]
        if callable(source):
            self._function = source if _takes_two(source) else _on_coordinates(source)
            return
        if isinstance(source, str):
            with naming(key):
                self._function = formula = Formula(decimal_point(source), ("x", "y"))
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
        for call in (self._all_at_once, self._one_by_one):
            try:
                with np.errstate(all="ignore"):
                    values = np.asarray(call(points))
            except (TypeError, ValueError, IndexError, AttributeError) as error:
                failures.append(f"{type(error).__name__}: {error}")
                continue
            if values.size == len(points):
                return values.ravel()
            failures.append(f"at {len(points)} positions it has the shape {values.shape}")
        raise InputError(
            f"{self.key}: the function fails, both on arrays of positions and on one position "
            f"({'; '.join(dict.fromkeys(failures))})"
        )

    def _all_at_once(self, points: np.ndarray) -> Any:
        return self._function(*points.T.copy())

    def _one_by_one(self, points: np.ndarray) -> Any:
        """For a function written with `math` or an `if`, or one that returns a constant."""
        return [self._function(x, y) for x, y in points.tolist()]


def _takes_two(function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a function written in C may not say
        return getattr(function, "nin", 1) == 2
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return sum(p.kind in positional and p.default is p.empty for p in parameters) == 2


def _on_coordinates(function: Callable[[Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda x, y: function(np.array([x, y, np.zeros_like(x)]))
