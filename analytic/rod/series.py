"""The exact solution's series at one level of truncation. docs/mathematics.md derives it."""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrmm

from ...model import Problem
from ...model.profile import Profile
from ...model.values import whole
from .. import quadrature
from .conditioning import amplification
from .counting import certified_eigenvalues
from .green import green
from .lumped import Lumped
from .modes import RodModes
from .solvable import modes_below

# At level 0, and the factor for each further level: the lumped model's exact modes and accuracy.
_SLOW_GROWTH = 1.5
_ACCURACY, _ACCURACY_GAIN = 1e-11, 100
# Terms at level 0, which double with each level. The kernel's matrix is dense, so it stops early.
_KERNEL_TERMS, _KERNEL_DOUBLINGS = 512, 2
_VARYING_TERMS = 2048  # a varying weight's gain converges only algebraically
_MODES_PER_PANEL = 4  # a panel's Gauss rule resolves products of that many more modes
_SOURCE_BLOCK = 128  # modes whose Green's functions are about equally narrow
_DECAY_LENGTHS = 36  # exp(−36) is rounding
# The rational fit runs from a little below the first fast rate to far above the bandwidth, and
# its samples go as far again.
_FIT_BELOW, _FIT_ABOVE, _LEAST_FIT_BANDWIDTH = 8, 1e4, 100
_POLES_PER_E_FOLD, _SAMPLES_PER_POLE = 3, 8
_ROUNDING = 1e-15
_BLOCK_ENTRIES = 2**14  # values of Green's functions computed at once: few enough for the cache


class ModalSeries:
    """P in the rod's modes. It resolves `count` eigenvalues. A higher `level` keeps more terms.

    The coefficients p_n of P B obey p_nᵀ F(a_n) = f_nᵀ. F(s) is the return difference, which the
    lumped model gives, and f_n = ⟨φ_n, W (a_n − A)⁻¹ B⟩.
    """

    method = "modal series"

    def __init__(self, problem: Problem, count: int, level: int) -> None:
        self.problem, rod = problem, problem.rod
        self._eigenvalues = np.empty(0, dtype=complex)
        slow = max(2 * count, 2 * modes_below(rod, rod.growth_bound + abs(rod.reaction)))
        self.slow = slow = int(slow * _SLOW_GROWTH**level)
        self.lumped = Lumped(problem, slow, accuracy=_ACCURACY / _ACCURACY_GAIN**level)
        self._lumped_kernel = self.lumped.riccati()
        self._feedback = self.lumped.optimal_feedback(self._lumped_kernel)
        self._kernel_terms = max(_KERNEL_TERMS * 2 ** min(level, _KERNEL_DOUBLINGS), 2 * slow)
        terms = max(self._kernel_terms, 0 if problem.uniform else _VARYING_TERMS * 2**level)
        self.modes = RodModes(problem.rod, terms)

        fast_decay = self.modes.decay[slow:]
        inputs = self.modes(problem.positions) * problem.strengths
        fast = np.einsum("nk,nkl->nl", self._sources(inputs), self._sensitivity(fast_decay))
        self._coefficients = np.vstack([self._lumped_kernel[:slow] @ self.lumped.inputs, fast])

        # The terms fall like 1/n². Green's functions sum that part (Kummer's transformation).
        self._poles, self._residues = self._fit_leading_part(fast_decay[0])
        cauchy = 1 / np.add.outer(self.modes.decay, self._poles)
        leading = np.einsum("nk,nkl->nl", inputs, np.tensordot(cauchy, self._residues, 1))
        self._remainder = _trim(self._coefficients - leading, np.abs(self._coefficients).max())

    def eigenvalues(self, count: int) -> np.ndarray:
        if count > len(self._eigenvalues):
            self._eigenvalues = self.lumped.eigenvalues(self._feedback, count)
            if self.problem.uniform:
                self._eigenvalues = certified_eigenvalues(self.problem, self._eigenvalues)
        return self._eigenvalues[:count]

    def conditioning(self, count: int) -> np.ndarray:
        return amplification(
            self.problem.rod.growth_bound + self.problem.rod.rate,
            self.lumped.closed_loop(self._feedback),
            count,
        )

    def coefficients(self, count: int) -> np.ndarray:
        count = whole(count, "count", most=len(self.matrix))
        return self.matrix[:count, :count].copy()

    def gain(self, x: np.ndarray) -> np.ndarray:
        problem = self.problem
        total = self.modes.sum(self._remainder, x)
        step = 1 + _BLOCK_ENTRIES // max(total.size, 1)
        for start in range(0, len(self._poles), step):
            block = slice(start, start + step)
            poles = self._poles[block, None, None]
            responses = green(problem.rod, poles, x, problem.positions[:, None])
            responses *= problem.strengths[:, None]
            for residue, response in zip(self._residues[block], responses, strict=True):
                total += residue.T @ response
        return problem.sign * np.linalg.solve(problem.penalty, total)

    def kernel(self, x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        problem, kept = self.problem, slice(self._significant_terms)
        left = self.modes(x1, kept)
        if np.array_equal(x1, x2):
            right, total = left, _congruence(self.matrix[kept, kept], left)
        else:
            right = self.modes(x2, kept)
            total = left.T @ self.matrix[kept, kept] @ right
        if not problem.coherent:
            # The omitted diagonal is Q/2 times the tail of a Green's function.
            shift = problem.rod.growth_bound + problem.rod.rate
            root = np.sqrt(self.modes.decay[kept, None] + shift)
            scaled = left / root
            # NumPy halves the work of a matrix times its own transpose.
            partial = scaled.T @ (scaled if right is left else right / root)
            tail = green(problem.rod, shift, x1[:, None], x2) - partial
            total += problem.weight(np.add.outer(x1, x2) / 2) / 2 * tail
        return total

    def cost(self, initial: Profile) -> float:
        state = RodModes(self.problem.rod, self._kernel_terms).moments(initial)
        slow, fast = state[: self.slow], state[self.slow :]
        if np.abs(fast).max() <= _ROUNDING * np.abs(slow).max():
            # Such a state, as z = 1 on an insulated rod is, does not need the whole matrix.
            return float(slow @ self._lumped_kernel[: self.slow, : self.slow] @ slow)
        return float(state @ self.matrix @ state)

    @cached_property
    def matrix(self) -> np.ndarray:
        """P_nm, for all the modes that the kernel keeps."""
        return self.leading_block(weight_matrix(self.problem, self.modes, self._kernel_terms))

    def leading_block(self, weight: np.ndarray) -> np.ndarray:
        """P_nm as far as `weight` has W_nm, from (a_n + a_m) P_nm = W_nm − p_nᵀ R⁻¹ p_m."""
        decay, slow = self.modes.decay[: len(weight)], slice(min(self.slow, len(weight)))
        rates = np.add.outer(decay, decay)
        rates[slow, slow] = 1  # may vanish, and the lumped model has this block anyway
        block = weight - self.effort(len(weight))
        block /= rates
        block[slow, slow] = self._lumped_kernel[slow, slow]
        return block

    def effort(self, terms: int) -> np.ndarray:
        """KᵀRK in so many modes."""
        p = self._coefficients[:terms]
        return p @ np.linalg.solve(self.problem.penalty, p.T)

    @cached_property
    def _significant_terms(self) -> int:
        """How many modes of `matrix` show above rounding. Coherent noise may excite very few."""
        if not self.problem.coherent:
            return self._kernel_terms
        sizes = np.abs(self.matrix)
        return len(_trim(sizes.sum(axis=1, keepdims=True), sizes.max()))

    @cached_property
    def _breaks(self) -> np.ndarray:
        return quadrature.resolve(self.problem.weight, self.problem.rod.length)

    @cached_property
    def _weight_moments(self) -> np.ndarray:
        return self.modes.moments(self.problem.weight)

    def _sources(self, inputs: np.ndarray) -> np.ndarray:
        """f_n for the fast modes."""
        problem, rod, decay = self.problem, self.problem.rod, self.modes.decay
        if problem.uniform:
            return (problem.weight.peak * inputs)[self.slow :] / (2 * decay[self.slow :, None])
        sources = np.zeros_like(inputs)
        depth = np.sqrt(rod.diffusivity / (decay[self.slow :] - rod.reaction))
        for k, point in enumerate(problem.positions):
            breaks = quadrature.refine(self._breaks, self.slow // 2, [point], 2 * depth[-1])
            x, dx = quadrature.gauss(breaks)
            mass = dx * problem.weight(x) * problem.strengths[k]
            for start in range(self.slow, len(decay), _SOURCE_BLOCK):
                block = slice(start, start + _SOURCE_BLOCK)
                near = np.abs(x - point) < _DECAY_LENGTHS * depth[start - self.slow]
                if problem.coherent:
                    shape = self._weight_moments[block, None]
                else:
                    shape = self.modes(x[near], block)
                response = green(rod, decay[block, None], x[near], point)
                sources[block, k] = (shape * response) @ mass[near]
        return sources[self.slow :]

    def _sensitivity(self, s: np.ndarray) -> np.ndarray:
        """F(s)⁻¹ for each s, where F(s) = I − K (s − A)⁻¹ B."""
        inputs, size = self.lumped.inputs, len(self.problem.positions)
        terms = (self._feedback[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)
        loop = (1 / np.add.outer(s, self.lumped.decay)) @ terms
        return np.linalg.inv(np.eye(size) - loop.reshape(-1, size, size))

    def _fit_leading_part(self, start: float) -> tuple[np.ndarray, np.ndarray]:
        """σ_j and c_j with Σ c_j / (a + σ_j) = Q(ξ) F(a)⁻¹ / 2a for every a ≥ `start`."""
        problem, size = self.problem, len(self.problem.positions)
        if problem.coherent:
            return np.zeros(0), np.zeros((0, size, size))
        top = _FIT_ABOVE * max(problem.bandwidth, _LEAST_FIT_BANDWIDTH * start)
        count = int(_POLES_PER_E_FOLD * np.log(_FIT_BELOW * top / start))
        poles = np.geomspace(start / _FIT_BELOW, top, count)
        a = np.geomspace(start, _FIT_ABOVE * top, _SAMPLES_PER_POLE * count)
        target = problem.weight(problem.positions)[:, None] * self._sensitivity(a) / 2
        # Past `top` the terms are few and small, and the fit may let go.
        row_weights = np.minimum(1, top / a)[:, None] ** 0.5
        design = row_weights * a[:, None] / np.add.outer(a, poles)
        fit = np.linalg.lstsq(design, row_weights * target.reshape(len(a), -1), rcond=_ROUNDING)[0]
        return poles, fit.reshape(-1, size, size)


def weight_matrix(problem: Problem, modes: RodModes, terms: int) -> np.ndarray:
    """W in the first so many `modes`."""
    weight = problem.weight
    if problem.uniform:
        return np.diag(np.full(terms, weight.peak))
    if problem.coherent:
        moments = modes.moments(weight)[:terms]
        return np.outer(moments, moments)
    breaks = quadrature.resolve(weight, problem.rod.length)
    x, dx = quadrature.gauss(quadrature.refine(breaks, terms // _MODES_PER_PANEL))
    values = modes(x, slice(terms)) * np.sqrt(dx * weight(x).clip(0))
    return values @ values.T


def _congruence(symmetric: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """columnsᵀ · symmetric · columns, from one triangle, which is half the work."""
    # The transposes are in Fortran's order, so BLAS takes them as they are.
    rows = dtrmm(1.0, symmetric.T, columns.T, side=1)
    rows -= columns.T * (symmetric.diagonal() / 2)
    half = rows @ columns
    return half + half.T


def _trim(terms: np.ndarray, scale: float) -> np.ndarray:
    """`terms` without the last ones, whose sum is lost in rounding."""
    tail = np.cumsum(np.abs(terms[::-1]).max(axis=1))[::-1]
    return terms[: np.count_nonzero(tail > _ROUNDING * scale)]
