"""Frequencies that follow a loop's turns."""

from collections.abc import Callable

import numpy as np

_NEAR = 0.3  # distance over height, above which a logarithmic grid notices the point anyway
_LEAST_DISTANCE = 4e-15  # relative, for a point on the line: a quarter of it is a few last places
# Offsets above and below differ by this factor, so that halving never lands on the point itself.
_SKEW = np.sqrt(1.5)
_LARGEST_TURN = 1.0  # in radians, of all points together in a step: far less than could go unseen
# Steps are halved down to rounding at most, and only until there are so many more points.
_BISECTIONS, _MORE_POINTS, _MORE_FOR_EACH = 52, 20_000, 10


def decades(low: float, high: float, density: float) -> np.ndarray:
    """From `low` to `high`, with at least `density` points in each decade."""
    return np.geomspace(low, high, 2 + int(density * np.log10(high / low)))


def around(points: np.ndarray, line: float, ratio: float) -> np.ndarray:
    """Heights on Re s = `line` that resolve the resonance of each of `points` near to it.

    Their offsets grow by `ratio`, from within the peak to where a logarithmic grid takes over.
    """
    distances = np.maximum(np.abs(points.real - line), _LEAST_DISTANCE * points.imag)
    near = distances < _NEAR * points.imag
    heights = points.imag[near, None]
    steps = np.arange(np.log(4 / _LEAST_DISTANCE) / np.log(ratio))
    offsets = np.outer(distances[near] / 4, ratio**steps)
    within = offsets < 2 * _NEAR * heights
    return np.append((heights - offsets)[within], (heights + _SKEW * offsets)[within])


def following(heights: np.ndarray, points: np.ndarray, line: float) -> np.ndarray:
    """`heights` and more, so that a function with these poles and zeros never turns unseen."""

    def turned(heights: np.ndarray) -> np.ndarray:
        return np.arctan2(heights[:, None] - points.imag, np.abs(points.real - line)).sum(axis=1)

    heights = np.union1d(heights, around(points, line, 2.0))
    points = points[np.abs(points.real - line) > _LEAST_DISTANCE * np.abs(points)]
    return refined(turned, heights, lambda _, angles: np.diff(angles) > _LARGEST_TURN)[0]


def on_axis(frequencies: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """s = iω, with the next double for a frequency that is exactly a pole's."""
    is_pole = np.isin(frequencies, poles.imag)
    return 1j * np.where(is_pole, np.nextafter(frequencies, np.inf), frequencies)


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
    values, most = function(heights), _MORE_POINTS + _MORE_FOR_EACH * len(heights)
    for _ in range(_BISECTIONS):
        (coarse,) = np.nonzero(is_coarse(heights, values))
        if not len(coarse):
            return heights, values, True
        if len(heights) > most:
            break
        middles = (heights[coarse] + heights[coarse + 1]) / 2
        heights = np.insert(heights, coarse + 1, middles)
        values = np.insert(values, coarse + 1, function(middles), axis=0)
    return heights, values, False
