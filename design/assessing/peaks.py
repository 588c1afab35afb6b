"""The sensitivity's peak and the disk margins of a stable loop, with any number of channels.

With S = (I + L)⁻¹, the balanced disk margin is α = 1 / max μ(S − I/2). Each channel may then be
multiplied by its own (2 + δ)/(2 − δ), for any complex |δ| < α. For μ this takes the least norm
under diagonal scalings. That is μ itself for up to three channels, and on the safe side for more.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .extrema import highest_between, hopeful_peaks
from .sweep import Sweep

_TIE = 1e-7  # relative: bounds that are this near count as equal
_SCALING = 30.0  # the largest logarithm of a scale: a triangular matrix would take it to infinity


def peak_margins(sweep: Sweep) -> dict[str, Any]:
    def at_inputs(control: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        return _sensitivity(control @ transfer)

    def at_outputs(control: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        return _sensitivity(transfer @ control)

    frequencies, *samples = _samples(sweep)
    peak, frequency = _peak(
        frequencies,
        _norms(at_inputs(*samples)),
        lambda w: float(_norms(at_inputs(*sweep.at(w)))[0]),
        last=(float(_norms(at_inputs(*sweep.limits))[0]), sweep.end),
    )
    inputs = _disk(sweep, at_inputs)
    outputs = dict(inputs) if sweep.transfer.shape[1:] == (1, 1) else _disk(sweep, at_outputs)
    return {
        "disk": {"inputs": inputs, "outputs": outputs},
        "sensitivity_peak": peak,
        "sensitivity_frequency": frequency,
    }


def _samples(sweep: Sweep) -> tuple[np.ndarray, ...]:
    """The frequencies at which S keeps its digits, and K and G there."""
    apart = sweep.is_apart(sweep.frequencies)
    return sweep.frequencies[apart], sweep.control[apart], sweep.transfer[apart]


def _disk(
    sweep: Sweep, sensitivity: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> dict[str, Any]:
    def balanced(control: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        matrices = sensitivity(control, transfer)
        return matrices - np.eye(matrices.shape[1]) / 2

    # A scaling that is best at one frequency bounds μ at all, so few need one of their own.
    frequencies, *samples = _samples(sweep)
    matrices = balanced(*samples)
    bounds, best = _norms(matrices), 0.0
    while bounds.max() > best * (1 + _TIE):
        highest = int(bounds.argmax())
        bounds = np.minimum(bounds, _norms(_scaled(matrices, _best_scaling(matrices[highest]))))
        best = max(best, bounds[highest])

    def mu(control: np.ndarray, transfer: np.ndarray) -> float:
        (matrix,) = balanced(control, transfer)
        return float(_norms(_scaled(matrix, _best_scaling(matrix))))

    peak, frequency = _peak(
        frequencies, bounds, lambda w: mu(*sweep.at(w)), (mu(*sweep.limits), sweep.end)
    )
    alpha = 1 / peak
    down = max(2 - alpha, 0) / (2 + alpha)
    return {
        "alpha": alpha,
        "gain": {"up": 1 / down if down else math.inf, "down": down},
        "phase": math.degrees(2 * math.atan(alpha / 2)),
        "frequency": frequency,
    }


def _peak(
    frequencies: np.ndarray,
    heights: np.ndarray,
    function: Callable[[float], float],
    last: tuple[float, float],
) -> tuple[float, float]:
    """The highest value of `function` and its frequency. `last` has those at the sweep's end."""
    best, limit, highest = last, last[0], int(heights.argmax())
    level = max(heights[highest], limit) * (1 + _TIE)
    tops = {highest} if heights[highest] > limit * (1 + _TIE) else set()
    for top in tops.union(hopeful_peaks(frequencies, heights, level)):
        low, high = frequencies[np.clip([top - 1, top + 1], 0, len(heights) - 1)]
        sampled = function(frequencies[top]), float(frequencies[top])
        best = max(best, sampled, highest_between(function, low, high))
    static = function(frequencies[0])
    return (max(static, best[0]), 0.0) if static * (1 + _TIE) >= best[0] else best


def _best_scaling(matrix: np.ndarray) -> np.ndarray:
    """The logarithms of the scales. The norm's logarithm is convex in them."""
    from scipy.optimize import minimize

    def objective(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        left, sizes, right = np.linalg.svd(_scaled(matrix, logarithms))
        return np.log(sizes[0]), np.abs(left[:, 0]) ** 2 - np.abs(right[0]) ** 2

    start = np.zeros(len(matrix))
    if len(matrix) == 1 or not matrix.any():
        return start
    bounds, options = [(-_SCALING, _SCALING)] * len(matrix), {"ftol": _TIE**2, "gtol": _TIE}
    return minimize(objective, start, jac=True, bounds=bounds, options=options).x


def _scaled(matrices: np.ndarray, logarithms: np.ndarray) -> np.ndarray:
    return matrices * np.exp(logarithms[:, None] - logarithms)


def _sensitivity(round_trips: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.eye(round_trips.shape[1]) - round_trips)


def _norms(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.norm(matrices, 2, axis=(-2, -1))
