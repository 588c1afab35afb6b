"""A string and a beam in plain DOLFINx: ∫ ρ w v dx and a(w, v), on an interval.

A string has Lagrange elements. A beam needs a continuous slope too. DOLFINx has no such element on
uneven cells, so its forms are assembled cell by cell and then joined, as Hermite's elements are.
"""

from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from ...model.structure.body import Structure
from ..domains import compile_form
from ..domains.assembly import assemble_load, assemble_matrix
from ..domains.rod.layout import Layout
from ..domains.split import own_rows
from ..runtime import MPI, basix, dolfinx, on_first_rank, ufl


class StructureForms:
    """Whole on each rank. `x` has each unknown's node, or the middle of its cell.

    The strain has the polynomial `degree` − 1 on a string, and `degree` on a beam.
    """

    def __init__(self, body: Structure, layout: Layout, degree: int) -> None:
        self._nodes = layout.nodes(np.arange(layout.cells + 1))
        self._widths = np.repeat(layout.widths, np.diff(layout.marks))
        self._space, width, forms = _stated(body.order, degree, layout.cells)
        self._cells = np.argsort(self._space.mesh.topology.original_cell_index)
        width.x.array[width.function_space.dofmap.list[self._cells, 0]] = self._widths
        self._dofs = self._space.dofmap.list[self._cells]
        joining, x, derivatives = (self._continuous if body.order == 1 else self._hermite)(degree)
        held = np.zeros(len(x), dtype=bool)
        for place, end in zip(self._nodes[[0, -1]], body.ends, strict=True):
            held |= (x == place) & np.isin(derivatives, [k for k in end if k < body.order])
        mass, stiffness = (_symmetric(joining, form) for form in forms[:2])
        stiffness = _without_springs(body.modulus * stiffness, derivatives, body.order)
        free = np.flatnonzero(~held)
        self._joining, self.x = joining[:, free], x[free]
        self.mass, self.stiffness = (
            each[free][:, free] for each in (body.density * mass, stiffness)
        )
        self.even_load: np.ndarray = self._joining.T @ assemble_load(forms[2])

    def values_at(self, x: np.ndarray) -> scipy.sparse.csr_array:
        """Row j reads w at x[j]. It is also the load of a unit force there."""
        cell = np.searchsorted(self._nodes[1:-1], x, side="right")
        t = ((x - self._nodes[cell]) / self._widths[cell]).clip(0, 1)
        element, values = (
            self._space.ufl_element().basix_element,
            np.zeros((0, self._dofs.shape[1])),
        )
        if len(x):  # Debian's Basix aborts on no points
            values = element.tabulate(0, t[:, None])[0, :, :, 0]
        entries = np.repeat(np.arange(len(x)), values.shape[1]), self._dofs[cell].ravel()
        shape = len(x), self._joining.shape[0]
        return scipy.sparse.csr_array((values.ravel(), entries), shape=shape) @ self._joining

    def _continuous(self, degree: int) -> tuple[Any, np.ndarray, np.ndarray]:
        """The dofs from left to right, their positions, and the derivative that each one is."""
        places = self._space.tabulate_dof_coordinates()[:, 0]
        order = np.argsort(places)
        x = np.interp(places[order].round(12), np.arange(len(self._nodes)), self._nodes)
        return scipy.sparse.csr_array(scipy.sparse.identity(len(x)))[:, order], x, np.zeros(len(x))

    def _hermite(self, degree: int) -> tuple[Any, np.ndarray, np.ndarray]:
        """A value and a slope at each node, and the shapes that vanish with their slope at both."""
        cells, own = len(self._widths), degree + 1
        shapes = np.tile(_hermite_shapes(degree), (cells, 1, 1))
        shapes[:, :, [1, -1]] *= self._widths[:, None, None]
        columns = own * np.arange(cells)[:, None, None] + np.arange(own + 2)
        rows, columns = np.broadcast_arrays(self._dofs[:, :, None], columns)
        joining = scipy.sparse.csr_array((shapes.ravel(), (rows.ravel(), columns.ravel())))
        derivatives = np.resize(np.minimum(np.arange(own), 2), own * cells + 2)
        x = np.repeat(self._nodes, own)[: len(derivatives)]
        x[derivatives == 2] += np.repeat(self._widths / 2, own - 2)
        return joining, x, derivatives


def prepare(order: int, degree: int, comm: MPI.Comm) -> None:
    """Compile the forms on one rank for all."""
    on_first_rank(comm, lambda: _compile(order, degree))


@cache
def _compile(order: int, degree: int) -> None:
    for form in _stated(order, degree, 1)[2]:
        compile_form(form)


def _stated(order: int, degree: int, cells: int) -> tuple[Any, Any, list[Any]]:
    """On unit cells, whose true width h is a coefficient. Equal cells then round alike."""
    mesh = dolfinx.mesh.create_interval(MPI.COMM_SELF, cells, [0, cells])
    mesh.geometry.x[:] = mesh.geometry.x.round()
    variants = basix.LagrangeVariant
    element = (
        basix.ufl.element("Lagrange", "interval", degree, variants.gll_warped)
        if order == 1
        else basix.ufl.element("DG", "interval", degree + 2, variants.legendre)
    )
    space = dolfinx.fem.functionspace(mesh, element)
    h = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
    w, v, dx = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.dx
    strains = [f.dx(0) / h if order == 1 else f.dx(0).dx(0) / h**2 for f in (w, v)]
    return space, h, [w * v * h * dx, strains[0] * strains[1] * h * dx, v * h * dx]


def _hermite_shapes(degree: int) -> np.ndarray:
    """Their orthonormal Legendre series on [0, 1], as columns in the order of the unknowns."""
    shapes = np.zeros((degree + 3, degree + 3))
    cubics = [[30, -36, 0, 6], [5, -3, -5, 3], [30, 36, 0, -6], [-5, -3, 5, 3]]
    shapes[:4, [0, 1, -2, -1]] = np.transpose(cubics) / 60
    for n in range(2, degree + 1):
        shapes[: n + 3, n] = n**2 * legendre.legint(np.eye(n + 1)[n], 2, lbnd=-1)
    return shapes / np.sqrt(2 * np.arange(degree + 3) + 1)[:, None]


def _symmetric(joining: Any, form: Any) -> scipy.sparse.csr_array:
    assembled = assemble_matrix(form)
    matrix = joining.T @ own_rows(assembled) @ joining
    assembled.destroy()
    return scipy.sparse.csr_array((matrix + matrix.T) / 2)


def _without_springs(stiffness: Any, derivatives: np.ndarray, order: int) -> Any:
    """A beam that is moved as a whole feels no force. Rounding would tie each node to the ground by
    a spring of ε/h³, so the diagonal is set from the other entries."""
    if order == 1:
        return stiffness
    is_value = derivatives == 0
    others = stiffness - scipy.sparse.diags(stiffness.diagonal() * is_value)
    return scipy.sparse.csr_array(others - scipy.sparse.diags(is_value * (others @ is_value)))
