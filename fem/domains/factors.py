"""Solves with σE − A by PETSc. `-rodlqg_ksp_*` and `-rodlqg_pc_*` choose the solver."""

import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from ...model import ConvergenceError
from ..pencil import by_parts
from ..runtime import LINEAR_SOLVER, PREFIX, PETSc, given_options, options_note
from .split import Ownership, SplitMatrix, own_rows

ORDERING = "mat_mumps_icntl_7"  # the one option that leaves the kind of solver open
_FACTORISATIONS = ("cholesky", "lu")
# Per cent, for pivoting among growing modes or constraints: at first, and at the most.
_MUMPS_SPARE_MEMORY, _MUMPS_MOST_MEMORY = 100, 10_000
_MULTIGRID_STEPS = 200  # it takes about twenty where it suits the model
_MISSED = 1e-8  # about the chance that conjugate gradients overlook a negative eigenvalue
_TRANSPOSES_BLOCKS = hasattr(PETSc.PC, "matApplyTranspose")  # PETSc 3.22 does not, and 3.24 does


class ShiftedSolver:
    """For a real σ. It holds the factors for one, and keeps the ordering from each to the next.

    With `multigrid` it tries conjugate gradients, then GMRES, which a growing mode does not upset,
    and factorises only if both fail. `error` is the relative error of a solve at this σ, once the
    caller has measured it.
    """

    shift: complex
    error: float | None
    _ksp: Any
    _spare_memory: int
    _has_tolerance: bool

    def __init__(
        self, mass: Any, operator: Any, symmetric: bool, options: Mapping[str, Any], multigrid: bool
    ) -> None:
        self._mass, self._operator, self._symmetric = mass, operator, symmetric
        self._options, self._comm = options, mass.comm.tompi4py()
        self._iterations = ["cg", "gmres"] if multigrid else []
        self._owned: list[Any] = []
        self._create()
        if mass.comm.size == 1:  # in parallel, PETSc collects its garbage collectively
            weakref.finalize(self, _destroy, self._owned)

    def solve(
        self, shift: complex, loads: np.ndarray, transposed: bool, accuracy: float
    ) -> np.ndarray:
        """(σE − A)⁻¹, or its transpose, on each row of `loads`."""
        while (found := self._attempt(shift, loads, transposed, accuracy)) is None:
            if not self._iterations:
                raise self.failure()
            self._iterations.pop(0)
            self._create()
        return found

    def modes_right_of(self, shift: float) -> int | None:
        """By Sylvester's law of inertia, or by conjugate gradients on a random load.

        While each of their steps finds a positive curvature, the residual's part along an
        eigenvector with λ ≤ 0 cannot shrink. So if the residual vanishes there is none.
        """
        pc = self._ksp.getPC()
        if pc.getType() == "cholesky":
            if self._spare_memory and not pc.getFactorMatrix().getMumpsIcntl(24):
                pc.getFactorMatrix().setMumpsIcntl(24, 1)  # count the pivots that are zero too
                self.shift = np.nan
            if not self._factor(shift):
                return None
            try:
                return int(self._comm.bcast(sum(pc.getFactorMatrix().getInertia()[:2])))
            except PETSc.Error:
                return None
        if self._ksp.getType() != "cg" or self._has_tolerance:
            return None
        load = np.random.default_rng(self._comm.rank).normal(size=self._mass.getLocalSize()[0])
        accuracy = _MISSED / np.sqrt(self._mass.getSize()[0])
        return None if self._attempt(shift, load[None], False, accuracy) is None else 0

    def failure(self) -> ConvergenceError:
        shift, self.shift = self.shift, np.nan
        with _in_database(self._options):
            note = options_note(LINEAR_SOLVER)
        return ConvergenceError(f"the linear solver failed at the shift {shift:g}{note}")

    def _create(self) -> None:
        _destroy(self._owned)
        self.shift, self.error = np.nan, None
        self._ksp = ksp = PETSc.KSP().create(self._mass.comm)
        ksp.setOptionsPrefix(PREFIX)
        with _in_database(self._options) as database:
            package = database.getString("pc_factor_mat_solver_type", _package(self._comm.size))
            default = "cholesky" if self._symmetric and package != "superlu_dist" else "lu"
            method = "gamg" if self._iterations else database.getString("pc_type", default)
            self._is_direct, self._has_tolerance = method in _FACTORISATIONS, "ksp_rtol" in database
            self._matrix, rough = self._matrices()
            self._owned += [ksp, self._matrix, rough]
            ksp.setOperators(self._matrix, rough)
            # A preconditioner that is no factorisation needs an iteration around it.
            ksp.setType("preonly" if self._is_direct else [*self._iterations, "gmres"][0])
            ksp.setTolerances(max_it=_MULTIGRID_STEPS if self._iterations else None)
            ksp.getPC().setType(method)
            if self._is_direct:
                ksp.getPC().setFactorSolverType(package)
            ksp.setFromOptions()
            self._spare_memory = (
                _MUMPS_SPARE_MEMORY if self._is_direct and package == "mumps" else 0
            )
            if self._spare_memory:
                ksp.getPC().setFactorSetUpSolverType()
                ksp.getPC().getFactorMatrix().setMumpsIcntl(13, 1)  # count the last front's pivots

    def _matrices(self) -> tuple[Any, Any]:
        """The matrix and its preconditioner's, with their patterns."""
        matrix = self._operator.duplicate(copy=True)
        matrix.axpy(1.0, self._mass, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return _marked(matrix, self._symmetric), matrix

    def _assemble(self, shift: complex) -> None:
        structure, filled = PETSc.Mat.Structure, _entries(self._matrix)
        self._matrix.zeroEntries()
        for factor, part in ((shift, self._mass), (-1.0, self._operator)):
            is_same = _entries(part) == filled
            pattern = (
                structure.SAME_NONZERO_PATTERN if is_same else structure.SUBSET_NONZERO_PATTERN
            )
            self._matrix.axpy(factor, part, pattern)

    def _factor(self, shift: complex) -> bool:
        pc = self._ksp.getPC()
        while shift != self.shift:
            self._assemble(shift)
            # Multigrid's own residual measures its error.
            self.shift, self.error = shift, 0.0 if self._iterations else None
            if self._spare_memory:
                pc.getFactorMatrix().setMumpsIcntl(14, self._spare_memory)
            with _in_database(self._options):
                pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
                self._ksp.setUp()
                pc.setUp()  # which the line above does only once
            is_short = pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
            if is_short and 0 < self._spare_memory < _MUMPS_MOST_MEMORY:
                self.shift, self._spare_memory = np.nan, 4 * self._spare_memory
        return not pc.getFailedReason()

    def _attempt(
        self, shift: complex, loads: np.ndarray, transposed: bool, accuracy: float
    ) -> np.ndarray | None:
        if not self._factor(shift):
            return None
        if not self._has_tolerance:
            self._ksp.setTolerances(rtol=accuracy)
        functions = np.zeros(loads.shape)
        with _columns(self._matrix, loads) as right, _columns(self._matrix, functions) as solution:
            converged = self._solve_columns(right, solution, transposed and not self._symmetric)
        failed = not (converged and np.isfinite(functions).all())
        return None if self._comm.allreduce(int(failed)) else functions

    def _solve_columns(self, right: Any, solution: Any, transposed: bool) -> bool:
        """Whether every solve converged."""
        ksp, columns = self._ksp, right.getSize()[1]
        # In parallel, PETSc plans the scatters of a block at each call: too much for one column.
        if columns > 1 and self._is_direct and (_TRANSPOSES_BLOCKS or not transposed):
            (ksp.matSolveTranspose if transposed else ksp.matSolve)(right, solution)
            return ksp.getConvergedReason() >= 0
        solve = ksp.solveTranspose if transposed else ksp.solve
        for k in range(columns):
            solve(right.getDenseColumnVec(k, "r"), solution.getDenseColumnVec(k, "w"))
            right.restoreDenseColumnVec(k, "r")
            solution.restoreDenseColumnVec(k, "w")
            if ksp.getConvergedReason() < 0:
                return False
        return True


class ComplexSolver(ShiftedSolver):
    """For σ in the first quadrant, as a real system in which real and imaginary parts alternate.

    An iteration is preconditioned at the real shift Re σ + Im σ. Turning the system by 45° then
    puts the eigenvalues of a symmetric pencil's on a short upright line.
    """

    def __init__(
        self, mass: Any, operator: Any, symmetric: bool, options: Mapping[str, Any], multigrid: bool
    ) -> None:
        # E as the real part and A as the imaginary one, so that they share a pattern.
        self._both = scipy.sparse.csr_array(own_rows(mass) + 1j * own_rows(operator))
        self._both.sort_indices()
        super().__init__(mass, operator, symmetric, options, multigrid)

    def _create(self) -> None:
        self._iterations = self._iterations[-1:]
        super()._create()
        if self._ksp.getType() in ("cg", "minres"):
            self._ksp.setType("gmres")

    def _matrices(self) -> tuple[Any, Any]:
        layout = Ownership.of_sizes(self._comm, 2 * self._both.shape[0])
        pattern = self._real(np.full(self._both.nnz, 1 + 1j))
        matrix = _marked(SplitMatrix(layout, pattern).to_petsc(), self._is_mirrored)
        if self._is_direct:
            return matrix, matrix
        return matrix, _marked(SplitMatrix(layout, self._apart(1.0)).to_petsc(), self._symmetric)

    def _assemble(self, shift: complex) -> None:
        entries = shift * self._both.data.real - self._both.data.imag
        parts = [self._real(self._turn * entries)]
        parts += [] if self._is_direct else [self._apart(shift.real + shift.imag)]
        for matrix, rows in zip(self._ksp.getOperators(), parts, strict=False):
            starts, columns = (each.astype(PETSc.IntType) for each in (rows.indptr, rows.indices))
            matrix.setValuesCSR(starts, columns, rows.data)
            matrix.assemble()

    def _attempt(
        self, shift: complex, loads: np.ndarray, transposed: bool, accuracy: float
    ) -> np.ndarray | None:
        # The transpose of the real system is that of the conjugate transpose.
        transposed = transposed and not self._symmetric
        loads = self._turn * loads
        loads = loads.conj() if transposed or self._is_mirrored else loads
        if (found := super()._attempt(shift, loads.view(float), transposed, accuracy)) is None:
            return None
        return found.view(complex).conj() if transposed else found.view(complex)

    @property
    def _turn(self) -> complex:
        return 1 if self._is_direct else 1 - 1j

    @property
    def _is_mirrored(self) -> bool:
        """With its imaginary equations negated, a symmetric pencil's system is symmetric."""
        return self._symmetric and self._is_direct

    def _real(self, entries: np.ndarray) -> scipy.sparse.csr_array:
        sign = -1 if self._is_mirrored else 1
        blocks = np.stack(
            [entries.real, -entries.imag, sign * entries.imag, sign * entries.real], 1
        )
        both, shape = self._both, tuple(2 * side for side in self._both.shape)
        return scipy.sparse.bsr_array(
            (blocks.reshape(-1, 2, 2), both.indices, both.indptr), shape
        ).tocsr()

    def _apart(self, shift: float) -> scipy.sparse.csr_array:
        """The real system at this shift, once for each part."""
        both = self._both
        entries = shift * both.data.real - both.data.imag
        rows = scipy.sparse.csr_array((entries, both.indices, both.indptr), both.shape)
        return scipy.sparse.csr_array(
            scipy.sparse.kron(rows, scipy.sparse.identity(2), format="csr")
        )


def has_chosen_solver(options: Mapping[str, Any]) -> bool:
    """Whether a system's `options`, or PETSc's, say how to solve."""
    with _in_database(options):
        return any(ORDERING not in option for option in given_options(LINEAR_SOLVER))


def times(matrix: Any, functions: np.ndarray, transposed: bool = False) -> np.ndarray:
    """`matrix`, or its transpose, times each function along the last axis."""

    def product(parts: np.ndarray) -> np.ndarray:
        loads, (x, y) = np.empty(parts.shape), matrix.createVecs()
        for index in np.ndindex(parts.shape[:-1]):
            x.array_w[:] = parts[index]
            (matrix.multTranspose if transposed else matrix.mult)(x, y)
            loads[index] = y.array_r
        _destroy([x, y])
        return loads

    return by_parts(product, functions)


@contextmanager
def _in_database(options: Mapping[str, Any]) -> Iterator[Any]:
    """A system's own options stand in PETSc's database only while it reads them."""
    database = PETSc.Options(PREFIX)
    names = {name.lstrip("-"): value for name, value in options.items()}
    earlier = {name: database.getString(name) for name in names if database.hasName(name)}
    for name, value in names.items():
        database[name] = value
    try:
        yield database
    finally:
        for name in names:
            del database[name]
        for name, value in earlier.items():
            database[name] = value or None


def _entries(matrix: Any) -> float:
    return float(matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"])


def _marked(matrix: Any, symmetric: bool) -> Any:
    matrix.setOptionsPrefix(PREFIX)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return matrix


@contextmanager
def _columns(like: Any, rows: np.ndarray) -> Iterator[Any]:
    """A dense PETSc matrix whose columns are `rows`, with no copy."""
    sizes = (like.getSizes()[0], (PETSc.DECIDE, len(rows)))
    matrix = PETSc.Mat().createDense(sizes, array=rows.T, comm=like.comm)
    try:
        yield matrix
    finally:
        matrix.destroy()


def _package(ranks: int) -> str:
    """MUMPS pivots, gives the inertia and takes many right sides at once."""
    for package in ("mumps", *(["superlu_dist"] if ranks > 1 else [])):
        if PETSc.Sys.hasExternalPackage(package):
            return package
    return "petsc"


def _destroy(items: list[Any]) -> None:
    while items:
        items.pop().destroy()
