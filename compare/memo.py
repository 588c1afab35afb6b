"""Remembering a function's values at the points where it has been evaluated."""

from collections.abc import Callable

import numpy as np


class Memoised:
    """`function` of vectors of positions, evaluated once for each. Its values are read-only."""

    def __init__(self, function: Callable[..., np.ndarray]) -> None:
        self._function = function
        self._values: dict[tuple[bytes, ...], np.ndarray] = {}

    def __call__(self, *positions: np.ndarray) -> np.ndarray:
        key = tuple(np.asarray(x, dtype=float).tobytes() for x in positions)
        if key not in self._values:
            self._values[key] = self._function(*positions)
            self._values[key].setflags(write=False)
        return self._values[key]
