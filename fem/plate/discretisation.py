"""A plate's case on one mesh."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from ...model import Actuator, InputError, PlateCase, PlateProblem, limits, load_case
from ...model.casefile import CaseLike
from ...model.plate.field import Field, FieldLike
from ...model.values import number, whole
from ..control import Estimator, Regulator, kalman, lqr
from ..domains import ORDERING, FormSystem, compile_form
from ..runtime import MPI, PREFIX, PETSc, dolfinx, on_every_rank, on_first_rank
from .capacity import check_capacity
from .forms import PlateForms
from .grid import Grid, default_grading
from .resolution import accurate_cells

# Below the error of any mesh that fits in memory, and above the rounding of its thinnest cells.
TOLERANCE = 1e-8
# In two dimensions this ordering fills in as little as MUMPS's default, in a tenth of its time.
_LEAST_FILL = 2


class PlateDiscretisation:
    """`case` on rectangular Lagrange cells of `degree`, about `cells` along its longer side.

    An `aligned` mesh has a node at each device, and closes in on it by the power `grading`: 1 is
    even, and the default suits the degree. Any other mesh has equal cells. `system` is what
    `System.from_forms` gives. Every call is collective over `comm` (default: all ranks).
    """

    def __init__(
        self,
        case: CaseLike,
        degree: int = 4,
        cells: int | None = None,
        *,
        aligned: bool = True,
        grading: float | None = None,
        comm: MPI.Comm | None = None,
    ) -> None:
        case, comm = load_case(case), MPI.COMM_WORLD if comm is None else comm
        if not isinstance(case, PlateCase):
            raise InputError(f"{case.name!r} is a rod, and its mesh is a Discretisation")
        self.case, self.aligned = case, bool(aligned)
        self.degree = degree = whole(degree, "degree", most=limits.DEGREE)
        self.grading = _grading(grading, degree, self.aligned)
        cells = accurate_cells(case) if cells is None else whole(cells, "cells")
        self.grid = check_capacity(case, degree, cells, self.aligned, self.grading, comm)
        self.cells = self.grid.shape[int(np.argmax(case.plate.size))]
        self.forms = PlateForms(case.plate, self.grid, degree, comm)
        self.system = FormSystem(
            self.forms.mass,
            self.forms.operator,
            bcs=self.forms.bcs,
            actuators=[device.position for device in case.actuators],
            sensors=[device.position for device in case.sensors],
            petsc_options={}
            if PETSc.Options(PREFIX).hasName(ORDERING)
            else {ORDERING: _LEAST_FILL},
        )
        self.system.inputs *= np.array([device.gain for device in case.actuators])[:, None]
        self.system.outputs *= np.array([device.gain for device in case.sensors])[:, None]
        self.unknowns = self.system.unknowns

    @property
    def record(self) -> dict[str, Any]:
        """The mesh, for a result's JSON."""
        keys = "degree", "cells", "unknowns", "aligned", "grading"
        return {key: getattr(self, key) for key in keys} | {"shape": list(self.grid.shape)}

    def design(self, problem: PlateProblem, tolerance: float = TOLERANCE) -> Regulator | Estimator:
        """The case's regulator, or its filter."""
        if problem.coherent and problem.weight:
            noise = [self.forms.even_load(problem.weight)]
            return kalman(self.system, G=noise, V=problem.penalty, tolerance=tolerance)
        weight = self.forms.local_weight(problem.weight)
        if problem.name == "regulator":
            return lqr(self.system, Q=weight, R=problem.penalty, tolerance=tolerance)
        return kalman(self.system, W=weight, V=problem.penalty, tolerance=tolerance)

    def interpolate(self, state: FieldLike) -> Any:
        """A number, a formula in x and y or a callable, as a `dolfinx.fem.Function`."""
        field, function = Field(state, "initial"), dolfinx.fem.Function(self.forms.space)
        on_every_rank(self.system.comm, lambda: function.interpolate(lambda x: field(x[:2].T)))
        return function

    def evaluate(self, functions: list[Any], points: Any) -> np.ndarray:
        """Entry [k, j] is function k at point j, on every rank."""
        points = self.case.plate.positions(points)
        cells = self._own_cells[self.grid.cell_of(points)]
        values, own = np.zeros((len(functions), len(points))), cells >= 0
        if own.any():
            places = np.pad(points[own], ((0, 0), (0, 1)))
            values[:, own] = [function.eval(places, cells[own]).ravel() for function in functions]
        return self.system.sum(values)

    @cached_property
    def _own_cells(self) -> np.ndarray:
        """By column and row: a cell's number on this rank, or −1 if it is another's."""
        mesh = self.forms.mesh
        cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
        numbers = np.full(self.grid.shape, -1, dtype=np.int32)
        mesh.topology.create_connectivity(2, 2)
        numbers[self.grid.cell_of(dolfinx.mesh.compute_midpoints(mesh, 2, cells))] = cells
        return numbers


def prepare(degree: int, comm: MPI.Comm) -> None:
    """Compile the forms on one rank for all, before groups of ranks each ask for them."""
    on_first_rank(comm, lambda: _compile(degree))


@cache
def _compile(degree: int) -> None:
    """Every plate has the same forms, so any will do."""
    case = PlateCase(actuators=[Actuator((0, 0))])
    forms = PlateForms(case.plate, Grid.of(case, 1, False, 1), degree, MPI.COMM_SELF)
    for form in (forms.mass, forms.operator, forms.local_weight(1), forms.even_load(1)):
        compile_form(form)


def _grading(given: float | None, degree: int, aligned: bool) -> float:
    if given is None:
        return default_grading(degree) if aligned else 1.0
    power = number(given, "grading")
    if not 1 <= power <= limits.DEGREE:
        raise InputError(f"grading: must be from 1 to {limits.DEGREE}, got {power:g}")
    if power > 1 and not aligned:
        raise InputError("grading: an unaligned mesh has equal cells, so it cannot be graded")
    return power
