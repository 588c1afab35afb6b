"""Frequencies that follow a loop's turns."""

from collections.abc import Callable

import numpy as np

# Around a pole or a zero near the line, in multiples of its distance from the line. The two sides
# differ, so that halving never lands on the point itself, where a function may be infinite.
_OFFSETS = np.outer([-1, np.sqrt(1.5)], [0.25, 1.0, 3.0]).ravel()
_NEAR = 0.3  # distance over height, above which a logarithmic grid notices the point anyway
_LEAST_DISTANCE = 1e-9  # relative, for a point on the line
# Steps are halved down to rounding at most, and only until there are this many points.
_BISECTIONS, _MOST_POINTS = 44, 20_000


def decades(low: float, high: float, density: float) -> np.ndarray:
    """From `low` to `high`, with at least `density` points in each decade."""
    return np.geomspace(low, high, 2 + int(density * np.log10(high / low)))


def around(points: np.ndarray, line: float) -> np.ndarray:
    """Heights on Re s = `line` that resolve the resonance of each of `points` near to it."""
    distances = np.maximum(np.abs(points.real - line), _LEAST_DISTANCE * points.imag)
    near = distances < _NEAR * points.imag
    return (points.imag[near, None] + np.outer(distances[near], _OFFSETS)).ravel()


def log_determinant(matrices: np.ndarray) -> np.ndarray:
    signs, sizes = np.linalg.slogdet(matrices)
    return sizes + 1j * np.angle(signs)


def changes(logarithms: np.ndarray) -> np.ndarray:
    """The size of each step, on the branch that makes it least."""
    return np.hypot(np.diff(logarithms.real), np.diff(np.unwrap(logarithms.imag)))


def refined(
    function: Callable[[np.ndarray], np.ndarray],
    heights: np.ndarray,
    is_coarse: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, bool]:
    """`heights` and more, the `function` there, and whether no step `is_coarse` any longer."""
    values = function(heights)
    for _ in range(_BISECTIONS):
        (coarse,) = np.nonzero(is_coarse(heights, values))
        if not len(coarse):
            return heights, values, True
        if len(heights) > _MOST_POINTS:
            break
        middles = (heights[coarse] + heights[coarse + 1]) / 2
        heights = np.insert(heights, coarse + 1, middles)
        values = np.insert(values, coarse + 1, function(middles), axis=0)
    return heights, values, False
