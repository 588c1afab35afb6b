"""A function along the rod: a number, a formula or a callable."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .callables import Pointwise
from .errors import InputError
from .formula import Formula
from .values import decimal_point, naming, number, plain

type ProfileLike = float | str | Callable[[np.ndarray], Any]

# On the whole rod, and on any span. A peak that falls wholly between two samples is missed.
_INTERVALS, _LEAST_INTERVALS = 2**14, 64
_ZOOMS, _MAGNIFICATION = 12, 8  # together they narrow a sample's spacing down to rounding
_UNBOUNDED = 1e6  # a peak that grows by this factor under the zoom is a pole


class Profile:
    """`source` on a rod of `length`, or on a `span` of it, checked to be bounded.

    `key` names it in errors. `constant` is its value if it does not depend on x, else None. `least`
    and `peak` are its smallest value and its largest magnitude, and `steepness` is
    length · max |f'| / peak. Only a `Piecewise` profile has `jumps`.
    """

    jumps = np.empty(0)

    def __init__(
        self, source: ProfileLike, length: float, key: str, span: tuple[float, float] | None = None
    ) -> None:
        self.key, span = key, span or (0.0, length)
        self.constant: float | None = None
        source = number_or_formula(source, key)
        if isinstance(source, float):
            self.constant = self.least = source
            self.least_at, self.peak, self.steepness = span[0], abs(source), 0.0
            return
        self._function = Pointwise(source if callable(source) else _parse(source, key), span, key)
        share = (span[1] - span[0]) / length
        x = np.linspace(*span, 1 + max(round(share * _INTERVALS), _LEAST_INTERVALS))
        self.least_at, self.least = self._extreme(x, -1.0)
        self.peak = max(-self.least, self._extreme(x, 1.0)[1])
        number(self.peak, key)
        steps = np.abs(np.diff(self(x)))
        self.steepness = float(steps.max() * len(steps) / share / (self.peak or 1))

    @property
    def pieces(self) -> list["Profile"]:
        """The profiles between the `jumps`."""
        return [self]

    @property
    def is_stepwise(self) -> bool:
        return all(piece.constant is not None for piece in self.pieces)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        if self.constant is not None:
            return np.full(x.shape, self.constant)
        return self._function(x.ravel()).reshape(x.shape)

    def _extreme(self, x: np.ndarray, sign: float) -> tuple[float, float]:
        """Where sign · f is largest, and f there: the grid `x`, then a zoom on each peak."""
        f = np.pad(sign * self(x), 1, constant_values=-np.inf)
        tops = np.flatnonzero((f[1:-1] > f[:-2]) & (f[1:-1] >= f[2:]))
        centres, reach = x[tops], x[1] - x[0]
        for _ in range(_ZOOMS):
            offsets = reach * np.linspace(-1, 1, 2 * _MAGNIFICATION + 1)
            grid = np.clip(centres[:, None] + offsets, x[0], x[-1])
            values = sign * self(grid)
            centres = grid[np.arange(len(grid)), values.argmax(axis=1)]
            reach = reach / _MAGNIFICATION
        best = values.max(axis=1).argmax()
        if values.max() > _UNBOUNDED * np.abs(f[1:-1]).max() > 0:
            raise InputError(f"{self.key}: unbounded near x = {centres[best]:g}")
        return float(centres[best]), float(sign * values.max())


def number_or_formula(source: Any, key: str) -> ProfileLike:
    """`source` as a float, unless it is a callable or text that depends on x."""
    source = plain(source)
    if callable(source) or (isinstance(source, str) and _parse(source, key).varies):
        return source
    return number(source, key)


def _parse(text: str, key: str) -> Formula:
    with naming(key):
        return Formula(decimal_point(text))
