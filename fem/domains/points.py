"""Point loads on any DOLFINx mesh."""

from typing import Any

import numpy as np

from ...model import InputError
from ..runtime import basix, dolfinx, on_every_rank
from .assembly import owned_sum
from .locator import Hit, Locator


class PointLoads:
    """δ(x − point) as a load on a scalar `space`: each basis function's value at the point.

    Every call is collective.
    """

    def __init__(self, space: Any) -> None:
        if space.ufl_element().reference_value_shape != ():
            raise InputError(
                "a point needs a scalar space, and this one is vector-valued or mixed: "
                "give a linear form, which can say which component is meant"
            )
        try:
            self._element = space.element.basix_element
        except RuntimeError:
            raise InputError(
                "a point needs basis functions that have a value everywhere, and this space's "
                "have none: give a linear form"
            ) from None
        self._space, self._mesh, self._locator = space, space.mesh, Locator(space.mesh)
        if space.element.needs_dof_transformations:
            space.mesh.topology.create_entity_permutations()

    def load(self, point: np.ndarray) -> np.ndarray:
        """The load on this rank's own dofs.

        Of the cells that share the point, the one whose centre is furthest along x, then y, then z
        takes it. So the ranks make no difference, even where the basis functions jump.
        """
        comm = self._mesh.comm
        hits = on_every_rank(comm, lambda: self._locator.hits(point))
        offers = comm.allreduce([(hit.centre, comm.rank, k) for k, hit in enumerate(hits)])
        if not offers:
            raise InputError(f"the point {_text(point)} lies outside the mesh{self._hint(point)}")
        _, rank, k = max(offers)
        load = dolfinx.fem.Function(self._space).x
        if rank == comm.rank:
            load.array[self._space.dofmap.cell_dofs(hits[k].cell)] = self._basis(hits[k])
        return owned_sum(load)

    def _basis(self, hit: Hit) -> np.ndarray:
        """The values of the cell's basis functions."""
        values = self._element.tabulate(0, hit.reference[None])[0, 0, :, 0].copy()
        if self._space.element.needs_dof_transformations:
            orientation = self._mesh.topology.get_cell_permutation_info()[hit.cell]
            self._element.T_apply(values, 1, int(orientation))
        if self._element.map_type == basix.MapType.L2Piola:
            values /= _determinant(hit.jacobian)
        return values

    def _hint(self, point: np.ndarray) -> str:
        """A point on a curved boundary or surface often just misses the cells that stand for it."""
        nodes = self._mesh.geometry.x[:, : len(point)]
        distances = np.linalg.norm(nodes - point, axis=1)
        nearest = np.flatnonzero(distances == distances.min(initial=np.inf))
        distance, node = min(
            self._mesh.comm.allreduce([(distances[k], tuple(nodes[k])) for k in nearest])
        )
        return f"; the nearest node is {_text(node)}, at a distance of {distance:.3g}"


def _determinant(jacobian: np.ndarray) -> float:
    rows, columns = jacobian.shape
    if rows == columns:
        return float(np.linalg.det(jacobian))
    return float(np.sqrt(np.linalg.det(jacobian.T @ jacobian)))


def _text(point: Any) -> str:
    """With every digit, so that it can be copied."""
    return f"({', '.join(repr(float(coordinate)).removesuffix('.0') for coordinate in point)})"
