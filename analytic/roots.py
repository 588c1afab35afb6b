"""The roots, in Re s < 0, of an even function that is real on the real axis, and their count."""

from collections.abc import Callable

import numpy as np

from ..model.frequencies import changes, decades, refined
from ..model.results import slowest_first
from .aberth import paired, polished

type Logarithm = Callable[[np.ndarray], np.ndarray]
"""The function's logarithm at each s, on any branch."""

# The line of the count runs from just off the real axis to this many bandwidths above it.
_NEAREST, _FURTHEST, _POINTS_PER_DECADE = 1e-9, 1e5, 5
# Neighbouring points may differ by this much in the logarithm, which is far less than a turn.
_LARGEST_CHANGE = 0.7
_SETTLED = 1e-7  # a root that is less sure is left out. Half its digits are rounding


def polish(logarithm: Logarithm, estimates: np.ndarray) -> np.ndarray:
    """The roots that `estimates` settle on, slowest first. They are found as roots in s²."""
    every = np.ones(len(estimates), dtype=bool)
    squares, errors = paired(*polished(lambda z: logarithm(-np.sqrt(z)), estimates**2, every, 0), 0)
    return slowest_first(-np.sqrt(squares[errors < _SETTLED * np.abs(squares)]))


def half_turns(logarithm: Logarithm, rate: float, bandwidth: float) -> int:
    """Those that the function makes on its way down the line Re s = −`rate` to the real axis.

    It must tend to 1 far above the `bandwidth`. By the argument principle, they number its roots
    less its poles, in −`rate` < Re s < 0.
    """
    top = _FURTHEST * max(bandwidth, rate)
    _, values, _ = refined(
        lambda heights: logarithm(-rate + 1j * heights),
        decades(_NEAREST * rate, top, _POINTS_PER_DECADE),
        lambda _, values: changes(values) > _LARGEST_CHANGE,
    )
    return round(np.unwrap(values.imag[::-1])[-1] / np.pi)
