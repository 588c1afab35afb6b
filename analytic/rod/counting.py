"""Closed-loop eigenvalues for a uniform weight q, with no truncation and none missed.

They are the −μ with μ² an eigenvalue of A² + q B R⁻¹ Bᵀ. The number of them with μ below s is the
number of modes with |a_n| < s, less the negative eigenvalues of R + q Bᵀ (A² − s²)⁻¹ B (the
Wittrick–Williams count). Bisection on that count finds repeated and unreachable ones alike.
"""

import math
from functools import cache
from typing import Any

import mpmath
import numpy as np

from ...model import Problem

mp = mpmath.mp.clone()
mp.dps = 60  # `_OFF_POLE` can cancel up to 44 digits, which leaves a double's 16
_OFF_POLE = 1 + mp.mpf(10) ** -22  # moves a rate off any pole, by far less than its last bit
# The series' estimates are mostly within a few units in the last place.
_FIRST_STEP, _STEP_GROWTH = 1 + 2**-50, 16


def certified_eigenvalues(problem: Problem, estimates: np.ndarray) -> np.ndarray:
    """The slowest len(`estimates`), to the last bit or two. Poor estimates only cost time."""
    roots = [_bisect(problem, index, rate) for index, rate in enumerate(np.abs(estimates))]
    return -np.array(roots) + 0j


def _bisect(problem: Problem, index: int, estimate: float) -> float:
    """The decay rate at which the count rises above `index`."""

    def too_fast(rate: float) -> bool:
        return count_below(problem, rate) > index

    # Step away from the estimate, ever further, until the count changes.
    overshoots = too_fast(estimate)
    near, factor = estimate, _FIRST_STEP
    while too_fast(far := estimate / factor if overshoots else estimate * factor) == overshoots:
        near, factor = far, factor**_STEP_GROWTH
    low, high = sorted((near, far))
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if too_fast(middle) else (middle, high)
    return middle


def count_below(problem: Problem, rate: float) -> int:
    """How many closed-loop eigenvalues decay more slowly than `rate`."""
    s = mp.mpf(float(rate)) * _OFF_POLE
    (slower, minus), (growing, plus) = _resolvent(problem, -s), _resolvent(problem, s)
    strengths = np.array([mp.mpf(float(strength)) for strength in problem.strengths])
    coupling = np.outer(strengths, strengths) * (problem.weight.peak / (2 * s))
    matrix = coupling * (minus - plus) + problem.penalty.astype(object)
    negative = 0
    while len(matrix):
        negative += matrix[0, 0] < 0
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0] / matrix[0, 0], matrix[0, 1:])
    return slower - growing - negative


def _resolvent(problem: Problem, s: Any) -> tuple[int, np.ndarray]:
    """The number of modes with a_n < −s, and g(s; ξ_i, ξ_j)."""
    rod = problem.rod
    length, diffusivity = mp.mpf(rod.length), mp.mpf(rod.diffusivity)
    square = (s - rod.reaction) / diffusivity
    k = mp.sqrt(abs(square))
    even, odd = (mp.cosh, mp.sinh) if square > 0 else (mp.cos, mp.sin)
    # Value and inward slope, at each end, of the solution that meets that end's condition.
    left, right = ((0, 1) if h == math.inf else (1, h / diffusivity) for h in rod.losses)

    @cache
    def solution(end: tuple[Any, Any], distance: Any) -> Any:
        # Most ends have a zero in one place, and these functions are dear at sixty digits.
        from_value = end[0] and end[0] * even(k * distance)
        from_slope = end[1] and end[1] * odd(k * distance) / k
        return from_value + from_slope

    value = solution(left, length)
    wronskian = right[0] * solution((left[1], left[0] * square), length) + right[1] * value
    if square > 0:
        count = int(value < 0) + int(wronskian / value < 0)
    else:
        phase = k * length + sum(mp.atan2(k * end[0], end[1]) for end in (left, right))
        count = int(mp.floor(phase / mp.pi))
    points = [mp.mpf(float(point)) for point in problem.positions]
    products = np.outer(
        [solution(left, point) / (diffusivity * wronskian) for point in points],
        [solution(right, length - point) for point in points],
    )
    in_order = np.less_equal.outer(problem.positions, problem.positions)
    return count, np.where(in_order, products, products.T)
