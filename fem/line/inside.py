"""Solves on the insides of the segments, with the steady part + s M. They say if they succeeded."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import zgbtrf, zgbtrs, zgttrf, zgttrs

from ..runtime import BACKWARD_ERROR, LINEAR_SOLVER, PREFIX, PETSc, given_options
from .segments import Segments
from .space import Space


class BandedInside:
    """For a complex s, by LAPACK, since this PETSc is real."""

    def __init__(self, space: Space, segments: Segments) -> None:
        self._segments, self._degree, self._s = segments, space.degree, complex(np.nan)
        starts, columns = segments.pattern
        rows = np.repeat(np.arange(space.size), np.diff(starts))
        self._shape = 3 * space.degree + 1, space.size
        self._places = np.ravel_multi_index(
            (2 * space.degree + rows - columns, columns), self._shape
        )

    def solve(self, s: complex, load: np.ndarray, function: np.ndarray, transposed: bool) -> bool:
        if not len(load):
            return True
        # The tridiagonal routines are several times faster, and take three rows or more.
        width, is_tridiagonal = self._degree, self._degree == 1 and len(load) > 2
        if s != self._s:
            bands = np.zeros(self._shape, dtype=complex)
            bands.ravel()[self._places] = self._segments.inside(complex(s))
            if is_tridiagonal:
                *self._factors, self._failed = zgttrf(bands[3, :-1], bands[2], bands[1, 1:])
            else:
                *self._factors, self._failed = zgbtrf(bands, width, width)
            self._s = s
        if is_tridiagonal:
            function[:] = zgttrs(*self._factors, load, trans="NT"[transposed])[0]
        else:
            factors, pivots = self._factors
            function[:] = zgbtrs(factors, width, width, load, pivots, trans=int(transposed))[0]
        return not self._failed


class PetscInside:
    """For a real s. `-rodlqg_ksp_*` and `-rodlqg_pc_*` reach its solver."""

    def __init__(self, segments: Segments, symmetric: bool) -> None:
        self._segments, self._s = segments, complex(np.nan)
        self._entries = np.ones_like(segments.entries[0])
        self._pattern = [np.asarray(array, dtype=PETSc.IntType) for array in segments.pattern]
        size = len(self._pattern[0]) - 1
        self._matrix = PETSc.Mat().createAIJWithArrays(
            (size, size), (*self._pattern, self._entries), comm=PETSc.COMM_SELF
        )
        self._matrix.setOptionsPrefix(PREFIX)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._vectors = self._matrix.createVecs()
        self._ksp = _create_solver(self._matrix, symmetric)
        self._customised = bool(given_options(LINEAR_SOLVER))

    def solve(self, s: complex, load: np.ndarray, function: np.ndarray, transposed: bool) -> bool:
        if not len(load):
            return True
        if s != self._s:
            self._segments.inside(s, self._entries)
            self._matrix.stateIncrease()
            self._s = s
        solution, right_side = self._vectors
        right_side.placeArray(np.ascontiguousarray(load))
        solution.placeArray(function)
        (self._ksp.solveTranspose if transposed else self._ksp.solve)(right_side, solution)
        right_side.resetArray()
        solution.resetArray()
        if self._ksp.getConvergedReason() <= 0:
            return False
        return not self._customised or self._satisfies(load, function, transposed)

    def _satisfies(self, load: np.ndarray, function: np.ndarray, transposed: bool) -> bool:
        """Options can make PETSc report success for a rough solution."""
        starts, columns = self._pattern
        matrix = scipy.sparse.csr_array((self._entries, columns, starts), shape=(len(load),) * 2)
        matrix = matrix.T if transposed else matrix
        residual = np.abs(matrix @ function - load).max()
        scale = (abs(matrix) @ np.abs(function)).max()
        return bool(residual <= BACKWARD_ERROR * scale)


def _create_solver(matrix: Any, symmetric: bool) -> Any:
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOptionsPrefix(PREFIX)
    factorisation, iteration = ("cholesky", "cg") if symmetric else ("lu", "gmres")
    # A preconditioner that is no factorisation needs an iteration around it.
    preconditioner = PETSc.Options(PREFIX).getString("pc_type", factorisation)
    ksp.setType("preonly" if preconditioner in ("cholesky", "lu") else iteration)
    ksp.setTolerances(rtol=1e-14)
    ksp.getPC().setType(factorisation)
    ksp.getPC().setFactorOrdering("natural")
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    return ksp
