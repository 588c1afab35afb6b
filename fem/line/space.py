"""Lagrange elements on a distributed mesh.

Each rank holds one stretch of rod, numbered from left to right, and neighbours share an end node.
Vectors are rows of NumPy arrays, in two kinds. A *function* has nodal values, equal on both sides
of a shared node. A *load* has each rank's own part of ∫ f v dx, so the parts at a shared node add
up. Matrices are each rank's own part too, and turn functions into loads with no communication.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from ..domains.rod import Function, Layout, legendre_series
from ..runtime import MPI, dolfinx, on_every_rank
from .forms import compile_forms, compile_varying_forms
from .private import create_index_map, create_mesh, create_space


class Space:
    def __init__(self, layout: Layout, degree: int, comm: MPI.Comm) -> None:
        self.layout, self.degree, self.comm = layout, degree, comm
        self._forms = compile_forms(degree, comm)
        self.cells = cells = layout.share(comm.rank, comm.size)
        self.holds_ends = (
            bool(cells) and cells.start == 0,
            bool(cells) and cells.stop == layout.cells,
        )
        self.size = len(cells) * degree + bool(cells)
        self.nodes = layout.nodes(np.arange(cells.start, cells.stop + bool(cells)))
        # Basix lists a cell's two vertices before its interior points.
        self._cell_order = np.array([0, degree, *range(1, degree)], dtype=np.int32)
        self._mesh: Any = None
        self._space: Any = None
        self._matrix: Any = None

    @property
    def x(self) -> np.ndarray:
        """The position of each of this rank's unknowns."""
        inner = np.sort(self._forms.element.basix_element.points[:, 0])[:-1]
        starts = self.nodes[:-1, None] + np.diff(self.nodes)[:, None] * inner
        return np.append(starts, self.nodes[-1:])

    def sum(self, local: np.ndarray) -> np.ndarray:
        """The sum of `local` over the ranks."""
        if self.comm.size > 1:
            local = np.array(local, order="C")
            self.comm.Allreduce(MPI.IN_PLACE, local)
        return local

    def agree(self, functions: np.ndarray) -> None:
        """Make both copies of each shared node equal again, after rounding has parted them."""
        if self.comm.size > 1:
            firsts = self.comm.allgather(functions[:, :1].copy())
            if self.cells and not self.holds_ends[1]:
                functions[:, -1:] = firsts[self.comm.rank + 1]

    def point_matrix(self, x: np.ndarray) -> scipy.sparse.csr_array:
        """Row j is the load δ(· − x[j]), which also reads a function's value at x[j].

        Cells are closed on the left only, the last one on both sides. So a point on a node or on a
        rank boundary belongs to exactly one cell of one rank.
        """
        cell = np.searchsorted(self.nodes, x, side="right") - 1
        if self.holds_ends[1]:
            cell = np.minimum(cell, len(self.cells) - 1)
        (rows,) = np.nonzero((cell >= 0) & (cell < len(self.cells)))
        cell = cell[rows]
        t = (x[rows] - self.nodes[cell]) / (self.nodes[cell + 1] - self.nodes[cell])
        values = np.zeros((len(t), self.degree + 1))
        values[t == 0, 0] = values[t == 1, 1] = 1
        if (inside := (t > 0) & (t < 1)).any():
            values[inside] = self._forms.element.tabulate(0, t[inside, None])[0]
        columns = self.degree * cell[:, None] + self._cell_order
        starts = (self.degree + 1) * np.searchsorted(rows, np.arange(len(x) + 1))
        return scipy.sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), (len(x), self.size)
        )

    def loads(self, functions: list[Function]) -> np.ndarray:
        """∫ f v dx, for each f of `functions`."""
        degree = self.degree
        # The basis functions are orthogonal to the terms above their own degree.
        parts = self._series(functions)[..., : degree + 1] @ _moments(self._forms.element, degree)
        parts *= np.diff(self.nodes)[:, None]
        loads = np.zeros((len(parts), self.size))
        for k, place in enumerate(self._cell_order):
            loads[:, place::degree][:, : len(self.cells)] += parts[..., k]
        return loads

    @contextmanager
    def assembling(self) -> Iterator[None]:
        """Keep DOLFINx's objects for the assemblies inside, and no longer.

        Each holds communicators, and MPI has few.
        """
        if self._mesh is not None:
            yield
            return
        first_dofs = self.degree * np.arange(len(self.cells), dtype=np.int32)
        cell_dofs = first_dofs[:, None] + self._cell_order
        try:
            self._mesh = create_mesh(self.comm, self._index_map(1), self.nodes, self.cells.start)
            self._space = create_space(
                self._mesh, self._forms.element, self._index_map(self.degree), cell_dofs
            )
            yield
        finally:
            self._mesh = self._space = self._matrix = None

    def assemble_stiffness(self) -> scipy.sparse.csr_array:
        with self.assembling():
            return self._assemble(self._forms.stiffness, {})

    def assemble_mass(self) -> scipy.sparse.csr_array:
        with self.assembling():
            return self._assemble(self._forms.mass, {})

    def assemble_weighted(self, weight: Function) -> scipy.sparse.csr_array:
        """∫ weight · u v dx."""
        return self._assemble_with(self._forms.weighted, weight)

    def assemble_diffusion(self, conductivity: Function) -> scipy.sparse.csr_array:
        """∫ conductivity · u'v' dx."""
        forms = compile_varying_forms(self.degree, self.comm)
        return self._assemble_with(forms.stiffness, conductivity)

    def assemble_transport(self, velocity: Function) -> scipy.sparse.csr_array:
        """∫ velocity · u'v dx, with a row for each v."""
        return self._assemble_with(
            compile_varying_forms(self.degree, self.comm).transport, velocity
        )

    def gather(self, matrix: Any, *, square: bool = False) -> scipy.sparse.csr_array:
        """The whole of a matrix of loads (one a row), or of a `square` one, on every rank."""
        part, start = scipy.sparse.coo_array(matrix), self.cells.start * self.degree
        parts = self.comm.allgather((part.data, part.row + start * square, part.col + start))
        data, rows, columns = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
        size = self.layout.cells * self.degree + 1
        shape = (size if square else part.shape[0], size)
        return scipy.sparse.csr_array((data, (rows, columns)), shape=shape)

    def _assemble_with(self, compiled: Any, function: Function) -> scipy.sparse.csr_array:
        (series,) = self._series([function])
        dofs = np.arange(series.size, dtype=np.int32).reshape(series.shape)
        index_map, coefficient = create_index_map(self.comm, series.size), self._forms.coefficient
        with self.assembling():
            w = dolfinx.fem.Function(
                create_space(self._mesh, coefficient.ufl_element(), index_map, dofs)
            )
            w.x.array[:] = series.ravel()
            return self._assemble(compiled, {coefficient: w})

    def _series(self, functions: list[Function]) -> np.ndarray:
        length = self.layout.breaks[-1]
        # Each rank samples its own stretch, so a function may raise on one alone.
        return on_every_rank(
            self.comm, lambda: legendre_series(functions, self.nodes, 2 * self.degree, length)
        )

    def _index_map(self, per_cell: int) -> Any:
        shared = bool(self.cells) and not self.holds_ends[1]
        owned = len(self.cells) * per_cell + self.holds_ends[1]
        return create_index_map(self.comm, owned, self.cells.stop * per_cell if shared else None)

    def _assemble(self, compiled: Any, coefficients: dict[Any, Any]) -> scipy.sparse.csr_array:
        spaces = [self._space, self._space]
        form = dolfinx.fem.create_form(compiled, spaces, self._mesh, {}, coefficients, {})
        if self._matrix is None:
            self._matrix = dolfinx.fem.create_matrix(form)
        matrix = self._matrix
        matrix.data[:] = 0
        # Ghost rows are not sent to their owners: each rank keeps its own cells' part.
        dolfinx.fem.assemble_matrix(matrix, form)
        arrays = (matrix.data.copy(), matrix.indices.copy(), matrix.indptr.astype(np.int32))
        local = scipy.sparse.csr_array(arrays, shape=(self.size, self.size + self.degree))
        local.resize(self.size, self.size)
        return local


@cache
def _moments(element: Any, degree: int) -> np.ndarray:
    """Entry [k, i] is the integral over [0, 1] of orthonormal polynomial k and basis function i."""
    t, weights = legendre.leggauss(degree + 1)
    polynomials = legendre.legvander(t, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
    return polynomials.T * (weights / 2) @ element.tabulate(0, (t[:, None] + 1) / 2)[0]
