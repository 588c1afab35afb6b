"""A function along the rod: a number, a formula or a callable."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .callables import Pointwise
from .errors import InputError
from .formula import Formula
from .values import decimal_point, naming, number, plain

type ProfileLike = float | str | Callable[[np.ndarray], Any]

_SAMPLES = 2**14 + 1  # a peak that falls wholly between two samples is missed
_ZOOMS, _MAGNIFICATION = 12, 8  # together they narrow a sample's spacing down to rounding
_UNBOUNDED = 1e6  # a peak that grows by this factor under the zoom is a pole


class Profile:
    """`source` on 0 ≤ x ≤ `length`, checked to be bounded. `key` names it in errors.

    `constant` is its value if it does not depend on x, else None. `least` and `peak` are its
    smallest value and its largest magnitude, and `steepness` is length · max |f'| / peak.
    """

    def __init__(self, source: ProfileLike, length: float, key: str) -> None:
        self.key = key
        self.constant: float | None = None
        source = plain(source)
        if callable(source):
            self._function = Pointwise(source, length, key)
        elif isinstance(source, str) and (formula := _parse(source, key)).varies:
            self._function = Pointwise(formula, length, key)
        else:
            self.constant = self.least = number(source, key)
            self.least_at, self.peak, self.steepness = 0.0, abs(self.constant), 0.0
            return
        self.least_at, self.least = self._extreme(length, -1.0)
        self.peak = max(-self.least, self._extreme(length, 1.0)[1])
        number(self.peak, key)
        steps = np.abs(np.diff(self(np.linspace(0, length, _SAMPLES))))
        self.steepness = float(steps.max() * len(steps) / (self.peak or 1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        if self.constant is not None:
            return np.full(x.shape, self.constant)
        return self._function(x.ravel()).reshape(x.shape)

    def _extreme(self, length: float, sign: float) -> tuple[float, float]:
        """Where sign · f is largest, and f there: a grid, then a zoom on each local maximum."""
        x = np.linspace(0, length, _SAMPLES)
        f = np.pad(sign * self(x), 1, constant_values=-np.inf)
        tops = np.flatnonzero((f[1:-1] > f[:-2]) & (f[1:-1] >= f[2:]))
        centres, reach = x[tops], x[1]
        for _ in range(_ZOOMS):
            offsets = reach * np.linspace(-1, 1, 2 * _MAGNIFICATION + 1)
            grid = np.clip(centres[:, None] + offsets, 0, length)
            values = sign * self(grid)
            centres = grid[np.arange(len(grid)), values.argmax(axis=1)]
            reach = reach / _MAGNIFICATION
        best = values.max(axis=1).argmax()
        if values.max() > _UNBOUNDED * np.abs(f[1:-1]).max() > 0:
            raise InputError(f"{self.key}: unbounded near x = {centres[best]:g}")
        return float(centres[best]), float(sign * values.max())


def _parse(text: str, key: str) -> Formula:
    with naming(key):
        return Formula(decimal_point(text))
