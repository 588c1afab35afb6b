"""Every use of DOLFINx's private constructors, and all that differs in them from 0.9 to 0.11."""

from functools import cache
from typing import Any

import numpy as np

from ..runtime import DOLFINX_VERSION, MPI, basix, dolfinx, ufl


def create_index_map(comm: MPI.Comm, owned: int, ghost: int | None = None) -> Any:
    """`owned` indices, then at most one `ghost`, which belongs to the next rank."""
    ghosts = np.array([] if ghost is None else [ghost], dtype=np.int64)
    owners = np.full(len(ghosts), comm.rank + 1, dtype=np.int32)
    tag = [] if DOLFINX_VERSION < (0, 10) else [1]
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
    if DOLFINX_VERSION < (0, 10):
        topology = dolfinx.cpp.mesh.Topology(comm, kind)
        topology.set_index_map(0, vertex_map)
        topology.set_index_map(1, cell_map)
        topology.set_connectivity(_adjacency(vertices[:, None]), 0, 0)
        topology.set_connectivity(_adjacency(cells), 1, 0)
    else:
        topology = dolfinx.cpp.mesh.Topology(
            kind, vertex_map, cell_map, _adjacency(cells), numbers[:-1]
        )
    element = dolfinx.fem.coordinate_element(kind, 1)._cpp_object
    geometry = dolfinx.cpp.mesh.Geometry_float64(vertex_map, cells, element, x[:, None], numbers)
    return dolfinx.mesh.Mesh(
        dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry), create_domain()
    )


def create_space(mesh: Any, element: Any, index_map: Any, cell_dofs: np.ndarray) -> Any:
    """The scalar space of `element` with the given numbering of its unknowns."""
    template = _template_space(element)._cpp_object
    dofmap = dolfinx.cpp.fem.DofMap(
        template.dofmap.dof_layout, index_map, 1, _adjacency(cell_dofs), 1
    )
    shape: list[list[int]] = [[]] if DOLFINX_VERSION < (0, 10) else []
    space = dolfinx.cpp.fem.FunctionSpace_float64(
        mesh._cpp_object, template.element, dofmap, *shape
    )
    return dolfinx.fem.FunctionSpace(mesh, element, space)


@cache
def _template_space(element: Any) -> Any:
    return dolfinx.fem.functionspace(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1), element)


def _adjacency(links: np.ndarray) -> Any:
    return dolfinx.cpp.graph.AdjacencyList_int32(np.ascontiguousarray(links, dtype=np.int32))
