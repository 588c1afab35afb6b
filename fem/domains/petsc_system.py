"""A `Pencil` on distributed PETSc matrices."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..accurate import power_of_two
from ..pencil import FULL_ACCURACY, Pencil, Scales, by_parts
from ..runtime import MPI
from .factors import ComplexSolver, ShiftedSolver, has_chosen_solver, times
from .multigrid import factors_are_dear
from .numbering import Numbering, numbering_for
from .products import AccurateProduct
from .split import Ownership, SplitMatrix, own_rows

_EPSILON = float(np.finfo(float).eps)
# A factorisation costs about as much as twice these solves on a few loads, and multigrid's set-up.
_SOLVES_PER_FACTORISATION, _SOLVES_PER_SET_UP = 4, 2
_MASS_CONDITION = 4  # a mass matrix's least eigenvalue is below its diagonal by about this factor
_AWKWARD = 0.1545  # keeps the first shift off the round numbers that eigenvalues often are
# Refinement goes on while each correction is below this share of the last. If it ends with one
# above the second figure, the solver is too rough to refine.
_CONTRACTION, _ROUGH = 0.5, 1e-6


class PetscSystem(Pencil):
    """E is `mass` and A is `operator`. Both have the same rows on each rank, as do `inputs`, the
    columns of B, and `outputs`, the rows of C. `petsc_options` choose the linear solver."""

    has_entries = True

    def __init__(
        self,
        mass: Any,
        operator: Any,
        inputs: np.ndarray | None = None,
        outputs: np.ndarray | None = None,
        *,
        symmetric: bool,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.mass, self.operator = mass, operator
        self.comm, self.symmetric = mass.comm.tompi4py(), symmetric
        self.size, self.unknowns = mass.getSizes()[0]
        self.inputs, self.outputs = (
            np.zeros((0, self.size)) if loads is None else loads for loads in (inputs, outputs)
        )
        self._options, self._is_transposed = dict(petsc_options or {}), False
        # What is built on first use. The transposed system is a shallow copy, and so shares it.
        self._built: dict[Any, Any] = {}

    @property
    def transposed(self) -> Self:
        if self.symmetric:
            return self
        other = copy.copy(self)
        other._is_transposed = not self._is_transposed
        return other

    @property
    def scales(self) -> Scales:
        return self._once("scales", self._scales)

    @cached_property
    def masses(self) -> np.ndarray:
        return np.abs(_diagonal(self.mass))

    @property
    def instant(self) -> float:
        """A shift so large that A does not count beside σE, wherever E is not zero."""
        return float(power_of_two(np.array(self.scales.fastest / _EPSILON)))

    @property
    def uses_multigrid(self) -> bool:
        def is_better() -> bool:
            is_regular = self.comm.allreduce(bool(self.masses.all()), MPI.LAND)
            if not (self.symmetric and is_regular) or has_chosen_solver(self._options):
                return False
            return factors_are_dear(self._split(self.operator))

        return self._once("multigrid", is_better)

    @property
    def solves_per_shift(self) -> int:  # type: ignore[override]
        return _SOLVES_PER_SET_UP if self.uses_multigrid else _SOLVES_PER_FACTORISATION

    @property
    def numbering(self) -> Numbering:
        """That of the factorisations. Its first use is collective."""
        return self._once(
            "numbering", lambda: numbering_for(self.mass, self.operator, self._options)
        )

    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        # The E of a symmetric pencil is a mass matrix. Any other may hold a structure's stiffness.
        if self.symmetric:
            return times(self.mass, functions)
        return self._product("mass")(functions)

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        # In three dimensions N is too small for ε N² to matter, and memory is short.
        if self.uses_multigrid:
            return times(self.operator, functions)
        return self._product("operator")(functions)

    def times(self, matrix: Any, functions: np.ndarray) -> np.ndarray:
        return times(matrix, functions)

    def solve(
        self, shift: complex, loads: np.ndarray, accuracy: float = FULL_ACCURACY
    ) -> np.ndarray:
        """The first solve at a shift measures its error, and each is refined if need be."""
        if shift.imag < 0:
            return self.solve(shift.conjugate(), loads.conj(), accuracy).conj()
        shift, count = shift if shift.imag else shift.real, int(np.prod(loads.shape[:-1]))
        rows = np.ascontiguousarray(
            loads.reshape(count, self.size), complex if shift.imag else float
        )
        if not count:
            return rows.reshape(loads.shape).copy()
        solver = self._solver(shift)

        def solved(right: np.ndarray) -> np.ndarray:
            right = by_parts(self.numbering.forward, right)
            found = solver.solve(shift, right, self._is_transposed, accuracy)
            return by_parts(self.numbering.back, found)

        def refine(right: np.ndarray, found: np.ndarray) -> tuple[float, np.ndarray]:
            """Improve `found`. Give the relative size of the correction, and the residual."""
            rest = right - shift * self.mass_times(found) + self.operator_times(found)
            found += (correction := solved(rest))
            sizes = self.norms(found)
            return float((self.norms(correction) / np.where(sizes > 0, sizes, 1)).max()), rest

        functions = solved(rows)
        if solver.error is None and self.norms(functions[:1])[0]:
            solver.error = refine(rows[:1], functions[:1])[0]
        last, contraction = 1.0, solver.error or 0.0
        while last * contraction > accuracy:
            change, rest = refine(rows, functions)
            last, contraction = change, change / last
            if not contraction <= _CONTRACTION:
                # A solution that is nearly 0, as where a pressure takes the load, is all rounding.
                is_met = self.largest(np.abs(rest)) <= _ROUGH * self.largest(np.abs(rows))
                if not (change <= _ROUGH or is_met):
                    raise solver.failure()
                break
        return functions.reshape(loads.shape)

    def mass_solve(self, loads: np.ndarray) -> np.ndarray:
        """The functions z with E z = load."""
        return self.solve(self.instant, self.instant * loads)

    def modes_right_of(self, shift: float) -> int | None:
        if shift >= self._built.get("right of all", np.inf):
            return 0
        count = self._solver(shift).modes_right_of(shift) if self.symmetric else None
        if count == 0:
            self._built["right of all"] = shift
        return count

    def metric_times(self, functions: np.ndarray) -> np.ndarray:
        """E's symmetric part, or for a symmetric pencil one that counts small cells too."""
        if self.symmetric:
            return functions * self._energies
        return (self.mass_times(functions) + self.transposed.mass_times(functions)) / 2

    def random_functions(self, count: int, modes: int) -> np.ndarray:
        random = np.random.default_rng([modes, self.comm.rank])
        sizes = np.sqrt(np.where(self.masses > 0, self.masses, np.inf))
        return self.constrain(random.normal(size=(count, self.size)) / sizes)

    def with_rows_scaled(self, scales: np.ndarray) -> "PetscSystem":
        """The same equations, each times its scale."""
        matrices, vector = [self.mass.copy(), self.operator.copy()], self.mass.createVecLeft()
        vector.array[:] = scales
        for matrix in matrices:
            matrix.diagonalScale(*((None, vector) if self._is_transposed else (vector, None)))
        vector.destroy()
        other = type(self)(*matrices, symmetric=False, petsc_options=self._options)
        return other.transposed if self._is_transposed else other

    def gather(self, rows: np.ndarray) -> np.ndarray:
        """The whole of each row, on every rank."""
        return np.concatenate(self.comm.allgather(rows), axis=-1)

    def _once[T](self, key: Any, build: Callable[[], T]) -> T:
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def _split(self, matrix: Any) -> SplitMatrix:
        return SplitMatrix(Ownership.of_sizes(self.comm, self.size), own_rows(matrix))

    def _product(self, name: str) -> AccurateProduct:
        def build() -> AccurateProduct:
            matrix = self._split(getattr(self, name))
            matrix = matrix.transposed if self._is_transposed else matrix
            return AccurateProduct(matrix, np.sqrt(self._units))

        return self._once((name, self._is_transposed), build)

    def _solver(self, shift: complex) -> ShiftedSolver:
        kind = "instant" if shift == self.instant else "complex" if shift.imag else "real"
        if self.uses_multigrid and kind == "real":
            # Conjugate gradients may fail left of 0 and still serve right of it. Memory is short,
            # so only one side keeps its hierarchy.
            kind, other = ("left", "right") if shift.real < 0 else ("right", "left")
            self._built.pop(other, None)
        matrices = self.numbering.mass, self.numbering.operator
        build = ComplexSolver if shift.imag else ShiftedSolver
        return self._once(
            kind, partial(build, *matrices, self.symmetric, self._options, self.uses_multigrid)
        )

    @cached_property
    def _units(self) -> np.ndarray:
        """The `masses`. An unknown that has none counts for as little as the lightest."""
        least = self.comm.allreduce(self.masses[self.masses > 0].min(initial=np.inf), MPI.MIN)
        return np.where(self.masses > 0, self.masses, least)

    @cached_property
    def _energies(self) -> np.ndarray:
        stiffness = np.abs(_diagonal(self.operator)) * (self.masses > 0)
        return stiffness + self.scales.unit * self.masses

    def _scales(self) -> Scales:
        """After Gershgorin, with E's diagonal for E."""
        operator = self._split(self.operator)
        sizes = np.where(self.masses > 0, self.masses, np.inf) ** -0.5
        rates = _MASS_CONDITION * sizes * (abs(operator.rows) @ operator.layout.join(sizes))
        rates = operator.layout.join(rates[rates > 0])
        fastest, typical = (rates.max(), np.median(rates)) if len(rates) else (1.0, 1.0)
        # On a plane mesh, that unit is just below the slowest rate.
        return Scales(_AWKWARD * typical / self.unknowns, float(fastest), 10 * _EPSILON * typical)


def _diagonal(matrix: Any) -> np.ndarray:
    vector = matrix.getDiagonal()
    values = vector.array_r.copy()
    vector.destroy()
    return values
