"""Whether a matrix is symmetric and positive definite. It is factorised only as a last resort."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from ...model import InputError
from ..runtime import PREFIX, PETSc
from .split import ROUNDING, SplitMatrix

# Jacobi-scaled mass matrices need a few dozen steps, and this many cost less than a factorisation.
_STEPS = 300
_MISSED = 1e-8  # about the chance that conjugate gradients overlook a negative eigenvalue


def positive_definite(matrix: SplitMatrix, name: str) -> SplitMatrix:
    """`matrix` made exactly symmetric, or an error that says why it is not positive definite."""
    matrix = _symmetric(matrix, name, matrix.row_sizes)
    if not _is_definite(matrix, -ROUNDING * matrix.diagonal):
        flaw = "singular" if is_semidefinite(matrix) else "indefinite or negative"
        raise InputError(f"{name} must be positive definite, but it is {flaw}")
    return matrix


def positive_semidefinite(matrix: SplitMatrix, name: str) -> SplitMatrix:
    """`matrix` made exactly symmetric, or an error that says why it is not semidefinite."""
    # Whole rows of a singular matrix may be rounding errors, so the largest row sets the scale.
    matrix = _symmetric(matrix, name, matrix.layout.largest(matrix.row_sizes))
    if not is_semidefinite(matrix):
        raise InputError(f"{name} must be positive semidefinite, but it has a negative eigenvalue")
    return matrix


def is_definite_where_filled(matrix: SplitMatrix) -> bool:
    """Whether its rows of zeros are its columns of zeros, and its symmetric part is positive
    definite on the rest."""
    empty = matrix.row_sizes == 0
    if not matrix.layout.everywhere(empty == (matrix.transposed.row_sizes == 0)):
        return False
    return _is_definite(matrix.symmetrised(), empty - ROUNDING * matrix.diagonal)


def _symmetric(matrix: SplitMatrix, name: str, scale: np.ndarray | float) -> SplitMatrix:
    layout = matrix.layout
    if not layout.everywhere(matrix.asymmetry <= matrix.slack * scale):
        raise InputError(
            f"{name} must be symmetric, but it differs from its transpose by up to "
            f"{layout.largest(matrix.asymmetry):.3g}, where its largest entry is "
            f"{layout.largest(matrix.row_sizes):.3g}"
        )
    return matrix.symmetrised()


def is_semidefinite(matrix: SplitMatrix) -> bool:
    largest = matrix.layout.largest(matrix.row_sizes)
    shift = matrix.slack * matrix.row_sizes + ROUNDING * largest
    return largest == 0 or _is_definite(matrix, shift)


def _is_definite(matrix: SplitMatrix, shift: np.ndarray) -> bool:
    """Whether the symmetric `matrix`, with `shift` added to its diagonal, is positive definite."""
    layout, diagonal = matrix.layout, matrix.diagonal + shift
    if not layout.everywhere(diagonal > 0):
        return False
    off_diagonal = abs(matrix.rows) @ np.ones(layout.total) - np.abs(matrix.diagonal)
    if layout.everywhere(diagonal > off_diagonal):
        return True

    columns = np.arange(layout.own.start, layout.own.stop)
    shifts = scipy.sparse.csr_array((shift, columns, np.arange(layout.size + 1)), matrix.rows.shape)
    scaled = replace(matrix, rows=matrix.rows + shifts).to_petsc()
    scaling = scaled.createVecLeft()
    try:
        scaling.array[:] = diagonal**-0.5
        scaled.diagonalScale(scaling, scaling)
        verdict = _by_conjugate_gradients(scaled)
        return _by_cholesky(scaled) if verdict is None else verdict
    finally:
        scaling.destroy()
        scaled.destroy()


def _by_conjugate_gradients(matrix: PETSc.Mat) -> bool | None:
    """Whether `matrix` is positive definite, or None if a few hundred products cannot tell.

    While every step finds a positive curvature, the residual's part along an eigenvector with
    λ ≤ 0 cannot shrink. A random load has a part of about 1 along each, so if the residual
    vanishes there is no such eigenvector.
    """
    solution, load = matrix.createVecs()
    solver = PETSc.KSP().create(matrix.comm)
    try:
        load.array[:] = np.random.default_rng(matrix.comm.rank).normal(size=load.local_size)
        solver.setOptionsPrefix(PREFIX)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.getPC().setType("none")
        solver.setTolerances(rtol=0, atol=_MISSED, divtol=np.inf, max_it=_STEPS)
        solver.solve(load, solution)
        reason = solver.getConvergedReason()
    finally:
        for item in (solver, solution, load):
            item.destroy()
    if reason == PETSc.KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
        return False
    return True if reason > 0 else None


def _by_cholesky(matrix: PETSc.Mat) -> bool:
    """Whether every pivot of LDLᵀ is positive. Without MUMPS, each rank factorises a copy."""
    has_mumps = _has_mumps()
    copied = not has_mumps and matrix.comm.size > 1
    if copied:
        matrix = matrix.getRedundantMatrix(matrix.comm.size, PETSc.COMM_SELF)
    factors = PETSc.PC().create(matrix.comm)
    try:
        matrix.setOption(PETSc.Mat.Option.SPD, True)  # so that MUMPS does not pivot
        factors.setOptionsPrefix(f"{PREFIX}check_")
        factors.setOperators(matrix)
        factors.setType("cholesky")
        factors.setFactorSolverType("mumps" if has_mumps else "petsc")
        if has_mumps:
            factors.setFactorSetUpSolverType()
            factors.getFactorMatrix().setMumpsIcntl(13, 1)  # count the last front's pivots too
            factors.getFactorMatrix().setMumpsIcntl(24, 1)  # and those that are zero
        else:
            factors.setFactorOrdering("nd")
        factors.setUp()
        if factors.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY:
            raise MemoryError("no room to factorise a matrix and so check that it is definite")
        if factors.getFailedReason():
            return False
        negative, zero, _ = factors.getFactorMatrix().getInertia()
        # MUMPS reports the inertia on the first rank alone.
        return matrix.comm.tompi4py().bcast(negative + zero == 0)
    finally:
        factors.destroy()
        if copied:
            matrix.destroy()


def _has_mumps() -> bool:
    return PETSc.Sys.hasExternalPackage("mumps")
