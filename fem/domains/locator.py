"""The cells that hold a point, and its reference coordinates in each.

DOLFINx's own pull-back runs Newton's method from one corner, in the mesh's coordinates. That fails
at a degenerate corner, may find a root outside a curved cell, and loses digits far from the origin.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..runtime import basix

_ON_FACET = 1e-10  # a point this far outside a cell, in cell sizes, lies on its facet
_EPSILON = np.finfo(float).eps
_COORDINATE_ROUNDING = 8 * _EPSILON
# At a degenerate corner Newton's method is only linear, and takes about 30 steps to reach rounding.
_NEWTON_STEPS = 50
_SETTLED = 1e-14  # a step in reference coordinates that is rounding
_LEASH = 0.25  # how far an iterate may leave the unit box, beyond which the map means nothing
_LEBESGUE_SAMPLES, _SAMPLING_MARGIN = 16, 2  # along each axis; and for a peak between them


class Hit(NamedTuple):
    """The cell's map takes `reference` to the point, and has this `jacobian` there."""

    cell: int
    centre: tuple[float, ...]
    reference: np.ndarray
    jacobian: np.ndarray


class Locator:
    """For this rank's own cells, which may be curved, degenerate or on a manifold."""

    def __init__(self, mesh: Any) -> None:
        self._element = mesh.ufl_domain().ufl_coordinate_element().basix_element
        owned_cells = mesh.topology.index_map(mesh.topology.dim).size_local
        # Entry [i, c] is node i of cell c.
        self._nodes = mesh.geometry.x[:, : mesh.geometry.dim][_cell_nodes(mesh)[:owned_cells].T]

        cell_type = mesh.basix_cell()
        vertices, facets = basix.geometry(cell_type), basix.topology(cell_type)[-2]
        corners = vertices[[facet[0] for facet in facets]]
        self._normals = _outward_normals(cell_type, corners)
        self._offsets = (corners * self._normals).sum(axis=1)

        is_affine = self._element.dim == mesh.topology.dim + 1
        self._starts = (
            vertices.mean(axis=0)[None] if is_affine else self._grid(self._element.degree + 2)
        )
        lowest, highest = (
            bound(self._nodes[: len(vertices)], axis=0) for bound in (np.min, np.max)
        )
        self._sizes = (highest - lowest).max(axis=1)
        # Several times the tolerances, which reach further beyond a sharp corner than a facet.
        slack = _ON_FACET * self._sizes[:, None] + _COORDINATE_ROUNDING * np.abs(highest)
        margin = self._bulges() + len(vertices) * slack
        self._lowest, self._highest = lowest - margin, highest + margin

    def hits(self, point: np.ndarray) -> list[Hit]:
        near = np.flatnonzero(((self._lowest <= point) & (point <= self._highest)).all(axis=1))
        if not len(near):
            return []
        cells = np.repeat(near, len(self._starts))
        nodes = self._nodes[:, cells].swapaxes(0, 1)
        rounding = _COORDINATE_ROUNDING * np.abs(nodes).max(axis=1)
        nodes = nodes - point
        references = self._newton(nodes, np.tile(self._starts, (len(near), 1)))
        misses, jacobians = self._map(nodes, references)

        beyond = self._beyond_facets(references)
        blur = np.einsum("cfi,ci->cf", np.abs(self._normals @ np.linalg.pinv(jacobians)), rounding)
        is_manifold = len(point) > references.shape[1]
        off_surface = is_manifold * _ON_FACET * self._sizes[cells, None]
        holds = (beyond <= _ON_FACET + blur).all(axis=1)
        holds &= (np.abs(misses) <= rounding.max(axis=1, keepdims=True) + off_surface).all(axis=1)

        best: dict[int, int] = {}
        order = np.lexsort((np.abs(misses).max(axis=1), beyond.max(axis=1).clip(_ON_FACET)))
        for trial in order[holds[order]]:
            best.setdefault(int(cells[trial]), trial)
        return [
            Hit(cell, tuple(self._nodes[:, cell].mean(axis=0)), references[trial], jacobians[trial])
            for cell, trial in best.items()
        ]

    def _newton(self, nodes: np.ndarray, references: np.ndarray) -> np.ndarray:
        """For each row of `nodes` and its start, the iterate that is mapped nearest to 0."""
        best, least = references.copy(), np.full(len(references), np.inf)
        running, floors = np.arange(len(references)), _EPSILON * np.abs(nodes).max(axis=1)
        for _ in range(_NEWTON_STEPS):
            misses, jacobians = self._map(nodes[running], references)
            distances = np.abs(misses).max(axis=1)
            nearer = distances < least[running]
            best[running[nearer]], least[running[nearer]] = references[nearer], distances[nearer]
            steps = np.einsum("cji,ci->cj", np.linalg.pinv(jacobians), misses)
            moved = (references - steps).clip(-_LEASH, 1 + _LEASH)
            moving = np.abs(moved - references).max(axis=1) > _SETTLED
            moving &= (np.abs(misses) > floors[running]).any(axis=1)
            running, references = running[moving], moved[moving]
            if not len(running):
                break
        return best

    def _map(self, nodes: np.ndarray, references: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The image of each reference point under the map of its own `nodes`, and the Jacobian."""
        table = self._element.tabulate(1, references)[..., 0]
        mapped = np.einsum("dcn,cni->cid", table, nodes)
        return mapped[..., 0], mapped[..., 1:]

    def _beyond_facets(self, references: np.ndarray) -> np.ndarray:
        return references @ self._normals.T - self._offsets

    def _grid(self, count: int) -> np.ndarray:
        """Even points in the reference cell, `count` along each axis."""
        axis = (np.arange(count) + 0.5) / count
        points = np.array(list(product(axis, repeat=self._normals.shape[1])))
        return points[self._beyond_facets(points).max(axis=1) <= _ON_FACET]

    def _bulges(self) -> np.ndarray | float:
        """How far each cell may reach beyond the box of its vertices, along each axis.

        It is the Lebesgue constant times how far the nodes are from those of a straight cell.
        """
        element = self._element
        straight = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
        if element.dim == straight.dim:
            return 0.0
        blend = element.interpolation_matrix @ straight.tabulate(0, element.points)[0, ..., 0]
        bends = self._nodes - np.tensordot(blend, self._nodes[: straight.dim], axes=1)
        basis = element.tabulate(0, self._grid(_LEBESGUE_SAMPLES))[0, ..., 0]
        return _SAMPLING_MARGIN * np.abs(basis).sum(axis=1).max() * np.abs(bends).max(axis=0)


def _outward_normals(cell_type: Any, facet_corners: np.ndarray) -> np.ndarray:
    if cell_type == basix.CellType.interval:
        return 2 * facet_corners - 1
    return basix.cell.facet_outward_normals(cell_type)


def _cell_nodes(mesh: Any) -> np.ndarray:
    """DOLFINx 0.11 keeps a list of these."""
    dofmaps = getattr(mesh.geometry, "dofmaps", None)
    return dofmaps[0] if isinstance(dofmaps, list) else mesh.geometry.dofmap
