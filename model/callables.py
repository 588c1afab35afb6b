"""A user's function of position, in whichever of the usual ways it takes its points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import InputError

type Function = Callable[[Any], Any]

# As fractions of the span. They are uneven, so that no symmetry hides a difference, and they
# outnumber DOLFINx's three coordinates, so that a result's shape tells the two apart.
_PROBES = np.array([0.07, 0.23, 0.41, 0.52, 0.68, 0.79, 0.96])
_SAME_VALUE = 1e-6  # relative: it leaves room for a function that integrates adaptively


class Pointwise:
    """`function` as a map from n positions to real, finite values. `key` names it in errors.

    The values have the shape (n,), or (`rows`, n) if that is given. It is tried on `span`.
    """

    def __init__(
        self, function: Function, span: tuple[float, float], key: str, rows: int | None = None
    ) -> None:
        self._function, self._key = function, key
        self._shape = () if rows is None else (rows,)
        probes = span[0] + (span[1] - span[0]) * _PROBES
        with np.errstate(all="ignore"):
            self._call, values = self._convention(probes)
            self._check_shape(self._call(function, probes[:2]), 2)
            self._check_independence(probes, values)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self._call(self._function, x)
        self._check_shape(values, len(x))
        values = self._real(values).reshape(*self._shape, len(x))
        finite = np.atleast_2d(np.isfinite(values)).all(axis=0)
        if not finite.all():
            raise InputError(f"{self._key}: not finite at x = {x[~finite][0]:g}")
        return values

    def _convention(self, x: np.ndarray) -> tuple[Callable[..., np.ndarray], np.ndarray]:
        """The first way of calling that gives a value for each point, and those values."""
        failures = []
        for call in (_on_vector, _on_coordinates, _on_each_number, _on_each_point):
            try:
                values = call(self._function, x)
            except (TypeError, ValueError, IndexError, AttributeError) as error:
                failures.append(f"{type(error).__name__}: {error}")
                continue
            if values.shape[-1:] == x.shape:
                return call, values
        raise InputError(
            f"{self._key}: the function fails, whether x is an array, a number, or has its "
            f"positions in x[0] ({'; '.join(dict.fromkeys(failures))})"
        )

    def _check_shape(self, values: np.ndarray, points: int) -> None:
        expected = (*self._shape, points)
        if values.squeeze().shape != tuple(size for size in expected if size != 1):
            raise InputError(
                f"{self._key}: at {points} positions it has the shape {values.shape}, "
                f"not {expected}"
            )

    def _check_independence(self, x: np.ndarray, values: np.ndarray) -> None:
        """The value at a point must not change when other points are left out."""
        among_all = self._real(values)[..., 1:-1]
        among_fewer = self._real(self._call(self._function, x[1:-1]))
        self._check_shape(among_fewer, len(x) - 2)
        slack = _SAME_VALUE * np.abs(among_all[np.isfinite(among_all)]).max(initial=0)
        if (np.abs(among_all - among_fewer) > slack).any():
            raise InputError(
                f"{self._key}: the function's value at one position depends on the other "
                "positions. Use either x or x[0] throughout, and nothing like x.max()"
            )

    def _real(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind not in "biuf":
            raise InputError(f"{self._key}: the function must return real numbers")
        return values.astype(float)


def _on_vector(function: Function, x: np.ndarray) -> np.ndarray:
    return np.asarray(function(x))


def _on_coordinates(function: Function, x: np.ndarray) -> np.ndarray:
    return np.asarray(function(_coordinates(x)))


def _on_each_number(function: Function, x: np.ndarray) -> np.ndarray:
    """For a function written with `math` or an `if`."""
    return _by_position([function(position) for position in x.tolist()])


def _on_each_point(function: Function, x: np.ndarray) -> np.ndarray:
    return _by_position([function(point) for point in _coordinates(x).T])


def _coordinates(x: np.ndarray) -> np.ndarray:
    """Points as DOLFINx passes them: one row for each of three axes."""
    return np.vstack([x, np.zeros((2, len(x)))])


def _by_position(results: list[Any]) -> np.ndarray:
    values = np.array(results)
    if values.dtype == object:  # such as mpmath's or SymPy's numbers
        values = values.astype(float)
    return np.moveaxis(values, 0, -1)
