"""A user's forms, points and matrices, as matrices and loads on all dofs of one space."""

from collections.abc import Container
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ...model.values import naming
from ..runtime import dolfinx, on_every_rank
from .assembly import assemble_load, assemble_matrix
from .conditions import is_condition
from .given_devices import coordinates, is_matrix, listed
from .given_forms import is_form, ready_to_assemble, space_of
from .matrices import GivenMatrix
from .points import Point, PointLoads
from .split import SplitMatrix
from .unknowns import dof_layout

MASS = "the mass form"


class FormReader:
    """On the space of `mass`. Loads are rows, on this rank's own dofs. Calls are collective."""

    def __init__(self, mass: Any) -> None:
        self.space = space_of(mass, 2, MASS)
        self.comm, self._dofs = self.space.mesh.comm, dof_layout(self.space)

    def matrix(self, value: Any, name: str) -> SplitMatrix:
        """From a bilinear form, or from a matrix."""
        if not self._alike(is_form(value), name):
            return GivenMatrix(value, name, self.comm).split(self._dofs, MASS)
        assembled = self._assembled(value, 2, name)
        try:
            return self.matrix(assembled, name)
        finally:
            assembled.destroy()

    def field(self, value: Any, name: str) -> np.ndarray:
        """From a `dolfinx.fem.Function`, or from a whole vector."""
        if self._alike(isinstance(value, dolfinx.fem.Function), name):
            if value.function_space != self.space:
                raise InputError(f"{name} and {MASS} are on different function spaces")
            value = self._dofs.join(value.x.array[: self._dofs.size])
        fields = self._vectors(value, name, columns=False).toarray()
        if len(fields) != 1:
            raise InputError(f"{name} must be one state, but it is {len(fields)}")
        return fields[0]

    def loads_or_matrix(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        """`columns` says how a matrix should hold the loads."""
        if self.is_matrix(value, name):
            return self._vectors(value, name, columns=columns)
        return self.loads(self.listed(value, name), name)

    def loads(
        self, devices: list[Any], name: str, skip: Container[int] = ()
    ) -> scipy.sparse.csr_array:
        """From points and linear forms. The rows to `skip` are 0."""
        size = self._dofs.size
        rows = [
            np.zeros(size) if k in skip else self._load(device, f"{name}[{k}]")
            for k, device in enumerate(devices)
        ]
        return scipy.sparse.csr_array(np.reshape(rows, (len(rows), size)))

    def listed(self, devices: Any, name: str) -> list[Any]:
        dofs, dimension = self._dofs.total, self.space.mesh.geometry.dim
        items = on_every_rank(self.comm, lambda: listed(devices, name, dofs, dimension))
        if len(set(self.comm.allgather(len(items)))) > 1:
            raise InputError(f"{name} differ in number between ranks: give every rank all of them")
        return items

    def is_matrix(self, value: Any, name: str) -> bool:
        dofs, box = self._dofs.total, self._box
        return self._alike(
            on_every_rank(self.comm, lambda: is_matrix(value, name, dofs, box)), name
        )

    def is_condition(self, device: Any, name: str) -> bool:
        return self._alike(is_condition(device), name)

    def check_form(self, form: Any, rank: int, name: str) -> None:
        def check() -> None:
            if space_of(form, rank, name) != self.space:
                raise InputError(f"{name} and {MASS} are on different function spaces")

        on_every_rank(self.comm, check)

    def _vectors(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        given = GivenMatrix(value, name, self.comm)
        return given.vectors(self._dofs, MASS, columns=columns)[:, self._dofs.own]

    def _load(self, device: Any, name: str) -> np.ndarray:
        if self.is_condition(device, name):
            raise InputError(
                f"{name} is a Dirichlet condition, which only an actuator may be: give a point or "
                "a linear form"
            )
        if self._alike(is_form(device), name):
            load = self._assembled(device, 1, name)
        else:
            with naming(name):
                load = self._points.load(*self._point(device))
        if not self._dofs.everywhere(np.isfinite(load)):
            raise InputError(f"{name} holds NaN or inf")
        # N needs a column for every device, also for one that has no cross term.
        if self._dofs.largest(load) == 0 and not name.startswith("N["):
            raise InputError(f"{name} is zero on every dof")
        return load

    @cached_property
    def _points(self) -> PointLoads:
        return PointLoads(self.space)

    def _point(self, device: Any) -> tuple[np.ndarray, int | None]:
        """Its coordinates, and its component."""
        comm, dimension = self.comm, self.space.mesh.geometry.dim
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
        self.check_form(form, rank, name)
        with ready_to_assemble(form, self.space.mesh, name) as ready:
            return assemble_matrix(ready) if rank == 2 else assemble_load(ready)
