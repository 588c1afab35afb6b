"""Closed-loop eigenvalues for a uniform weight q, with no truncation and none missed.

They are the −μ with μ² an eigenvalue of A² + q B R⁻¹ Bᵀ. The number of them with μ below s is the
number of modes with |a_n| < s, less the negative eigenvalues of R + q Bᵀ (A² − s²)⁻¹ B (the
Wittrick–Williams count). Bisection on that count finds repeated and unreachable ones alike.
"""

import math
from typing import Any

import mpmath
import numpy as np

from ...model import Problem

mp = mpmath.mp.clone()
mp.dps = 60


def certified_eigenvalues(problem: Problem, estimates: np.ndarray) -> np.ndarray:
    """The slowest len(`estimates`), to the last bit or two. Poor estimates only cost time."""
    roots = []
    for index, estimate in enumerate(np.abs(estimates)):
        spread = 1 + 2**-48
        while count_below(problem, low := estimate / spread) > index:
            spread **= 16
        while count_below(problem, high := estimate * spread) <= index:
            spread **= 16
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if count_below(problem, middle) > index else (middle, high)
        roots.append(-middle)
    return np.array(roots, dtype=complex)


def count_below(problem: Problem, rate: float) -> int:
    """How many closed-loop eigenvalues decay more slowly than `rate`."""
    s = mp.mpf(float(rate)) * (1 + mp.mpf(10) ** -22)  # never exactly on a pole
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

    def solution(end: tuple[Any, Any], distance: Any) -> Any:
        return end[0] * even(k * distance) + end[1] * odd(k * distance) / k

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
