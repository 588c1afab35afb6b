"""Kernels that are diagonal in the cosine basis, and what their feedback really does."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, Problem, Rod, limits
from ...model.profile import Profile, ProfileLike
from ...model.values import whole
from ..rod import Lumped, Modes

_TERMS = 2**14
_SLOW = 32


def applies(problem: Problem) -> bool:
    """Whether the paper's formulas cover `problem`: its rod, and a constant weight."""
    rod = problem.rod
    on_unit_rod = (rod.length, rod.diffusivity, rod.reaction, rod.losses) == (1, 1, 0, Rod().losses)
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
        return np.einsum("...k,kl,...l->...", c, self._coupling, c)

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
        n = np.arange(min(64 + int(24 * np.sqrt(self.problem.bandwidth)), _TERMS))
        leading = np.append(0, self._leading(n[1:]))
        left, right = (np.cos(np.pi * np.outer(n, x)) for x in (x1, x2))
        total = (left.T * (self.coefficients(n) - leading)) @ right
        for size, angle in self._harmonics:
            for t in (np.add.outer(x1, x2), np.subtract.outer(x1, x2)):
                total += size * (_cosine_sum(t + angle) + _cosine_sum(t - angle)) / 4
        return total

    def gain(self, x: ArrayLike) -> np.ndarray:
        """K = −R⁻¹ β P(ξ, x)."""
        problem = self.problem
        rows = problem.strengths[:, None] * self.kernel(problem.positions, x)
        return -np.linalg.solve(problem.penalty, rows)

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The true slowest eigenvalues of the rod under this gain."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        lumped, feedback = self._loop if 2 * count <= _SLOW else self._lump(2 * count)
        return lumped.eigenvalues(feedback, count)

    def cost(self, initial: ProfileLike) -> float:
        """The true cost of using this gain from the state `initial`."""
        lumped, feedback = self._loop
        if lumped.eigenvalues(feedback, 1)[0].real >= 0:
            return np.inf
        moments = Modes(self.problem.rod, 1024).moments(Profile(initial, 1.0, "initial"))
        state = lumped.coordinates(moments[:, None])[:, 0]
        running = lumped.weight + feedback @ self.problem.penalty @ feedback.T
        kernel = lumped.lyapunov(feedback, running)
        # The fast modes blur the first solve, and a second on its defect restores the digits.
        flow = kernel @ lumped.closed_loop(feedback)
        kernel += lumped.lyapunov(feedback, flow + flow.T + running)
        return float(state @ kernel @ state)

    @cached_property
    def _loop(self) -> tuple[Lumped, np.ndarray]:
        return self._lump(_SLOW)

    def _lump(self, slow: int) -> tuple[Lumped, np.ndarray]:
        problem, n = self.problem, np.arange(_TERMS)
        lumped = Lumped(problem, slow, accuracy=1e-13)
        orthonormal = self.coefficients(n) / np.where(n == 0, 1, 2)
        inputs = Modes(problem.rod, _TERMS)(problem.positions) * problem.strengths
        feedback = -np.linalg.solve(problem.penalty, (orthonormal[:, None] * inputs).T).T
        return lumped, lumped.coordinates(feedback)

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

    def _leading(self, n: np.ndarray) -> np.ndarray:
        waves = sum(size * np.cos(np.pi * n * angle) for size, angle in self._harmonics)
        return waves / (np.pi * n) ** 2


def _cosine_sum(t: np.ndarray) -> np.ndarray:
    """Σ cos(nπt) / (nπ)² over n ≥ 1: a Bernoulli polynomial."""
    t = np.mod(t, 2)
    return 1 / 6 - t / 2 + t**2 / 4
