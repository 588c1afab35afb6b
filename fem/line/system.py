"""The rod as M z′ = −S z. `Operator` multiplies by S, and `Resolvent` solves with it."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from ...model import Case
from ..domains.rod import Function, Layout, RodSystem, apply
from ..pencil import FULL_ACCURACY
from ..runtime import MPI
from .operator import Operator
from .resolvent import Resolvent
from .segments import Segments
from .space import Space

# The noise of a solve grows with the square of a segment's cells, so in proportion to all cells.
_LEAST_ROUNDING, _ROUNDING_PER_CELL = 1e-12, 1.25e-16


class LineSystem(RodSystem):
    """Each rank holds one stretch of rod, as `Space` describes. Dirichlet nodes stay as zeros."""

    def __init__(self, case: Case, layout: Layout, degree: int, comm: MPI.Comm) -> None:
        self._describe(case, layout, degree)
        self.comm = comm
        left, right = np.isinf(case.rod.losses)
        self.free = slice(int(left), -1 if right else None)
        self.unknowns = layout.cells * degree + 1 - int(left) - int(right)
        self.rounding = _LEAST_ROUNDING + _ROUNDING_PER_CELL * degree**3 * max(16, layout.cells)
        self.space = Space(layout, degree, comm)
        self.size, self._held = self.space.size, np.array([left, right]) & self.space.holds_ends
        self._operator = Operator(case.rod, self.space)
        self.mass = self._operator.mass
        self._segments = Segments(self.space, self._operator)
        self._resolvents: dict[bool, Resolvent] = {}

    @property
    def inputs(self) -> np.ndarray:  # type: ignore[override]
        return self.sources(self.case.regulator)

    @property
    def outputs(self) -> np.ndarray:  # type: ignore[override]
        return self.sources(self.case.filter)

    @property
    def transposed(self) -> Self:
        if self.symmetric:
            return self
        other = copy.copy(self)
        other._is_transposed = not self._is_transposed
        return other

    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        if functions.size == self.size:  # the eigensolver's case, thousands of times in a study
            return (self.mass @ functions.ravel()).reshape(functions.shape)
        return apply(self.mass, functions)

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        return self._operator.times(functions, self._is_transposed)

    def solve(
        self, shift: complex, loads: np.ndarray, accuracy: float = FULL_ACCURACY
    ) -> np.ndarray:
        resolvent = self._resolvent(shift)
        if shift.imag < 0:
            return resolvent.solve(shift.conjugate(), loads.conj(), self._is_transposed).conj()
        return resolvent.solve(shift if shift.imag else shift.real, loads, self._is_transposed)

    def modes_right_of(self, shift: float) -> int | None:
        if not self.symmetric:
            return None
        return 0 if shift > self.scales.growth else self._resolvent(shift).modes_right_of(shift)

    def _resolvent(self, shift: complex) -> Resolvent:
        if (is_complex := bool(shift.imag)) not in self._resolvents:
            parts = self.case.rod, self.space, self._operator, self._segments
            self._resolvents[is_complex] = Resolvent(*parts, is_complex)
        return self._resolvents[is_complex]

    def constrain(self, functions: np.ndarray) -> np.ndarray:
        self.space.agree(functions)
        for end, is_held in zip((0, -1), self._held, strict=True):
            if is_held:
                functions[:, end] = 0
        return functions

    @cached_property
    def masses(self) -> np.ndarray:
        return self.mass.diagonal()

    @property
    def x(self) -> np.ndarray:
        return self.space.x

    @property
    def capacities(self) -> np.ndarray:
        return self._operator.capacities

    def point_loads(self, x: np.ndarray) -> scipy.sparse.csr_array:
        return self.space.point_matrix(x)

    def loads(self, functions: list[Function]) -> np.ndarray:
        return self.space.loads(functions)

    def weighted_mass(self, weight: Function) -> scipy.sparse.csr_array:
        return self.space.assemble_weighted(weight)

    def times(self, matrix: Any, functions: np.ndarray) -> np.ndarray:
        return apply(matrix, functions)

    def whole(self, matrix: Any) -> scipy.sparse.csr_array:
        whole = matrix if self.comm.size == 1 else self.space.gather(matrix, square=True)
        return scipy.sparse.csr_array(whole)[self.free, self.free]

    def whole_stiffness(self) -> scipy.sparse.csr_array:
        return self.whole(self._operator.matrix())

    def whole_loads(self, loads: np.ndarray) -> np.ndarray:
        if self.comm.size == 1:
            return loads[:, self.free]
        return self.space.gather(loads)[:, self.free].toarray()

    def whole_functions(self, functions: np.ndarray) -> np.ndarray:
        owned = functions if self.space.holds_ends[1] else functions[..., :-1]
        return np.concatenate(self.comm.allgather(owned), axis=-1)[..., self.free]
