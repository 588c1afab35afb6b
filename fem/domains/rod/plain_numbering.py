"""From DOLFINx's numbering of a rod's unknowns to the one from left to right."""

from typing import Any

import numpy as np
import scipy.sparse

from ..split import own_rows
from ..unknowns import Unknowns
from .layout import Layout


class RodNumbering:
    """`x` is the position of each of this rank's unknowns."""

    def __init__(self, unknowns: Unknowns, layout: Layout, degree: int) -> None:
        dofs, space = unknowns.dofs, unknowns.space
        self._split, self._element, self._degree = unknowns.layout, space.ufl_element(), degree
        self._nodes = layout.nodes(np.arange(layout.cells + 1))
        x = space.tabulate_dof_coordinates()[: dofs.size, 0]
        self.x = x[unknowns.mask].clip(0, layout.breaks[-1])
        # How many dofs, the Dirichlet ones included, lie left of each of this rank's unknowns.
        self._numbers = np.searchsorted(np.sort(dofs.join(x)), x[unknowns.mask])
        self._order = np.argsort(self._split.join(self._numbers))

    def point_loads(self, x: np.ndarray) -> scipy.sparse.csr_array:
        """Row j has the value at x[j] of each of this rank's basis functions."""
        nodes, degree = self._nodes, self._degree
        cell = np.searchsorted(nodes[1:-1], x, side="right")
        t = (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
        # Basix lists a cell's two vertices first. Its values at them are 0 and 1 only to rounding.
        values = np.zeros((len(x), degree + 1))
        values[t == 0, 0] = values[t == 1, 1] = 1
        if (inside := (t > 0) & (t < 1)).any():
            values[inside] = self._element.tabulate(0, t[inside, None])[0]
        rows = np.repeat(np.arange(len(x)), degree + 1)
        columns = degree * cell[:, None] + np.array([0, degree, *range(1, degree)])
        shape = (len(x), degree * (len(nodes) - 1) + 1)
        on_all_dofs = scipy.sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=shape)
        return on_all_dofs[:, self._numbers]

    def whole_vectors(self, vectors: np.ndarray) -> np.ndarray:
        """All of each vector along the last axis, from left to right, on every rank."""
        return self._split.join(vectors)[..., self._order]

    def whole_matrix(self, matrix: Any) -> scipy.sparse.csr_array:
        """Likewise a PETSc matrix."""
        parts = self._split.comm.allgather(own_rows(matrix))
        whole = scipy.sparse.csr_array(scipy.sparse.vstack(parts, format="csr"))
        return whole[self._order][:, self._order].sorted_indices()
