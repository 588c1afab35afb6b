"""A `System` on distributed PETSc matrices."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..runtime import MPI
from ..spectrum import Bounds, Survey, survey
from ..system import BlockSolver, Modes, Scales, System
from .factors import ShiftedSolver, times
from .numbering import Numbering, numbering_for
from .teams import Teams

# A factorisation of a plane mesh costs about as much as four solves on a block of loads.
_SOLVES_PER_SHIFT = 3
# A mass matrix's least eigenvalue is below its diagonal by about this factor.
_MASS_CONDITION = 4
# A sketch has this many sums for each function that it must tell apart. Each entry goes to several,
# so that two point sources do not meet in all of theirs.
_SKETCH_ROWS, _SKETCH_HASHES = 4, 4
# Forming σE − A rounds σ by up to the first times `Scales.neutral`, which has a wide margin of its
# own. Past the second times σ, a solve is refined.
_ROUNDED_AWAY, _SHIFT_ROUNDING = 0.005, 1e-10


class PetscSystem(System):
    """E is `mass` and A is `operator`. Both have the same rows on each rank, as do `inputs`, the
    columns of B, and `outputs`, the rows of C. `petsc_options` choose the linear solver."""

    solves_per_shift = _SOLVES_PER_SHIFT

    def __init__(
        self,
        mass: Any,
        operator: Any,
        inputs: np.ndarray,
        outputs: np.ndarray,
        *,
        symmetric: bool,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.mass, self.operator, self.inputs, self.outputs = mass, operator, inputs, outputs
        self.comm, self.symmetric = mass.comm.tompi4py(), symmetric
        self.size, self.unknowns = mass.getSizes()[0]
        self._options, self._is_transposed = dict(petsc_options or {}), False
        self._solvers: dict[bool, ShiftedSolver] = {}
        self._surveys: dict[bool, Survey] = {}
        self._sketcher: scipy.sparse.sparray | None = None

    @property
    def scales(self) -> Scales:
        return self._survey(either=True).scales

    def marginal_modes(self) -> Modes:
        # The transposed system has the same eigenvalues, so it often needs no search of its own.
        known = self._survey(either=True).marginal
        return self._survey(either=False).marginal if len(known.eigenvalues) else known

    @property
    def oscillating(self) -> np.ndarray:
        return self._survey(either=True).oscillating

    @property
    def transposed(self) -> "PetscSystem":
        if self.symmetric:
            return self
        other = copy.copy(self)
        other._is_transposed = not self._is_transposed
        other.numbering = self.numbering  # which goes with the factors that they share
        return other

    @cached_property
    def numbering(self) -> Numbering:
        """That of the factorisations. Its first use is collective."""
        return numbering_for(self.mass, self.operator, self._options)

    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        return times(self.mass, functions)

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        return times(self.operator, functions, self._is_transposed)

    def times(self, matrix: Any, functions: np.ndarray) -> np.ndarray:
        return times(matrix, functions)

    def solve(self, shift: float, loads: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        count = int(np.prod(loads.shape[:-1]))
        rows = np.ascontiguousarray(loads.reshape(count, self.size), dtype=float)
        functions = rows.copy()
        if count:
            functions = self._solve_once(shift, rows)
            if self._rounds_away(shift):
                rest = rows - shift * self.mass_times(functions) + self.operator_times(functions)
                functions += self._solve_once(shift, rest)
        if out is None:
            return functions.reshape(loads.shape)
        out[:] = functions.reshape(loads.shape)
        return out

    @contextmanager
    def side_by_side(self) -> Iterator[BlockSolver]:
        if self.comm.size == 1:
            yield self.blocks_in_turn
            return
        teams = Teams(self)
        try:
            yield teams.krylov_blocks
        finally:
            teams.free()

    def copy_on(self, mass: Any, operator: Any) -> "PetscSystem":
        """With the same matrices on other ranks, for solves alone. It renumbers nothing."""
        nothing = np.zeros((0, mass.getLocalSize()[0]))
        other = PetscSystem(
            mass, operator, nothing, nothing, symmetric=self.symmetric, petsc_options=self._options
        )
        other._surveys, other._is_transposed = self._surveys, self._is_transposed
        other.numbering = Numbering(mass, operator)
        return other

    def destroy(self) -> None:
        """Free the matrices and factors now, which in parallel the garbage collector cannot."""
        for item in (*self._solvers.values(), self.mass, self.operator):
            item.destroy()

    def sketch(self, functions: np.ndarray, capacity: int) -> np.ndarray:
        rows = min(_SKETCH_ROWS * capacity, self.unknowns)
        if self._sketcher is None or self._sketcher.shape[0] != rows:
            self._sketcher = self._embedding(rows)
        return self.sum(np.array([self._sketcher @ function for function in functions]))

    def random_functions(self, count: int, modes: int) -> np.ndarray:
        random = np.random.default_rng([modes, self.comm.rank])
        return random.normal(size=(count, self.size)) / np.sqrt(self._mass_diagonal)

    def gather(self, rows: np.ndarray) -> np.ndarray:
        """The whole of each row, on every rank."""
        return np.concatenate(self.comm.allgather(rows), axis=-1)

    def _solve_once(self, shift: float, loads: np.ndarray) -> np.ndarray:
        loads = self.numbering.forward(loads)
        return self.numbering.back(self._solver(shift).solve(shift, loads, self._is_transposed))

    def _solver(self, shift: float) -> ShiftedSolver:
        for solver in self._solvers.values():
            if solver.shift == shift:
                return solver
        if (shift > 0) not in self._solvers:
            matrices = self.numbering.mass, self.numbering.operator
            self._solvers[shift > 0] = ShiftedSolver(*matrices, self.symmetric, self._options)
        return self._solvers[shift > 0]

    def _rounds_away(self, shift: float) -> bool:
        if not self._surveys:
            return False
        scales = self.scales
        slowest = abs(shift) + scales.few_modes
        return bool(_ROUNDED_AWAY * scales.neutral > _SHIFT_ROUNDING * slowest)

    def _survey(self, *, either: bool) -> Survey:
        """This system's, or if `either` will do, the transposed system's if that is at hand."""
        if either and self._surveys:
            return next(iter(self._surveys.values()))
        if self._is_transposed not in self._surveys:
            count = self._solver(1).modes_right_of
            self._surveys[self._is_transposed] = survey(self, self._bounds(), count)
        return self._surveys[self._is_transposed]

    def _bounds(self) -> Bounds:
        """After Gershgorin, with E's diagonal for E."""
        row_sums = abs(_rows(self.operator)).sum(axis=1)
        total, mass = self.sum(np.array([row_sums.sum(), self._mass_diagonal.sum()]))
        fastest, typical = self._largest_ratio(row_sums), _MASS_CONDITION * total / mass
        return Bounds(fastest or 1.0, typical or 1.0, self._reach())

    def _reach(self) -> float:
        """Bendixson's bounds: the symmetric part limits growth, and the rest oscillation."""
        transpose = self.operator.copy().transpose()
        own, other = _rows(self.operator), _rows(transpose)
        transpose.destroy()
        diagonal = own.diagonal(self.operator.getOwnershipRange()[0])
        growth = abs(own + other).sum(axis=1) / 2 - np.abs(diagonal) + diagonal
        return self._largest_ratio(growth.clip(0) + abs(own - other).sum(axis=1) / 2)

    def _largest_ratio(self, row_sums: np.ndarray) -> float:
        local = (row_sums / self._mass_diagonal).max(initial=0)
        return _MASS_CONDITION * self.comm.allreduce(float(local), MPI.MAX)

    @cached_property
    def _mass_diagonal(self) -> np.ndarray:
        return _diagonal(self.mass)

    def _embedding(self, rows: int) -> scipy.sparse.sparray:
        """A sparse sign embedding, scaled by the diagonal of the energy."""
        energy = np.abs(_diagonal(self.operator)) + self.scales.safe_shift * self._mass_diagonal
        entries, scale = np.arange(self.size), np.sqrt(energy)
        if rows == self.unknowns:
            first = self.mass.getOwnershipRange()[0]
            shape = (rows, self.size)
            return scipy.sparse.csr_array((scale, (first + entries, entries)), shape=shape)
        random, draws = np.random.default_rng(self.comm.rank), (_SKETCH_HASHES, self.size)
        values = scale * random.choice([-1.0, 1.0], draws)
        places = random.integers(rows, size=draws).ravel(), np.tile(entries, _SKETCH_HASHES)
        return scipy.sparse.csc_array((values.ravel(), places), shape=(rows, self.size))


def _rows(matrix: Any) -> scipy.sparse.csr_array:
    """This rank's rows."""
    starts, columns, values = matrix.getValuesCSR()
    shape = (matrix.getLocalSize()[0], matrix.getSize()[1])
    return scipy.sparse.csr_array((values, columns, starts), shape=shape)


def _diagonal(matrix: Any) -> np.ndarray:
    vector = matrix.getDiagonal()
    values = vector.array_r.copy()
    vector.destroy()
    return values
