"""The seam between models and solvers: E z′ = A z + B u, y = C z, spread over ranks.

Vectors are the rows of NumPy arrays, and each rank holds `size` entries of each. They are of two
kinds. A *function* is a state, such as z. A *load* is a right side, such as E z or a column of B.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .runtime.stack import MPI

_FAINTEST = 1e-14  # in a Gram matrix with a unit diagonal: a smaller eigenvalue is rounding


@dataclass(frozen=True)
class Scales:
    """Where the open loop's spectrum lies, as positive rates. Each need only be roughly right.

    `unit` is about a tenth of the spacing of the slowest modes, and only a few modes decay more
    slowly than `few_modes`. No mode grows faster than `growth`, which is 0 if none grows.
    Rounding cannot tell a rate below `neutral` from zero. `drift` is v²/4κ where a flow is known.
    """

    unit: float
    few_modes: float
    fastest: float
    growth: float
    neutral: float
    drift: float = 0.0

    @property
    def safe_shift(self) -> float:
        """A σ to the right of the whole spectrum."""
        return self.growth + self.unit


@dataclass(frozen=True, eq=False)
class Modes:
    """Some `eigenvalues`, and real `functions` that span their modes."""

    eigenvalues: np.ndarray
    functions: np.ndarray


class Rung(NamedTuple):
    """A shift, and how many `solves` to make with its factors."""

    shift: float
    solves: int


type BlockSolver = Callable[[list[Rung], np.ndarray], list[np.ndarray]]
"""For each rung, functions that span its Krylov space of some loads. The first are the solutions
for those loads themselves."""


class System(ABC):
    """E z′ = A z + B u + noise, y = C z + w, where E is symmetric positive definite.

    `System(E, A, B=B, C=C)` takes SciPy sparse, NumPy or distributed PETSc matrices, and
    `System.from_forms` takes UFL forms. Every call is collective over `comm`.
    """

    comm: MPI.Comm
    size: int
    unknowns: int
    symmetric: bool
    inputs: np.ndarray
    """The columns of B, as loads."""
    outputs: np.ndarray
    """The rows of C, as loads."""
    solves_per_shift: int = 1
    """How often to use a shift before the next. It is more where a factorisation is dear."""

    def __new__(cls, *arguments: Any, **options: Any) -> "System":
        if cls is System:
            from .domains import MatrixSystem

            return super().__new__(MatrixSystem)
        return super().__new__(cls)

    @staticmethod
    def from_forms(mass: Any, operator: Any, **options: Any) -> "System":
        """The system whose E and A are these bilinear forms. `FormSystem` has the options."""
        from .domains import FormSystem

        return FormSystem(mass, operator, **options)

    @property
    @abstractmethod
    def scales(self) -> Scales: ...

    @abstractmethod
    def marginal_modes(self) -> Modes:
        """Every mode that does not decay, and perhaps a few that barely do."""

    @property
    def oscillating(self) -> np.ndarray:
        """Estimates of eigenvalues far from the real axis, where a search would not look."""
        return np.empty(0, dtype=complex)

    @property
    @abstractmethod
    def transposed(self) -> "System":
        """The system with Aᵀ for A. It shares this one's factorisations."""

    @abstractmethod
    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        """E z, for each function along the last axis."""

    @abstractmethod
    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        """A z, for each function along the last axis."""

    @abstractmethod
    def solve(self, shift: float, loads: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The functions z with (σE − A) z = load, for each load along the last axis.

        The factors of the last positive shift are kept, and those of the last negative one.
        """

    @abstractmethod
    def sketch(self, functions: np.ndarray, capacity: int) -> np.ndarray:
        """Short rows, the same on each rank, that are about as independent as the functions.

        The map is linear, and serves for up to `capacity` functions together.
        """

    @abstractmethod
    def random_functions(self, count: int, modes: int) -> np.ndarray:
        """Functions with a share of each of the slowest `modes`, which also seeds them."""

    @contextmanager
    def side_by_side(self) -> Iterator[BlockSolver]:
        """A solver that may take several rungs at once. This one takes them in turn."""
        yield self.blocks_in_turn

    def blocks_in_turn(self, rungs: list[Rung], loads: np.ndarray) -> list[np.ndarray]:
        return [self._krylov_block(rung, loads) for rung in rungs]

    def _krylov_block(self, rung: Rung, loads: np.ndarray) -> np.ndarray:
        """By the Lanczos recurrence. It is to keep the functions apart, not exactly orthogonal."""
        functions = np.empty((rung.solves, *loads.shape))
        recent: list[tuple[np.ndarray, np.ndarray]] = []
        for step, block in enumerate(functions):
            self.solve(rung.shift, loads, out=block)
            for earlier, earlier_loads in recent:
                block -= self.pair(block, earlier_loads) @ earlier
            if step + 1 < rung.solves:
                loads = self.mass_times(block)
                mixing = _orthonormaliser(self.pair(block, loads))
                recent = [*recent[-1:], (mixing @ block, loads := mixing @ loads)]
        return functions.reshape(rung.solves * len(loads), self.size)

    def gram(self, functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Entry [i, j] of each is function i times σE − A, or E, times function j.

        σ is the safe shift, so the first is an energy.
        """
        mass = self.pair(functions, self.mass_times(functions))
        operator = self.pair(functions, self.operator_times(functions))
        return self.scales.safe_shift * mass - operator, (mass + mass.T) / 2

    def agree(self, functions: np.ndarray) -> None:  # noqa: B027
        """Make the ranks' copies of an entry equal again. Most systems keep no copies."""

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


def _orthonormaliser(gram: np.ndarray) -> np.ndarray:
    """It loses no direction. One that is too faint to measure is enlarged as far as is safe."""
    sizes = np.sqrt(np.diag(gram).clip(0))
    scales = 1 / np.where(sizes > 0, sizes, np.inf)
    squares, directions = np.linalg.eigh(gram * np.outer(scales, scales))
    return (directions / np.sqrt(squares.clip(_FAINTEST))).T * scales
