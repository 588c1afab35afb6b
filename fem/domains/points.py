"""Point loads on any DOLFINx mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import InputError
from ...model.values import store, whole
from ..runtime import dolfinx, on_every_rank
from .assembly import owned_sum
from .components import Component
from .locator import Locator


@dataclass(frozen=True)
class Point:
    """A point on one `component` of a vector, tensor or mixed space.

    Components count the entries of the flattened value from 0. So with a velocity and a pressure
    on a plane, 0 and 1 are the velocity's and 2 is the pressure.
    """

    position: Any
    component: int | None = None

    def __post_init__(self) -> None:
        if self.component is not None:
            store(self, component=whole(self.component, "component", least=0))


class PointLoads:
    """δ(x − point) as a load on `space`: a component of each basis function at the point.

    Every call is collective.
    """

    def __init__(self, space: Any) -> None:
        self._space, self._mesh, self._locator = space, space.mesh, Locator(space.mesh)
        self._components: dict[int | None, Component] = {}

    def load(self, point: np.ndarray, index: int | None) -> np.ndarray:
        """The load of component `index`, on this rank's own dofs.

        Of the cells that share the point, the one whose centre is furthest along x, then y, then z
        takes it. So the ranks make no difference, even where the basis functions jump.
        """
        if index not in self._components:
            self._components[index] = Component(self._space, index)
        comm, component = self._mesh.comm, self._components[index]
        hits = on_every_rank(comm, lambda: self._locator.hits(point))
        offers = comm.allreduce([(hit.centre, comm.rank, k) for k, hit in enumerate(hits)])
        if not offers:
            raise InputError(f"the point {_text(point)} lies outside the mesh{self._hint(point)}")
        _, rank, k = max(offers)
        load = dolfinx.fem.Function(self._space).x
        values = on_every_rank(comm, lambda: component.basis(hits[k]) if rank == comm.rank else 0)
        if rank == comm.rank:
            load.array[component.dofmap.cell_dofs(hits[k].cell)] = values
        return owned_sum(load)

    def _hint(self, point: np.ndarray) -> str:
        """A point on a curved boundary or surface often just misses the cells that stand for it."""
        nodes = self._mesh.geometry.x[:, : len(point)]
        distances = np.linalg.norm(nodes - point, axis=1)
        nearest = np.flatnonzero(distances == distances.min(initial=np.inf))
        distance, node = min(
            self._mesh.comm.allreduce([(distances[k], tuple(nodes[k])) for k in nearest])
        )
        return f"; the nearest node is {_text(node)}, at a distance of {distance:.3g}"


def _text(point: Any) -> str:
    """With every digit, so that it can be copied."""
    return f"({', '.join(repr(float(coordinate)).removesuffix('.0') for coordinate in point)})"
