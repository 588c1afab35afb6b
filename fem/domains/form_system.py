"""A system from UFL forms on the user's own mesh."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ...model.values import naming
from ..runtime import dolfinx, on_every_rank
from .assembly import assemble_load, assemble_matrix
from .given import GivenSystem
from .given_devices import coordinates, is_matrix, listed
from .given_forms import is_form, ready_to_assemble, space_of
from .matrices import GivenMatrix
from .points import Point, PointLoads
from .split import ROUNDING, SplitMatrix
from .unknowns import Unknowns

_MASS = "the mass form"


class FormSystem(GivenSystem):
    """mass(z′, v) = operator(z, v) + Σ_k u_k actuator_k(v) for all v, and y_i = sensor_i(z).

    For the heat equation the operator is −∫ ∇z·∇v dx. The conditions `bcs` are homogeneous, and
    their dofs are no unknowns. Each actuator or sensor is a linear form or a point, which is a
    number in one dimension. `petsc_options` choose the linear solver.
    """

    def __init__(
        self,
        mass: Any,
        operator: Any,
        *,
        bcs: Any = (),
        actuators: Any = (),
        sensors: Any = (),
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.space = space_of(mass, 2, _MASS)
        self.comm = self.space.mesh.comm
        on_every_rank(self.comm, lambda: self._check_form(operator, 2, "the operator"))
        self.free = Unknowns(self.space, _conditions(bcs, self.space))
        self.layout = self.free.layout
        if self.layout.total == 0:
            raise InputError("the model is empty: the Dirichlet conditions fix every dof")
        super().__init__(
            self.read_matrix(mass, _MASS),
            self.read_matrix(operator, "the operator"),
            self._devices(actuators, "actuators"),
            self._devices(sensors, "sensors"),
            mass_name=_MASS,
            petsc_options=petsc_options,
        )

    def read_matrix(self, value: Any, name: str) -> SplitMatrix:
        """From a bilinear form, or from a matrix on all dofs."""
        if not self._alike(is_form(value), name):
            given = GivenMatrix(value, name, self.layout.comm)
            return self.free.restrict(given.split(self.free.dofs, _MASS))
        assembled = self._assembled(value, 2, name)
        try:
            return self.read_matrix(assembled, name)
        finally:
            assembled.destroy()

    def read_loads(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        """From points and linear forms, or from a matrix with an entry for every dof."""
        dofs, box = self.free.dofs, self._box
        found = on_every_rank(self.comm, lambda: is_matrix(value, name, dofs.total, box))
        if self._alike(found, name):
            loads = GivenMatrix(value, name, dofs.comm).vectors(dofs, _MASS, columns=columns)
            return loads[:, dofs.own.start + np.flatnonzero(self.free.mask)]
        return self._devices(value, name)

    def whole(self, rows: np.ndarray) -> np.ndarray:
        return self.free.dofs.join(self.free.extend(rows))

    def _devices(self, devices: Any, name: str) -> scipy.sparse.csr_array:
        dofs, dimension = self.free.dofs.total, self.space.mesh.geometry.dim
        items = on_every_rank(self.comm, lambda: listed(devices, name, dofs, dimension))
        if len(set(self.comm.allgather(len(items)))) > 1:
            raise InputError(f"{name} differ in number between ranks: give every rank all of them")
        loads = [self._load(device, f"{name}[{k}]") for k, device in enumerate(items)]
        return scipy.sparse.csr_array(np.reshape(loads, (len(loads), self.layout.size)))

    def _load(self, device: Any, name: str) -> np.ndarray:
        """An actuator's column of B, which is also a sensor's row of C."""
        if self._alike(is_form(device), name):
            load = self._assembled(device, 1, name)
        else:
            with naming(name):
                load = self._points.load(*self._point(device))
        if not self.layout.everywhere(np.isfinite(load)):
            raise InputError(f"{name} holds NaN or inf")
        size = self.layout.largest(load)
        if size == 0:
            raise InputError(f"{name} is zero on every dof")
        if self.layout.largest(load[self.free.mask]) <= ROUNDING * size:
            raise InputError(f"{name} lies wholly on Dirichlet dofs, where the state is always 0")
        return load[self.free.mask]

    @cached_property
    def _points(self) -> PointLoads:
        return PointLoads(self.space)

    def _point(self, device: Any) -> tuple[np.ndarray, int | None]:
        """Its coordinates, and its component."""
        comm, dimension = self.layout.comm, self.space.mesh.geometry.dim
        given = device if isinstance(device, Point) else Point(device)
        point = on_every_rank(comm, lambda: coordinates(given.position, dimension))
        if len(set(comm.allgather((*point, given.component)))) > 1:
            raise InputError("the point differs between ranks: give every rank the same one")
        return point, given.component

    @cached_property
    def _box(self) -> np.ndarray:
        """The least and the greatest of the nodes' coordinates, as two rows."""
        geometry = self.space.mesh.geometry
        nodes = geometry.x[:, : geometry.dim]
        own = nodes.min(axis=0, initial=np.inf), nodes.max(axis=0, initial=-np.inf)
        boxes = np.array(self.comm.allgather(own))
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    def _alike(self, holds: bool, name: str) -> bool:
        """`holds`, which chooses between collective calls, so that the ranks must agree on it."""
        if len(set(self.comm.allgather(holds))) > 1:
            raise InputError(f"{name} differs in kind between ranks: give every rank the same")
        return holds

    def _assembled(self, form: Any, rank: int, name: str) -> Any:
        on_every_rank(self.comm, lambda: self._check_form(form, rank, name))
        with ready_to_assemble(form, self.space.mesh, name) as ready:
            return assemble_matrix(ready) if rank == 2 else assemble_load(ready)

    def _check_form(self, form: Any, rank: int, name: str) -> None:
        if space_of(form, rank, name) != self.space:
            raise InputError(f"{name} and {_MASS} are on different function spaces")


def _conditions(bcs: Any, space: Any) -> list[Any]:
    """`bcs` as a list, each on `space` or on a part of it."""
    bcs = [] if bcs is None else list(bcs) if isinstance(bcs, Iterable) else [bcs]
    # Up to 0.11, a condition gives its space as the C++ object, as another condition does.
    no_dofs = np.zeros(0, dtype=np.int32)
    theirs = dolfinx.fem.dirichletbc(dolfinx.fem.Function(space), no_dofs).function_space
    counts = on_every_rank(space.mesh.comm, lambda: _dof_counts(bcs, theirs))
    for k, on_ranks in enumerate(zip_longest(*space.mesh.comm.allgather(counts), fillvalue=0)):
        if not any(on_ranks):
            raise InputError(
                f"bcs[{k}] fixes no dof: check its marker or its tag. A discontinuous space has no "
                "dofs on facets, so there use locate_dofs_geometrical, or put the condition in the "
                "operator"
            )
    return bcs


def _dof_counts(bcs: list[Any], space: Any) -> list[int]:
    for k, bc in enumerate(bcs):
        if not isinstance(bc, dolfinx.fem.DirichletBC):
            raise InputError(f"bcs[{k}] must come from dolfinx.fem.dirichletbc")
        if not space.contains(bc.function_space):
            raise InputError(f"bcs[{k}] and {_MASS} are on different function spaces")
    return [len(bc.dof_indices()[0]) for bc in bcs]
