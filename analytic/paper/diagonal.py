"""Kernels that are diagonal in the cosine basis, and what their feedback really does."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, Problem, limits
from ...model.profile import Profile, ProfileLike
from ...model.values import whole
from .. import harmonics
from ..rod import FULL_ACCURACY, Lumped, RodModes

_TERMS = 2**14  # of the gain's series, where it is projected on the lumped rod
SLOW_MODES = 32  # modes that the lumped rod keeps exactly
_INITIAL_TERMS = 1024  # of an initial state, as many as the exact series takes
# Without their 1/n² part the Pⁿⁿ fall like 1/n⁶, once n is past the root of the bandwidth.
_LEAST_REMAINDER, _REMAINDER_PER_WAVE = 64, 24
_FEW_ROWS = 8  # up to here, as for a gain, summing each row beats a table of all the cosines


def applies(problem: Problem) -> bool:
    """Whether the paper's formulas cover `problem`: its rod, its points and a constant weight."""
    rod = problem.rod
    numbers = (rod.length, *(profile.constant for profile in rod.material.profiles), *rod.losses)
    on_unit_rod = problem.is_classical and numbers == (1, 1, 1, 0, 0, 0, 0)
    return on_unit_rod and bool(problem.weight.constant) and problem.coherent == (problem.sign > 0)


@dataclass(frozen=True, eq=False)
class DiagonalKernel:
    """P = Σ Pⁿⁿ cos nπx₁ cos nπx₂, with the paper's Pⁿⁿ or, if `repaired`, with its slips mended.

    The repair solves each mode's own Riccati equation, and still ignores the coupling of modes.
    """

    problem: Problem
    repaired: bool = False

    def __post_init__(self) -> None:
        if not (applies(self.problem) and self.problem.uniform):
            raise InputError("the paper's kernel needs its own rod and a constant, positive Q")

    def gamma(self, n: ArrayLike) -> np.ndarray:
        """γⁿⁿ = cᵀ β R⁻¹ β c, where c_k = cos nπξ_k."""
        c = np.cos(np.pi * np.multiply.outer(n, self.problem.positions))
        return np.einsum("...k,...k->...", c @ self._coupling, c)

    def coefficients(self, n: ArrayLike) -> np.ndarray:
        """Pⁿⁿ. As printed it is −n²π² + √(n⁴π⁴ + γq), here in a form that does not cancel."""
        n = np.asarray(n)
        a, gamma, q = (np.pi * n) ** 2, self.gamma(n), self.problem.weight.peak
        if self.repaired:
            source = q * np.where(n == 0, 1, 2)
            return source / (a + np.sqrt(a**2 + gamma * source))
        return gamma * q / (a + np.sqrt(a**2 + gamma * q))

    def kernel(self, x1: ArrayLike, x2: ArrayLike) -> np.ndarray:
        """Entry [i, j] is P(x1[i], x2[j]). The 1/n² part of Pⁿⁿ is summed exactly."""
        x1, x2 = self.problem.rod.positions(x1), self.problem.rod.positions(x2)
        count = len(self._remainder)
        left = harmonics.cosines(count, x1) * self._remainder[:, None]
        if len(x1) <= _FEW_ROWS:
            total = harmonics.cosine_sum(left, x2)
        else:
            total = left.T @ harmonics.cosines(count, x2)
        for t in (np.add.outer(x1, x2), np.subtract.outer(x1, x2)):
            for shift, size in self._shifts.items():
                total += size * _cosine_sum(t + shift)
        return total

    def gain(self, x: ArrayLike) -> np.ndarray:
        """K = −R⁻¹ β P(ξ, x)."""
        problem = self.problem
        rows = problem.strengths[:, None] * self.kernel(problem.positions, x)
        return -np.linalg.solve(problem.penalty, rows)

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The true slowest eigenvalues of the rod under this gain."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        if 2 * count <= SLOW_MODES:
            return self._spectrum[:count].copy()
        lumped, feedback = self._lump(2 * count)
        return lumped.eigenvalues(feedback, count)

    def cost(self, initial: ProfileLike) -> float:
        """The true cost of using this gain from the state `initial`."""
        lumped, feedback = self._loop
        if self._spectrum[0].real >= 0:
            return np.inf
        moments = RodModes(self.problem.rod, _INITIAL_TERMS).moments(
            Profile(initial, 1.0, "initial")
        )
        state = lumped.coordinates(moments[:, None])[:, 0]
        running = lumped.weight + feedback @ self.problem.penalty @ feedback.T
        solve = lumped.lyapunov(feedback)
        kernel = solve(running)
        # The fast modes cost the first solve digits, which iterative refinement restores.
        flow = kernel @ lumped.closed_loop(feedback)
        kernel += solve(flow + flow.T + running)
        return float(state @ kernel @ state)

    @cached_property
    def _loop(self) -> tuple[Lumped, np.ndarray]:
        return self._lump(SLOW_MODES)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        lumped, feedback = self._loop
        return lumped.eigenvalues(feedback, SLOW_MODES // 2)

    def _lump(self, slow: int) -> tuple[Lumped, np.ndarray]:
        problem, n = self.problem, np.arange(_TERMS)
        lumped, inputs = _open_loop(problem, slow)
        orthonormal = self.coefficients(n) / np.where(n == 0, 1, 2)
        sensed = lumped.coordinates(orthonormal[:, None] * inputs)
        return lumped, -np.linalg.solve(problem.penalty, sensed.T).T

    @cached_property
    def _coupling(self) -> np.ndarray:
        strengths = self.problem.strengths
        return np.outer(strengths, strengths) * np.linalg.inv(self.problem.penalty)

    @cached_property
    def _harmonics(self) -> list[tuple[float, float]]:
        """Pairs (c, θ) for which n²π² Pⁿⁿ tends to Σ c cos nπθ."""
        q, points = self.problem.weight.peak, self.problem.positions
        if self.repaired:
            return [(q, 0.0)]
        return [
            (q * self._coupling[k, j] / (4 if k == j else 2), points[k] + side * points[j])
            for k, j in combinations_with_replacement(range(len(points)), 2)
            for side in (1, -1)
            if self._coupling[k, j]
        ]

    @cached_property
    def _shifts(self) -> dict[float, float]:
        """Pairs θ: c, for which the 1/n² part of P is Σ c `_cosine_sum`(x₁ ± x₂ + θ)."""
        shifts: dict[float, float] = defaultdict(float)
        for size, angle in self._harmonics:
            shifts[angle % 2] += size / 4
            shifts[-angle % 2] += size / 4
        return shifts

    @cached_property
    def _remainder(self) -> np.ndarray:
        """Pⁿⁿ without its 1/n² part, as far as it matters."""
        count = _LEAST_REMAINDER + int(_REMAINDER_PER_WAVE * np.sqrt(self.problem.bandwidth))
        n = np.arange(min(count, _TERMS))
        waves = sum(size * np.cos(np.pi * n[1:] * angle) for size, angle in self._harmonics)
        leading = waves / (np.pi * n[1:]) ** 2
        return self.coefficients(n) - np.append(0, leading)


@lru_cache(maxsize=1)
def _open_loop(problem: Problem, slow: int) -> tuple[Lumped, np.ndarray]:
    """The lumped rod, and B in its modes. The printed and the repaired kernel share them."""
    inputs = RodModes(problem.rod, _TERMS)(problem.positions) * problem.strengths
    return Lumped(problem, slow, FULL_ACCURACY), inputs


def _cosine_sum(t: np.ndarray) -> np.ndarray:
    """Σ cos(nπt) / (nπ)² over n ≥ 1: a Bernoulli polynomial."""
    t = t - 2 * np.floor(t / 2)
    return 1 / 6 + t * (t / 4 - 1 / 2)
