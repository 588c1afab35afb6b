"""The weak form of `plain.py` as a `RodSystem`, on distributed PETSc matrices."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ....model import Case, ConvergenceError
from ....model.rod.footprint import Footprint
from ...pencil import FULL_ACCURACY, by_parts
from ...runtime import MPI
from ..factors import has_chosen_solver
from ..petsc_system import PetscSystem
from .layout import Layout
from .legendre import Function
from .plain import WeakForm
from .plain_numbering import RodNumbering
from .system import RodSystem

# A refined solve is as good as the form's action, whose noise grows in proportion to the cells.
# Against the tuned system, up to degree 8 and 16 000 cells, this leaves a margin of three.
_LEAST_ROUNDING, _ROUNDING_PER_CELL = 1e-12, 2.5e-16


class PlainRod(RodSystem, PetscSystem):
    """Each rank holds the unknowns that DOLFINx gives it, in DOLFINx's order."""

    solves_per_shift = 1  # on a line, factorising costs about as much as solving
    has_entries = False  # they lose ε N², which the form's action does not
    free = slice(None)  # the Dirichlet dofs are no entries

    def __init__(self, case: Case, layout: Layout, degree: int, comm: MPI.Comm) -> None:
        self._describe(case, layout, degree)
        self.rounding = _LEAST_ROUNDING + _ROUNDING_PER_CELL * degree**3 * layout.cells
        self._form = form = WeakForm(case, layout, degree, comm)
        self._numbering = RodNumbering(form.unknowns, layout, degree)
        sources = {problem.name: self.sources(problem) for problem in case.problems}
        none = np.zeros((0, len(self.x)))
        inputs, outputs = sources.get("regulator", none), sources.get("filter", none)
        mass = form.weighted_mass(case.rod.material.capacity)
        super().__init__(mass, form.operator(), inputs, outputs, symmetric=self.symmetric)
        self.comm = comm

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        """With the form's action, which the solves' refinement then turns into their accuracy."""
        return by_parts(self._action, functions)

    def solve(
        self, shift: complex, loads: np.ndarray, accuracy: float = FULL_ACCURACY
    ) -> np.ndarray:
        try:
            return super().solve(shift, loads, accuracy)
        except ConvergenceError as error:
            if has_chosen_solver({}):
                raise
            raise ConvergenceError(
                f"{error}: the cells are too small for the plain DOLFINx path, so use fewer of "
                "them or a lower degree"
            ) from None

    def _action(self, functions: np.ndarray) -> np.ndarray:
        loads = np.empty(functions.shape)
        for index in np.ndindex(functions.shape[:-1]):
            loads[index] = self._form.action(functions[index], self._is_transposed)
        return loads

    @property
    def x(self) -> np.ndarray:
        return self._numbering.x

    @cached_property
    def capacities(self) -> np.ndarray:
        return self._form.load(self.case.rod.material.capacity)

    def point_loads(self, x: np.ndarray) -> scipy.sparse.csr_array:
        return self._numbering.point_loads(x)

    def loads(self, functions: list[Function]) -> np.ndarray:
        return np.array([self._form.load(function) for function in functions])

    def port_load(self, port: Footprint) -> np.ndarray:
        return self._form.port_load(port)

    def weighted_mass(self, weight: Function) -> Any:
        return self._form.weighted_mass(weight)

    def times(self, matrix: Any, functions: np.ndarray) -> np.ndarray:
        return PetscSystem.times(self, matrix, functions)

    def whole(self, matrix: Any) -> scipy.sparse.csr_array:
        return self._numbering.whole_matrix(matrix)

    def whole_stiffness(self) -> scipy.sparse.csr_array:
        return -self.whole(self.operator)

    def whole_loads(self, loads: np.ndarray) -> np.ndarray:
        return self._numbering.whole_vectors(loads)

    def whole_functions(self, functions: np.ndarray) -> np.ndarray:
        return self._numbering.whole_vectors(functions)

    @property
    def _neutral_rounding(self) -> float:
        return self.rounding
