"""The seam between models and solvers: the pencil (E, A) of E z′ = A z, spread over ranks.

Vectors are the rows of NumPy arrays, and each rank holds `size` entries of each. They are of two
kinds. A *function* is a state, such as z. A *load* is a right side, such as E z or a column of B.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .runtime.stack import MPI

SMALL = 400
"""With so few unknowns, dense algebra takes about a second at most."""
MIDDLING = 2000
"""With so many, it takes about a minute, and is a last resort."""
_MOST_VECTORS = 3000  # of a Krylov space: dense algebra on more takes many minutes

OFF_THE_AXIS = 1e-7
"""Of a complex shift's size: so far it keeps from an undamped mode, at which a solve would fail."""
FULL_ACCURACY = 1e-13
"""Of a solve: refining it any further would only stir its rounding."""


@dataclass(frozen=True)
class Scales:
    """Positive rates that tell where the spectrum lies. Each need only be roughly right.

    `unit` is a slow rate. Rounding cannot tell a rate below `neutral` from zero. No mode grows
    faster than `growth`, where that is known beforehand.
    """

    unit: float
    fastest: float
    neutral: float
    growth: float = 0.0

    @property
    def safe_shift(self) -> float:
        return self.growth + self.unit


class Pencil(ABC):
    """The symmetric part of E is positive definite, but for rows and columns of E that are zero.

    Those rows are constraints. Every call is collective over `comm`.
    """

    comm: MPI.Comm
    size: int
    unknowns: int
    symmetric: bool
    """Whether both E and A are."""
    inputs: np.ndarray
    """The columns of B, as loads."""
    outputs: np.ndarray
    """The rows of C, as loads."""
    solves_per_shift: int = 1
    """How often to use a shift before the next. It is more where a factorisation is dear."""
    has_entries: bool = False
    """Whether the entries of E and A define the pencil, so that dense algebra may take them."""

    @property
    def order(self) -> int:
        """The number of finite eigenvalues."""
        return self.unknowns

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @property
    @abstractmethod
    def masses(self) -> np.ndarray:
        """About the diagonal of E. It weights the entries of a state, whatever their units."""

    @property
    @abstractmethod
    def transposed(self) -> "Pencil":
        """(Eᵀ, Aᵀ). It shares this one's factorisations."""

    @abstractmethod
    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        """E z, for each function along the last axis."""

    @abstractmethod
    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        """A z, likewise. It keeps its digits where the terms of a row cancel."""

    @abstractmethod
    def solve(
        self, shift: complex, loads: np.ndarray, accuracy: float = FULL_ACCURACY
    ) -> np.ndarray:
        """The functions z with (σE − A) z = load. Loads are real unless σ is complex.

        The last factors are kept, apart for a real and a complex σ.
        """

    @abstractmethod
    def modes_right_of(self, shift: float) -> int | None:
        """How many eigenvalues exceed `shift`, if the pencil is symmetric and that can be told."""

    @abstractmethod
    def metric_times(self, functions: np.ndarray) -> np.ndarray:
        """H z, for the symmetric positive definite H in which bases are orthonormal."""

    @abstractmethod
    def random_functions(self, count: int, modes: int) -> np.ndarray:
        """Functions with a share of each of the slowest `modes`, which also seeds them."""

    def constrain(self, functions: np.ndarray) -> np.ndarray:
        """The real `functions`, perhaps changed in place, as states that meet the constraints."""
        return functions

    def sum(self, local: np.ndarray) -> np.ndarray:
        """The sum of `local` over the ranks."""
        if self.comm.size > 1:
            local = np.array(local, order="C")
            self.comm.Allreduce(MPI.IN_PLACE, local)
        return local

    def pair(self, loads: np.ndarray, functions: np.ndarray) -> np.ndarray:
        """Entry [i, j] is load i applied to function j."""
        return self.sum(loads @ functions.T)

    def largest(self, functions: np.ndarray) -> float:
        local = max(functions.max(initial=0), -functions.min(initial=0))
        return self.comm.allreduce(float(local), MPI.MAX)

    def norms(self, functions: np.ndarray) -> np.ndarray:
        """Of each function along the last axis, with the `masses` as weights."""
        return np.sqrt(self.sum(np.abs(functions) ** 2 @ self.masses))


def can_be_dense(pencil: Pencil) -> bool:
    return pencil.has_entries and pencil.order <= MIDDLING


def is_small(pencil: Pencil) -> bool:
    return can_be_dense(pencil) and pencil.order <= SMALL


def most_vectors(pencil: Pencil) -> int:
    """In a Krylov space. Past a third of all states, dense algebra is quicker, where it can be."""
    return pencil.order // 3 if can_be_dense(pencil) else _MOST_VECTORS


def by_parts(linear: Callable[[np.ndarray], np.ndarray], vectors: np.ndarray) -> np.ndarray:
    """A real `linear` map on vectors that may be complex."""
    if not np.iscomplexobj(vectors):
        return linear(vectors)
    return linear(np.ascontiguousarray(vectors.real)) + 1j * linear(vectors.imag.copy())


def real_parts(vectors: np.ndarray) -> np.ndarray:
    """Real rows that span the rows of `vectors` and their conjugates."""
    return np.concatenate([vectors.real, vectors.imag]) if np.iscomplexobj(vectors) else vectors
