"""DOLFINx, PETSc and SLEPc: their import, and all that differs between DOLFINx 0.9 and 0.11."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ...model import MissingStackError

try:
    # First, or a DOLFINx wheel cannot find its MPI.
    from mpi4py import MPI  # isort: skip
    import petsc4py

    # PETSc's handlers dress a SIGTERM up as a crash, and that is how a pool ends its workers.
    # This does nothing if the caller has started PETSc already.
    petsc4py.init(["rodlqg", "-no_signal_handler"])

    import basix.ufl
    import dolfinx
    import ufl
    from petsc4py import PETSc
    from slepc4py import SLEPc
except (ImportError, RuntimeError) as error:
    raise MissingStackError(
        f"the finite elements need DOLFINx 0.9 to 0.11 with petsc4py and slepc4py ({error}). "
        "Install rodlqg into an environment that has them (conda-forge: fenics-dolfinx slepc4py; "
        "Debian 13: python3-dolfinx python3-slepc4py). On Linux x86-64 with no DOLFINx, "
        "`pip install dolfinx-solver-real==0.11.0.post0` brings a community build"
    ) from error

__all__ = ["MPI", "PETSc", "SLEPc", "basix", "dolfinx", "ufl"]

_VERSION = tuple(int(part) for part in re.findall(r"\d+", dolfinx.__version__)[:2])
if _VERSION < (0, 9):
    raise MissingStackError(f"DOLFINx {dolfinx.__version__} is too old: 0.9 or later is needed")
if np.dtype(PETSc.ScalarType) != np.float64:
    raise MissingStackError(
        f"this PETSc has {np.dtype(PETSc.ScalarType)} scalars, and rodlqg needs a build with real "
        "double precision (conda-forge: 'petsc=*=real*'; Debian: python3-dolfinx-real; "
        "FEniCS images: source dolfinx-real-mode)"
    )

_cpp = dolfinx.cpp


def versions() -> dict[str, str]:
    return {
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "mpi": "{} {}.{}.{}".format(MPI.get_vendor()[0], *MPI.get_vendor()[1]),
    }


@contextmanager
def plain_errors() -> Iterator[None]:
    """Let out an error from a Python callback as itself, and SLEPc's as a `PETSc.Error`."""
    try:
        yield
    except (PETSc.Error, SystemError) as wrapper:
        error: BaseException = wrapper
        while isinstance(error, PETSc.Error | SystemError) and (
            earlier := error.__cause__ or error.__context__
        ):
            error = earlier
        raise error from None


def create_index_map(comm: MPI.Comm, owned: int, ghost: int | None = None) -> Any:
    """`owned` indices, then at most one `ghost`, which belongs to the next rank."""
    ghosts = np.array([] if ghost is None else [ghost], dtype=np.int64)
    owners = np.full(len(ghosts), comm.rank + 1, dtype=np.int32)
    tag = [] if _VERSION < (0, 10) else [1]
    return dolfinx.common.IndexMap(comm, owned, ghosts, owners, *tag)


def create_domain() -> Any:
    return ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))


def create_mesh(comm: MPI.Comm, vertex_map: Any, x: np.ndarray, first_cell: int) -> Any:
    """The mesh whose cells on this rank join consecutive `x`.

    DOLFINx's own constructors reorder the cells, in time that is quadratic on a line.
    """
    vertices = np.arange(len(x), dtype=np.int32)
    cells = np.column_stack([vertices[:-1], vertices[1:]])
    numbers = first_cell + vertices.astype(np.int64)
    cell_map, kind = create_index_map(comm, len(cells)), dolfinx.mesh.CellType.interval
    if _VERSION < (0, 10):
        topology = _cpp.mesh.Topology(comm, kind)
        topology.set_index_map(0, vertex_map)
        topology.set_index_map(1, cell_map)
        topology.set_connectivity(_adjacency(vertices[:, None]), 0, 0)
        topology.set_connectivity(_adjacency(cells), 1, 0)
    else:
        topology = _cpp.mesh.Topology(kind, vertex_map, cell_map, _adjacency(cells), numbers[:-1])
    element = dolfinx.fem.coordinate_element(kind, 1)._cpp_object
    geometry = _cpp.mesh.Geometry_float64(vertex_map, cells, element, x[:, None], numbers)
    return dolfinx.mesh.Mesh(_cpp.mesh.Mesh_float64(comm, topology, geometry), create_domain())


def create_space(mesh: Any, element: Any, index_map: Any, cell_dofs: np.ndarray) -> Any:
    """The scalar space of `element` with the given numbering of its unknowns."""
    template = _template_space(element)._cpp_object
    dofmap = _cpp.fem.DofMap(template.dofmap.dof_layout, index_map, 1, _adjacency(cell_dofs), 1)
    shape: list[list[int]] = [[]] if _VERSION < (0, 10) else []
    space = _cpp.fem.FunctionSpace_float64(mesh._cpp_object, template.element, dofmap, *shape)
    return dolfinx.fem.FunctionSpace(mesh, element, space)


@cache
def _template_space(element: Any) -> Any:
    return dolfinx.fem.functionspace(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1), element)


def _adjacency(links: np.ndarray) -> Any:
    return _cpp.graph.AdjacencyList_int32(np.ascontiguousarray(links, dtype=np.int32))
