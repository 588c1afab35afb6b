"""Solves with σE − A by PETSc. `-rodlqg_ksp_*` and `-rodlqg_pc_*` choose the solver."""

import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...model import ConvergenceError
from ..runtime import BACKWARD_ERROR, LINEAR_SOLVER, PREFIX, PETSc, given_options, options_note

ORDERING = "mat_mumps_icntl_7"  # the one option that cannot make a solve rough
_FACTORISATIONS = ("cholesky", "lu")
_ITERATION_TOLERANCE = 1e-14
_MUMPS_SPARE_MEMORY = 100  # per cent, for pivoting at a shift among growing modes
_TRANSPOSES_BLOCKS = hasattr(PETSc.PC, "matApplyTranspose")  # PETSc 3.22 does not, and 3.24 does


class ShiftedSolver:
    """It holds the factors for one shift, and keeps the ordering from each shift to the next."""

    def __init__(
        self, mass: Any, operator: Any, symmetric: bool, options: Mapping[str, Any]
    ) -> None:
        self._mass, self._operator, self._symmetric = mass, operator, symmetric
        self._options, self.shift = options, np.nan
        self._matrix = operator.duplicate(copy=True)
        self._matrix.axpy(1.0, mass, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        self._matrix.setOptionsPrefix(PREFIX)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._ksp = PETSc.KSP().create(mass.comm)
        with self._with_options():
            self._customised = any(
                ORDERING not in option for option in given_options(LINEAR_SOLVER)
            )
            self._configure()
        if mass.comm.size == 1:  # in parallel, PETSc collects its garbage collectively
            weakref.finalize(self, _destroy, self._ksp, self._matrix)

    def solve(self, shift: float, loads: np.ndarray, transposed: bool) -> np.ndarray:
        """(σE − A)⁻¹, or its transpose, on each row of `loads`."""
        self._factor(shift)
        functions = np.zeros(loads.shape)
        with _columns(self._matrix, loads) as right, _columns(self._matrix, functions) as solution:
            converged = self._solve_columns(right, solution, transposed and not self._symmetric)
        failed = not (converged and np.isfinite(functions).all())
        if self._customised and not failed:
            failed = not self._satisfies(loads, functions, transposed)
        if self._matrix.comm.tompi4py().allreduce(int(failed)):
            raise self._failure()
        return functions

    def modes_right_of(self, shift: float) -> int | None:
        """By Sylvester's law of inertia. None unless the solver is a Cholesky factorisation."""
        if self._ksp.getPC().getType() != "cholesky" or not self._symmetric:
            return None
        self._factor(shift)
        try:
            negative, _, _ = self._ksp.getPC().getFactorMatrix().getInertia()
        except PETSc.Error:
            return None
        return int(self._matrix.comm.tompi4py().bcast(negative))

    def destroy(self) -> None:
        _destroy(self._ksp, self._matrix)

    def _configure(self) -> None:
        ksp, pc = self._ksp, self._ksp.getPC()
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(self._matrix)
        package = _package(self._matrix.comm.size)
        chosen = PETSc.Options(PREFIX).getString("pc_factor_mat_solver_type", package)
        default = "cholesky" if self._symmetric and chosen != "superlu_dist" else "lu"
        method = PETSc.Options(PREFIX).getString("pc_type", default)
        # A preconditioner that is no factorisation needs an iteration around it.
        ksp.setType("preonly" if method in _FACTORISATIONS else "gmres")
        ksp.setTolerances(rtol=_ITERATION_TOLERANCE)
        pc.setType(method)
        if method in _FACTORISATIONS:
            pc.setFactorSolverType(chosen)
        ksp.setFromOptions()
        if method in _FACTORISATIONS and chosen == "mumps":
            pc.setFactorSetUpSolverType()
            pc.getFactorMatrix().setMumpsIcntl(14, _MUMPS_SPARE_MEMORY)
            if method == "cholesky":
                # For the inertia: no ScaLAPACK on the last block, and null pivots detected.
                pc.getFactorMatrix().setMumpsIcntl(13, 1)
                pc.getFactorMatrix().setMumpsIcntl(24, 1)

    def _factor(self, shift: float) -> None:
        if shift == self.shift:
            return
        subset = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
        self._matrix.zeroEntries()
        self._matrix.axpy(shift, self._mass, subset)
        self._matrix.axpy(-1.0, self._operator, subset)
        self.shift = shift
        with self._with_options():
            self._ksp.setUp()
            self._ksp.getPC().setUp()  # which the line above does only once
        if self._ksp.getPC().getFailedReason():
            raise self._failure()

    def _solve_columns(self, right: Any, solution: Any, transposed: bool) -> bool:
        """Whether every solve converged."""
        ksp, columns = self._ksp, right.getSize()[1]
        # In parallel, PETSc plans the scatters of a block at each call: too much for one column.
        if columns > 1 and (_TRANSPOSES_BLOCKS or not transposed):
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

    def _satisfies(self, loads: np.ndarray, functions: np.ndarray, transposed: bool) -> bool:
        """Options can make PETSc report success for a rough solution."""
        residuals = times(self._matrix, functions, transposed) - loads
        size = self._matrix.norm(PETSc.NormType.INFINITY)
        local = np.abs([residuals, functions]).max(axis=2, initial=0)
        worst, largest = np.max(self._matrix.comm.tompi4py().allgather(local), axis=0)
        return bool((worst <= BACKWARD_ERROR * size * largest).all())

    def _failure(self) -> ConvergenceError:
        shift, self.shift = self.shift, np.nan
        with self._with_options():
            note = options_note(LINEAR_SOLVER)
        return ConvergenceError(f"the linear solver failed at the shift {shift:g}{note}")

    @contextmanager
    def _with_options(self) -> Iterator[None]:
        """This system's own options stand in PETSc's database only while it reads them."""
        database = PETSc.Options(PREFIX)
        names = {name.lstrip("-"): value for name, value in self._options.items()}
        earlier = {name: database.getString(name) for name in names if database.hasName(name)}
        for name, value in names.items():
            database[name] = value
        try:
            yield
        finally:
            for name in names:
                del database[name]
            for name, value in earlier.items():
                database[name] = value or None


def times(matrix: Any, functions: np.ndarray, transposed: bool = False) -> np.ndarray:
    """`matrix`, or its transpose, times each function along the last axis."""
    functions, loads = np.ascontiguousarray(functions), np.empty(functions.shape)
    x, y = matrix.createVecs()
    product = matrix.multTranspose if transposed else matrix.mult
    for index in np.ndindex(functions.shape[:-1]):
        x.array_w[:] = functions[index]
        product(x, y)
        loads[index] = y.array_r
    _destroy(x, y)
    return loads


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


def _destroy(*items: Any) -> None:
    for item in items:
        item.destroy()
