"""What `solve` and `export` ask of the finite elements of each kind of body."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from ..model import Controller
from .plant import LQG
from .runtime import MPI


class Mesh(Protocol):
    """A case on one mesh."""

    @property
    def case(self) -> Any: ...
    @property
    def record(self) -> dict[str, Any]:
        """For a result's JSON. It has `degree`, `cells` and `unknowns` at least."""


class Solved(Protocol):
    """A regulator or a filter on a mesh."""

    residual: float

    def eigenvalues(self, count: int, /) -> np.ndarray: ...
    def gain(self, x: Any, /) -> np.ndarray: ...


class Elements[M: Mesh, S: Solved](ABC):
    mesh_type: type[M]
    tolerance: float
    """The Riccati solver's, by default."""
    conventions = (
        "z holds nodal values at the positions x, without those on a Dirichlet boundary, "
        "unless a device is on it. "
        "L holds the filter's gain functions at x, and K_nodal the regulator's over the capacity, "
        "so that K = K_nodal E."
    )
    """What the unknowns of an export are."""

    def tolerance_on(self, mesh: M) -> float:
        return self.tolerance

    @abstractmethod
    def suitable_cells(self, case: Any) -> int:
        """Few enough for other software to make the matrices dense."""

    @abstractmethod
    def accurate_cells(self, case: Any, count: int) -> int: ...

    @abstractmethod
    def mesh(
        self,
        case: Any,
        degree: int,
        cells: int,
        *,
        aligned: bool = True,
        grading: float | None = None,
        comm: MPI.Comm | None = None,
    ) -> M: ...

    def accurate_mesh(self, case: Any, degree: int, count: int, **options: Any) -> M:
        """For a user who names no cells. The `options` are those of `mesh`."""
        return self.mesh(case, degree, self.accurate_cells(case, count), **options)

    @abstractmethod
    def solve(self, mesh: M, problem: Any, tolerance: float) -> S: ...

    @abstractmethod
    def matrices(self, mesh: M) -> dict[str, Any]:
        """Whole ones: x, E, A, Q, B and C; H if the cost has outputs; G or W for a filter."""

    @abstractmethod
    def nodal_gain(self, mesh: M, solved: S) -> np.ndarray:
        """At the x of `matrices`, with a row for each device."""

    @abstractmethod
    def rounding(self, case: Any, cells: int) -> tuple[float, float]:
        """About the relative rounding of the eigenvalues and of the gains, to print them by."""

    @abstractmethod
    def problem(self, mesh: M) -> LQG:
        """The case on this mesh, as a user's model would be."""

    @abstractmethod
    def devices_at(self, mesh: M, kind: str, positions: list[Any]) -> Any:
        """Point "actuators" or "sensors", as that problem's system takes them."""

    @abstractmethod
    def state(self, mesh: M, initial: Any) -> Any:
        """A number, a formula or a callable, as that system takes it."""

    @abstractmethod
    def loop_meshes(self, case: Any) -> list[tuple[int, int]]:
        """Degrees and cells for a closed loop: coarse, which a run takes, then fine, then fine
        at a lower degree. A body with its own `confirming_meshes` needs only the first."""

    def mean_cost(self, mesh: M, solved: Mapping[str, S]) -> float | None:
        return None

    def confirming_meshes(self, case: Any, count: int, rate: float) -> Iterator[M]:
        """As `loop_meshes`, on one rank, for `count` eigenvalues of a loop up to this `rate`."""
        return (self.mesh(case, *size, comm=MPI.COMM_SELF) for size in self.loop_meshes(case))

    def unresolved_cost(self, mesh: M) -> float:
        """The mean cost of what white noise stirs below the cells' size, where that is known."""
        return 0.0

    def controlled(self, mesh: M, controller: Controller) -> tuple[np.ndarray, float] | None:
        """A loop's eigenvalues and mean cost with no hardware, for a body with a way of its own."""
        return None
