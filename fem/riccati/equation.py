"""A Riccati equation, apart from any way of solving it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..system import System

_BLOCK = 16  # functions weighted at a time, which bounds the memory


@dataclass(frozen=True, eq=False)
class Weight:
    """W = `mass_multiple` · E + a `sparse` matrix + FᵀF, where the rows of F are the `factor`.

    `sparse` maps functions to loads. All of W is symmetric and positive semidefinite.
    """

    factor: np.ndarray
    mass_multiple: float = 0.0
    sparse: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def has_low_rank(self) -> bool:
        return not self.mass_multiple and self.sparse is None

    @property
    def is_uniform(self) -> bool:
        return not len(self.factor) and self.sparse is None

    def times(self, system: System, functions: np.ndarray) -> np.ndarray:
        loads = self.sparse(functions) if self.sparse else np.zeros(functions.shape)
        if self.mass_multiple:
            loads += self.mass_multiple * system.mass_times(functions)
        if len(self.factor):
            loads += system.pair(self.factor, functions).T @ self.factor
        return loads

    def project(self, system: System, functions: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """W on the E-orthonormal combinations `modes` @ `functions`."""
        moments = system.pair(self.factor, functions) @ modes.T
        projected = self.mass_multiple * np.eye(len(modes)) + moments.T @ moments
        if self.sparse:
            blocks = np.split(functions, range(_BLOCK, len(functions), _BLOCK))
            products = np.vstack([system.pair(self.sparse(block), functions) for block in blocks])
            projected += modes @ ((products + products.T) / 2) @ modes.T
        return projected


@dataclass(frozen=True, eq=False)
class Equation:
    """Aᵀ X E + E X A − E X B R⁻¹ Bᵀ X E + W = 0, for the stabilising X.

    The columns of B are the `sources`, as loads, and R is the `penalty`. `name` is "regulator" or
    "filter", whose equation is this one on the transposed system, with Cᵀ for B. If it is known,
    `bandwidth` is a rate above which the feedback is weak, and one round of shifts will often do.
    """

    name: str
    system: System
    sources: np.ndarray
    penalty: np.ndarray
    weight: Weight
    bandwidth: float | None = None

    @property
    def feedback_rate(self) -> float:
        """The bandwidth, or a guess at it."""
        scales = self.system.scales
        return self.bandwidth or scales.few_modes + scales.growth

    @cached_property
    def whitener(self) -> np.ndarray:
        """L⁻¹, where R = L Lᵀ. Applied to the sources, it turns R into the identity."""
        return np.linalg.inv(np.linalg.cholesky(self.penalty))

    @cached_property
    def whitened_sources(self) -> np.ndarray:
        return self.whitener @ self.sources
