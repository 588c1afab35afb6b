"""A Riccati equation, apart from any way of solving it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..pencil import Pencil, by_parts

type LinearMap = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Weight:
    """W = `mass_multiple` · E + a `sparse` matrix + FᵀF, where the rows of F are the `factor`.

    `sparse` maps functions to loads. All of W is symmetric and positive semidefinite.
    """

    factor: np.ndarray
    mass_multiple: float = 0.0
    sparse: LinearMap | None = None

    @property
    def is_uniform(self) -> bool:
        return not len(self.factor) and self.sparse is None

    @property
    def is_low_rank(self) -> bool:
        return not self.mass_multiple and self.sparse is None

    def times(self, pencil: Pencil, functions: np.ndarray) -> np.ndarray:
        loads = by_parts(self.sparse, functions) if self.sparse else np.zeros_like(functions)
        if self.mass_multiple:
            loads += self.mass_multiple * pencil.mass_times(functions)
        if len(self.factor):
            loads += pencil.pair(self.factor, functions).T @ self.factor
        return loads


@dataclass(frozen=True, eq=False)
class Equation:
    """Aᵀ X E + Eᵀ X A − (Eᵀ X B + N) R⁻¹ (Eᵀ X B + N)ᵀ + W = 0, for the stabilising X.

    The columns of B are the `sources`, as loads, and R is the `penalty`. The columns of E⁻ᵀ N are
    the `cross`, as functions. `name` is "regulator" or "filter", whose equation is this one on the
    transposed pencil, with Cᵀ for B.

    The gain is R⁻¹ (X B + E⁻ᵀ N)ᵀ, as functions. Its error is measured on those, and on what
    `reported` makes of them.
    """

    name: str
    pencil: Pencil
    sources: np.ndarray
    penalty: np.ndarray
    weight: Weight
    cross: np.ndarray | None = None
    reported: LinearMap | None = None
    is_projectable: bool = True
    """Whether a basis of states can hold the costates too."""
    is_rounded: bool = False
    """Whether the pencil's entries were rounded on their way from the user's."""

    @property
    def has_real_spectrum(self) -> bool:
        """Whether the optimal loop has. It is then −√(A² + q B R⁻¹ Bᵀ), where E is the identity."""
        return self.pencil.symmetric and self.weight.is_uniform and self.cross is None

    @cached_property
    def whitener(self) -> np.ndarray:
        """L⁻¹, where R = L Lᵀ. Applied to the sources, it turns R into the identity."""
        return np.linalg.inv(np.linalg.cholesky(self.penalty))

    @cached_property
    def whitened_sources(self) -> np.ndarray:
        return self.whitener @ self.sources

    @cached_property
    def whitened_cross(self) -> np.ndarray:
        """The columns of N as loads, or none."""
        if self.cross is None:
            return self.sources[:0]
        return self.whitener @ self.pencil.transposed.mass_times(self.cross)

    def gain(self, whitened: np.ndarray) -> np.ndarray:
        """From X times the whitened sources."""
        return self.whitener.T @ (whitened + self.offset)

    @property
    def offset(self) -> np.ndarray | float:
        """What the cross weight adds to X times the whitened sources."""
        return 0.0 if self.cross is None else self.whitener @ self.cross

    def relative_size(self, change: np.ndarray, whitened: np.ndarray) -> float:
        """That of a `change` to the gain, where both are X times the whitened sources."""
        pencil, both = self.pencil, (self.whitener.T @ change, self.gain(whitened))
        views: list[LinearMap] = [self.reported] if self.reported else []
        views.append(
            np.asarray if pencil.order == pencil.unknowns else lambda x: x * (pencil.masses > 0)
        )
        sizes = [[pencil.largest(view(each)) for each in both] for view in views]
        return max(part / (whole or 1) for part, whole in sizes)
