"""The plate as a FEniCS user would state it: mesh, space, weak form and conditions."""

import math
from typing import Any

import numpy as np

from ...model import Plate, Robin
from ...model.plate.body import EDGES
from ..domains import check_shareable
from ..runtime import MPI, dolfinx, ufl
from .grid import Grid


class PlateForms:
    """∫ z′ v dx = `operator`(z, v) + the devices' terms, where the left side is `mass`(z′, v).

    Numbers enter as constants, so that the forms are compiled once for each degree.
    """

    def __init__(self, plate: Plate, grid: Grid, degree: int, comm: MPI.Comm) -> None:
        check_shareable(math.prod(grid.shape), comm)
        # The mesh is built on whole numbers, where edges are found exactly, and then stretched.
        corners, quadrilateral = [(0, 0), grid.shape], dolfinx.mesh.CellType.quadrilateral
        self.mesh = mesh = dolfinx.mesh.create_rectangle(
            comm, corners, grid.shape, quadrilateral, ghost_mode=dolfinx.mesh.GhostMode.none
        )
        facets = {
            edge: _facets_at(mesh, axis, number)
            for axis, both in enumerate(EDGES)
            for edge, number in zip(both, (0, grid.shape[axis]), strict=True)
        }
        for coordinates, lines in zip(mesh.geometry.x.T, grid.lines, strict=False):
            coordinates[:] = lines[coordinates.round().astype(int)]

        self.space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
        z, self._v = ufl.TrialFunction(self.space), (v := ufl.TestFunction(self.space))
        # On rectangles this rule is exact. UFL's own estimate is for any quadrilateral.
        rule = {"quadrature_degree": 2 * degree}
        self._dx = dx = ufl.Measure("dx", mesh, metadata=rule)
        ds = ufl.Measure("ds", mesh, subdomain_data=_tags(mesh, facets), metadata=rule)

        diffusion = self._constant(plate.diffusivity) * ufl.dot(ufl.grad(z), ufl.grad(v))
        self.mass = z * v * dx
        self.operator = (self._constant(plate.reaction) * z * v - diffusion) * dx
        self.bcs = []
        for tag, (edge, found) in enumerate(facets.items()):
            end = getattr(plate, edge)
            self.operator -= (
                self._constant(end.h if isinstance(end, Robin) else 0) * z * v * ds(tag)
            )
            if end == "dirichlet":
                dofs = dolfinx.fem.locate_dofs_topological(self.space, 1, found)
                self.bcs.append(dolfinx.fem.dirichletbc(0.0, dofs, self.space))

    def local_weight(self, value: float) -> Any:
        """∫ `value` · z v dx."""
        return self._constant(value) * ufl.TrialFunction(self.space) * self._v * self._dx

    def even_load(self, value: float) -> Any:
        """∫ `value` · v dx."""
        return self._constant(value) * self._v * self._dx

    def _constant(self, value: float) -> Any:
        return dolfinx.fem.Constant(self.mesh, float(value))


def _facets_at(mesh: Any, axis: int, number: int) -> np.ndarray:
    return dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: abs(x[axis] - number) < 0.5)


def _tags(mesh: Any, facets: dict[str, np.ndarray]) -> Any:
    """Each edge's facets, marked with its number in `facets`."""
    found = np.concatenate(list(facets.values()))
    marks = np.repeat(np.arange(len(facets), dtype=np.int32), list(map(len, facets.values())))
    order = np.argsort(found)
    return dolfinx.mesh.meshtags(mesh, 1, found[order], marks[order])
