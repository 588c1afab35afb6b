"""A system from UFL forms on the user's own mesh."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ...model.values import naming
from ..runtime import PETSc, dolfinx, on_every_rank
from .assembly import assemble_load, assemble_matrix, compile_form, is_form, space_of
from .given import GivenSystem
from .matrices import GivenMatrix
from .points import PointLoads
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
        self._check_form(operator, 2, "the operator")
        self.free = Unknowns(self.space, _conditions(bcs, mass))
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
        if not is_form(value):
            given = GivenMatrix(value, name, self.layout.comm)
            return self.free.restrict(given.split(self.free.dofs, _MASS))
        self._check_form(value, 2, name)
        assembled = assemble_matrix(value)
        try:
            return self.read_matrix(assembled, name)
        finally:
            assembled.destroy()

    def read_loads(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        """From points and linear forms, or from a matrix with an entry for every dof."""
        dofs = self.free.dofs
        is_array = isinstance(value, np.ndarray) and dofs.total in value.shape
        if is_array or scipy.sparse.issparse(value) or isinstance(value, PETSc.Mat | PETSc.Vec):
            loads = GivenMatrix(value, name, dofs.comm).vectors(dofs, _MASS, columns=columns)
            return loads[:, dofs.own.start + np.flatnonzero(self.free.mask)]
        return self._devices(value, name)

    def whole(self, rows: np.ndarray) -> np.ndarray:
        return self.free.dofs.join(self.free.extend(rows))

    def _devices(self, devices: Any, name: str) -> scipy.sparse.csr_array:
        listed = _listed(devices, self.space.mesh.geometry.dim)
        if len(set(self.layout.comm.allgather(len(listed)))) > 1:
            raise InputError(f"{name} differ in number between ranks: give every rank all of them")
        loads = [self._load(device, f"{name}[{k}]") for k, device in enumerate(listed)]
        return scipy.sparse.csr_array(np.reshape(loads, (len(loads), self.layout.size)))

    def _load(self, device: Any, name: str) -> np.ndarray:
        """An actuator's column of B, which is also a sensor's row of C."""
        if is_form(device):
            self._check_form(device, 1, name)
            load = assemble_load(device)
        else:
            with naming(name):
                load = self._points.load(self._point(device))
        if not self.layout.everywhere(np.isfinite(load)):
            raise InputError(f"{name} holds NaN or inf")
        size = self.layout.largest(load)
        if size == 0:
            raise InputError(f"{name} is zero: does its measure cover any cell or facet?")
        if self.layout.largest(load[self.free.mask]) <= ROUNDING * size:
            raise InputError(f"{name} lies wholly on Dirichlet dofs, where the state is always 0")
        return load[self.free.mask]

    @cached_property
    def _points(self) -> PointLoads:
        return PointLoads(self.space)

    def _point(self, device: Any) -> np.ndarray:
        comm, dimension = self.layout.comm, self.space.mesh.geometry.dim
        point = on_every_rank(comm, lambda: _coordinates(device, dimension))
        if not self.layout.everywhere(point == comm.bcast(point)):
            raise InputError("the point differs between ranks: give every rank the same one")
        return point

    def _check_form(self, form: Any, rank: int, name: str) -> None:
        if space_of(form, rank, name) != self.space:
            raise InputError(f"{name} and {_MASS} are on different function spaces")


def _conditions(bcs: Any, mass: Any) -> list[Any]:
    """`bcs` as a list, each on the space of the form `mass` or on a part of it."""
    bcs = [] if bcs is None else list(bcs) if isinstance(bcs, Iterable) else [bcs]
    space = compile_form(mass).function_spaces[0]
    for k, bc in enumerate(bcs):
        if not isinstance(bc, dolfinx.fem.DirichletBC):
            raise InputError(f"bcs[{k}] must come from dolfinx.fem.dirichletbc")
        if not space.contains(bc.function_space):
            raise InputError(f"bcs[{k}] and {_MASS} are on different function spaces")
    return bcs


def _listed(devices: Any, dimension: int) -> list[Any]:
    """One device may come without its list."""
    if devices is None:
        return []
    if is_form(devices) or not np.iterable(devices):
        return [devices]
    listed = list(devices)
    is_one_point = dimension > 1 and listed and all(isinstance(item, Real) for item in listed)
    return [listed] if is_one_point else listed


def _coordinates(device: Any, dimension: int) -> np.ndarray:
    """DOLFINx pads its points with zeros to three coordinates, so they may be given that way."""
    given = list(device) if np.iterable(device) else [device]
    if not all(isinstance(coordinate, Real) for coordinate in given):
        raise InputError(f"expected a point or a linear form, got {device!r}")
    point = np.array(given, dtype=float)
    if not np.isfinite(point).all():
        raise InputError(f"the point {device!r} is not finite")
    if len(point) != dimension and (len(point) != 3 or point[dimension:].any()):
        raise InputError(f"the point {device!r} is in {len(point)}D, and the mesh in {dimension}D")
    return point[:dimension]
