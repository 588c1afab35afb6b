"""The weak form of `plain.py` as a `RodSystem`, on distributed PETSc matrices."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ....model import Case, ConvergenceError
from ...runtime import MPI
from ..petsc_system import PetscSystem
from .layout import Layout
from .legendre import Function
from .plain import WeakForm
from .plain_numbering import Numbering
from .system import RodSystem

# A refined solve is as good as the form's action, whose noise grows in proportion to the cells.
# Against the tuned system, up to degree 8 and 16 000 cells, this leaves a margin of three.
_LEAST_ROUNDING, _ROUNDING_PER_CELL = 1e-12, 2.5e-16
_EPSILON = np.finfo(float).eps
# Refinement goes on while each correction is below this share of the last.
_CONTRACTION = 0.5
# If it stalls with a relative correction above this, the factors are too rough to refine.
_WORST_CORRECTION = 1e-6


class PlainRod(RodSystem, PetscSystem):
    """Each rank holds the unknowns that DOLFINx gives it, in DOLFINx's order."""

    solves_per_shift = 1  # on a line, factorising costs about as much as solving
    free = slice(None)  # the Dirichlet dofs are no entries

    def __init__(self, case: Case, layout: Layout, degree: int, comm: MPI.Comm) -> None:
        self._describe(case, layout, degree)
        self.rounding = _LEAST_ROUNDING + _ROUNDING_PER_CELL * degree**3 * layout.cells
        self._form = form = WeakForm(case.rod, layout, degree, comm)
        self._numbering = Numbering(form.unknowns, layout, degree)
        sources = {problem.name: self.sources(problem) for problem in case.problems}
        none = np.zeros((0, len(self.x)))
        inputs, outputs = sources.get("regulator", none), sources.get("filter", none)
        mass = form.weighted_mass(case.rod.material.capacity)
        super().__init__(mass, form.operator(), inputs, outputs, symmetric=self.symmetric)
        self.comm = comm

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        loads = np.empty(functions.shape)
        for index in np.ndindex(functions.shape[:-1]):
            loads[index] = self._form.action(functions[index], self._is_transposed)
        return loads

    def solve(self, shift: float, loads: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """By iterative refinement: the factors lose ε N², and the form's action wins it back."""
        functions, last = super().solve(shift, loads), 1.0
        while True:
            residuals = loads - shift * self.mass_times(functions) + self.operator_times(functions)
            corrections = super().solve(shift, residuals)
            functions += corrections
            change = self._relative_size(corrections, functions)
            ratio = change / last
            if ratio * change <= _EPSILON or ratio > _CONTRACTION:
                break
            last = change
        if change > _WORST_CORRECTION:
            raise ConvergenceError(
                f"the linear solver failed at the shift {shift:g}: the cells are too small for "
                "the plain DOLFINx path, so use fewer of them or a lower degree"
            )
        if out is None:
            return functions
        out[:] = functions
        return out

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

    def _rounds_away(self, shift: float) -> bool:
        return False  # `solve` does its own refinement

    def _relative_size(self, corrections: np.ndarray, functions: np.ndarray) -> float:
        """The largest of the corrections, each against its own function."""
        local = np.abs([corrections, functions]).max(axis=-1, initial=0)
        changes, sizes = np.max(self.comm.allgather(local), axis=0)
        return float(np.max(changes / np.where(sizes > 0, sizes, 1), initial=0))
