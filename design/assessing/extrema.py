"""The peaks of a function that lie between its samples."""

from collections.abc import Callable

import numpy as np

_RESOLUTION = 1e-5  # of a peak's place, over the bracket. Its height is off by the square
_SAFETY = 4.0  # times what a parabola through three samples could rise above the middle one


def hopeful_peaks(frequencies: np.ndarray, heights: np.ndarray, level: float) -> np.ndarray:
    """The samples that are local peaks and may hide one above `level`, highest first."""
    steps = np.pad(np.diff(frequencies), 1, mode="edge")
    slopes = np.pad(np.diff(heights), 1) / steps
    before, after = steps[:-1], steps[1:]
    bend = (slopes[:-1] - slopes[1:]) / (before + after)
    rise = _SAFETY * bend * (np.maximum(before, after) / 2) ** 2
    (tops,) = np.nonzero((slopes[:-1] >= 0) & (slopes[1:] <= 0) & (heights + rise > level))
    return tops[np.argsort(-heights[tops])]


def highest_between(
    function: Callable[[float], float], low: float, high: float
) -> tuple[float, float]:
    """The peak's height and its place."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda t: -function(low + t * (high - low)),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": _RESOLUTION},
    )
    return -float(found.fun), float(low + found.x * (high - low))
