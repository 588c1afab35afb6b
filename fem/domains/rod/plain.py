"""The rod in plain, public DOLFINx.

The temperature obeys ρ z_t = (κ z_x)_x − v z_x + c z + Σ_k β_k s_k u_k on 0 ≤ x ≤ ℓ. Each end has
either z = 0 or κ ∂z/∂n + h z = 0, where h = 0 insulates it. For every φ that is 0 on the Dirichlet
ends,

    ∫ ρ z_t φ dx = ∫ (−κ z_x φ_x − v z_x φ + c z φ) dx − ∫ h z φ ds + Σ_k β_k u_k ∫ s_k φ dx.

With Lagrange elements, that is E z′ = A z + B u.

An end whose temperature g is set, or whose flux is read, keeps its unknown. Nitsche's method adds

    κ z_n φ + (κ φ_n − γ φ)(z − g)

there, with the outward derivative and a penalty γ. This is consistent with the adjoint too, so the
gain converges up to the end.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....model import Case, Rod
from ....model.rod.footprint import Footprint
from ...runtime import MPI, dolfinx, on_every_rank, ufl
from ..assembly import assemble_load, assemble_matrix, compile_form, owned_sum
from ..partition import check_shareable
from ..split import SplitMatrix, own_rows
from ..unknowns import Unknowns
from .ends import Ends
from .forms import mass, state_element, stiffness, transport, weight_element
from .layout import Layout
from .legendre import Function, legendre_series


def create_mesh(layout: Layout, comm: MPI.Comm) -> Any:
    """Vertex i starts at x = i, and then moves to the layout's node i."""
    check_shareable(layout.cells, comm)
    mesh = dolfinx.mesh.create_interval(comm, layout.cells, [0, layout.cells])
    mesh.geometry.x[:, 0] = layout.nodes(np.rint(mesh.geometry.x[:, 0]))
    return mesh


def operator_form(rod: Rod, space: Any, coefficient: Callable[[Function], Any], ends: Ends) -> Any:
    """A(z, φ). Its data are functions and constants, so one compilation serves every rod."""
    material = rod.material
    kappa, v, c = map(coefficient, (material.conductivity, material.velocity, material.reaction))
    z, phi = ufl.TrialFunction(space), ufl.TestFunction(space)
    inside = c * mass(z, phi) - v * transport(z, phi) - kappa * stiffness(z, phi)
    fluxes = _at_the_ends(space, ends.outward) * (transport(z, phi) + transport(phi, z))
    return inside * ufl.dx + (fluxes - _at_the_ends(space, ends.losses) * mass(z, phi)) * ufl.ds


def _at_the_ends(space: Any, values: np.ndarray) -> Any:
    both = dolfinx.fem.Constant(space.mesh, values)
    return ufl.conditional(ufl.FacetNormal(space.mesh)[0] < 0, both[0], both[1])


def dirichlet_conditions(rod: Rod, space: Any, ends: Ends) -> list[Any]:
    held = np.array([0, rod.length])[ends.is_clamped]
    facets = dolfinx.mesh.locate_entities_boundary(space.mesh, 0, lambda x: np.isin(x[0], held))
    dofs = dolfinx.fem.locate_dofs_topological(space, 0, facets)
    return [dolfinx.fem.dirichletbc(0.0, dofs, space)]


class WeakForm:
    """The rod's matrices and loads on `layout`, for the `unknowns` that no Dirichlet end holds.

    Every method is collective.
    """

    def __init__(self, case: Case, layout: Layout, degree: int, comm: MPI.Comm) -> None:
        rod, self._ends = case.rod, Ends.of(case, layout, degree)
        self._layout, self._degree, self._comm = layout, degree, comm
        mesh = create_mesh(layout, comm)
        self.space = space = dolfinx.fem.functionspace(mesh, state_element(degree))
        self.unknowns = Unknowns(space, dirichlet_conditions(rod, space, self._ends))
        self._z, self._v = ufl.TrialFunction(space), ufl.TestFunction(space)
        self._operator = operator_form(rod, space, self._coefficient, self._ends)
        self._state, self._load = dolfinx.fem.Function(space), dolfinx.fem.Function(space).x
        self._actions = [
            compile_form(ufl.action(form, self._state))
            for form in (self._operator, ufl.adjoint(self._operator))
        ]

    def operator(self) -> Any:
        return self._matrix(self._operator)

    def weighted_mass(self, weight: Function) -> Any:
        return self._matrix(self._coefficient(weight) * mass(self._z, self._v) * ufl.dx)

    def load(self, function: Function) -> np.ndarray:
        form = mass(self._coefficient(function), self._v) * ufl.dx
        return assemble_load(form)[self.unknowns.mask]

    def port_load(self, port: Footprint) -> np.ndarray:
        """γ φ − κ φ_n for the end's temperature, and κ φ_n − (γ + v n) φ for its flux."""
        ends, there = self._ends, np.arange(2) == (port.centre > 0)
        values = there * (ends.losses + (port.port < 0) * ends.outflows)
        slope, value = (_at_the_ends(self.space, each) for each in (there * ends.outward, values))
        form = (value * self._v - slope * self._v.dx(0)) * ufl.ds
        return port.port * assemble_load(form)[self.unknowns.mask]

    def action(self, values: np.ndarray, transposed: bool) -> np.ndarray:
        """A z or Aᵀ z, with no matrix. On N cells this loses ε N, and the matrix ε N²."""
        mask = self.unknowns.mask
        self._state.x.array[: len(mask)][mask] = values
        self._state.x.scatter_forward()
        self._load.array[:] = 0
        dolfinx.fem.assemble_vector(self._load.array, self._actions[transposed])
        return owned_sum(self._load)[mask]

    def _matrix(self, form: Any) -> Any:
        assembled = assemble_matrix(form)
        matrix = self.unknowns.restrict(SplitMatrix(self.unknowns.dofs, own_rows(assembled)))
        assembled.destroy()
        # PETSc may free the matrix later than DOLFINx frees the mesh's own communicator.
        return replace(matrix, layout=replace(matrix.layout, comm=self._comm)).to_petsc()

    def _coefficient(self, function: Function) -> Any:
        """`function` projected in each cell. A form's own quadrature would miss its jumps."""
        mesh, length = self.space.mesh, self._layout.breaks[-1]
        cells = np.asarray(mesh.topology.original_cell_index)
        first, last = (cells.min(), cells.max()) if len(cells) else (0, -1)
        nodes = self._layout.nodes(np.arange(first, last + 2))
        # Each rank samples its own stretch, so `function` may raise on one alone.
        (series,) = on_every_rank(
            self._comm, lambda: legendre_series([function], nodes, 2 * self._degree, length)
        )
        space = dolfinx.fem.functionspace(mesh, weight_element(self._degree))
        coefficient = dolfinx.fem.Function(space)
        coefficient.x.array[space.dofmap.list] = series[cells - first]
        return coefficient
