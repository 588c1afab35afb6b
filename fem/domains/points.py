"""Point loads on any DOLFINx mesh."""

from typing import Any

import numpy as np

from ...model import InputError
from ..runtime import basix, dolfinx, on_every_rank
from .assembly import owned_sum

_BULGE = 0.25  # how far a curved cell may reach beyond the box of its nodes, in box sizes
_ON_FACET = 1e-10  # a point this far outside a cell, in cell sizes, lies on its facet
_COORDINATE_ROUNDING = 8 * np.finfo(float).eps


class PointLoads:
    """δ(x − point) as a load on a scalar `space`: each basis function's value at the point."""

    def __init__(self, space: Any) -> None:
        if space.ufl_element().reference_value_shape != ():
            raise InputError(
                "a point needs a scalar space, and this one is vector-valued or mixed: "
                "give a linear form, which can say which component is meant"
            )
        self._space, mesh = space, space.mesh
        self._map, dofmap = _geometry_maps(mesh.geometry)
        owned_cells = mesh.topology.index_map(mesh.topology.dim).size_local
        # Entry [i, c] is node i of cell c.
        self._nodes = mesh.geometry.x[:, : mesh.geometry.dim][dofmap[:owned_cells].T]
        lowest, highest = self._nodes.min(axis=0), self._nodes.max(axis=0)
        self._sizes = (highest - lowest).max(axis=1)
        margin = _BULGE * self._sizes[:, None]
        self._lowest, self._highest = lowest - margin, highest + margin

        cell_type = mesh.basix_cell()
        facets = basix.topology(cell_type)[-2]
        self._facet_corners = basix.geometry(cell_type)[[vertices[0] for vertices in facets]]
        self._facet_normals = _outward_normals(cell_type, self._facet_corners)

    def load(self, point: np.ndarray) -> np.ndarray:
        """The load on this rank's own dofs. It is collective.

        Of the cells that share the point, the one whose centre is furthest along x, then y, then z
        takes it. So the ranks make no difference, even where the basis functions jump.
        """
        comm = self._space.mesh.comm
        near = ((self._lowest <= point) & (point <= self._highest)).all(axis=1)
        cells = [cell for cell in np.flatnonzero(near).tolist() if self._holds(cell, point)]
        offers = [(tuple(self._nodes[:, cell].mean(axis=0)), comm.rank, cell) for cell in cells]
        offers = comm.allreduce(offers)
        if not offers:
            place = ", ".join(f"{coordinate:.12g}" for coordinate in point)
            raise InputError(f"the point ({place}) lies outside the mesh")
        _, rank, cell = max(offers)
        function = dolfinx.fem.Function(self._space)
        on_every_rank(comm, lambda: _fill(function, cell, point) if rank == comm.rank else None)
        return owned_sum(function.x)

    def _holds(self, cell: int, point: np.ndarray) -> bool:
        nodes = np.ascontiguousarray(self._nodes[:, cell])
        try:
            reference = self._map.pull_back(point[None].copy(), nodes)
        except RuntimeError:  # Newton's method may fail on a curved cell, for a point outside it
            return False
        beyond_facets = ((reference - self._facet_corners) * self._facet_normals).sum(axis=1)
        off_surface = np.abs(self._map.push_forward(reference, nodes) - point) / self._sizes[cell]
        rounding = _COORDINATE_ROUNDING * np.abs(point).max() / self._sizes[cell]
        return max(beyond_facets.max(), off_surface.max()) <= _ON_FACET + rounding


def _fill(function: Any, cell: int, point: np.ndarray) -> None:
    """Set each of the cell's dofs in `function` to the value of its basis function at `point`."""
    entries, dofs = function.x.array, function.function_space.dofmap.cell_dofs(cell)
    place, cells = np.pad(point, (0, 3 - len(point)))[None], np.array([cell], dtype=np.int32)
    values = []
    for dof in dofs:
        entries[dof] = 1
        values.append(function.eval(place, cells).item())
        entries[dof] = 0
    entries[dofs] = values


def _outward_normals(cell_type: Any, facet_corners: np.ndarray) -> np.ndarray:
    if cell_type == basix.CellType.interval:
        return 2 * facet_corners - 1
    return basix.cell.facet_outward_normals(cell_type)


def _geometry_maps(geometry: Any) -> tuple[Any, np.ndarray]:
    """The coordinate element and each cell's nodes, which DOLFINx 0.11 keeps in lists."""
    if isinstance(getattr(geometry, "cmaps", None), list):
        return geometry.cmaps[0], geometry.dofmaps[0]
    return geometry.cmap, geometry.dofmap
