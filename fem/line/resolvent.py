"""Solves with S + σM that stay accurate on any mesh, and that scale over ranks.

A plain factorisation loses ε N², because σM drowns in the diagonal of S. So PETSc factorises only
the insides of short segments, each on its own rank. That leaves a small tridiagonal system on the
cuts, whose row sums follow from M alone, and which is eliminated with no subtraction.
"""

import math
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dpttrs

from ...model import ConvergenceError, Rod
from ..runtime import BACKWARD_ERROR, LINEAR_SOLVER, PREFIX, PETSc, given_options, options_note
from .segments import Segments
from .space import Space

_TERMS = 5
_LARGE = 50_000  # unknowns on a rank, above which the series pays


class Resolvent:
    """It keeps the last shift's factors. `-rodlqg_ksp_*` and `-rodlqg_pc_*` reach its solver."""

    def __init__(self, rod: Rod, space: Space, segments: Segments) -> None:
        self._rod, self._space, self._segments = rod, space, segments
        self._shift = self._inside_shift = np.nan
        # A term of the series is s/λ times the last, where λ is a segment's slowest decay rate.
        longest = np.diff(space.nodes[segments.cuts // space.degree]).max(initial=1e-300)
        slowest = rod.diffusivity * (np.pi / longest) ** 2 if space.size > _LARGE else 0
        self._radius = slowest * 1e-14 ** (1 / _TERMS)
        size = self._space.size
        self._entries = np.ones_like(segments.entries[0])
        self._pattern = [np.asarray(array, dtype=PETSc.IntType) for array in segments.pattern]
        self._matrix = PETSc.Mat().createAIJWithArrays(
            (size, size), (*self._pattern, self._entries), comm=PETSc.COMM_SELF
        )
        self._matrix.setOptionsPrefix(PREFIX)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._scratch = np.zeros((2, size))
        self._vectors = self._matrix.createVecs()
        self._ksp = _create_solver(self._matrix)
        self._customised = bool(given_options(LINEAR_SOLVER))
        # Column j is the solution with no load that is 1 at cut j and 0 at the others.
        rows = np.arange(0, 2 * size + 1, 2, dtype=np.int32)
        self._extension = scipy.sparse.csr_array(
            (np.zeros(2 * size), segments.ends, rows), shape=(size, len(segments.cuts))
        )
        self._restriction = self._extension.T

    def _factor(self, shift: float) -> None:
        segments, s = self._segments, shift - self._rod.reaction
        if abs(s) < self._radius:
            np.dot((-s) ** np.arange(_TERMS), self._series, out=self._extension.data)
        else:
            self._extend(s, self._extension.data)
        system = np.zeros((2, segments.total))
        pull = -segments.couplings(s) * self._extension.data[segments.entry_opposite]
        pull *= segments.rightward
        system[0, segments.own] = np.bincount(segments.entry_cut, pull, len(segments.cuts))
        system[1, segments.own] = s * (self._restriction @ segments.volumes)
        links, row_sums = self._space.sum(system)
        self._pivots, self._multipliers = _eliminate(links[:-1], row_sums, self._rod.losses)
        self._shift = shift

    def _extend(self, s: float, out: np.ndarray) -> None:
        """The extension's entries for κ · stiffness + s M."""
        segments, (load, shape) = self._segments, self._scratch
        dof, pulls = segments.entry_dof, -segments.couplings(s)
        for parity, (entries, on_cuts) in enumerate(segments.parities):
            load[dof] = 0
            load[dof[entries]] = pulls[entries]
            load[segments.cuts] = on_cuts
            out[parity::2] = shape if self._solve_inside(s, load, shape) else np.nan

    @cached_property
    def _series(self) -> np.ndarray:
        """The extension in powers of −s. Point loads then need no factorisation for a new shift."""
        series, shape = np.empty((_TERMS, 2 * self._space.size)), self._scratch[1]
        self._extend(0.0, series[0])
        for term, parity in product(range(1, _TERMS), (0, 1)):
            load = self._segments.mass @ series[term - 1, parity::2]
            load[self._segments.cuts] = 0
            series[term, parity::2] = shape if self._solve_inside(0.0, load, shape) else np.nan
        return series

    def solve(self, shift: float, loads: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The functions z with (S + σM) z = load, for each load along the last axis."""
        if shift != self._shift:
            self._factor(shift)
        segments, functions = self._segments, np.empty(loads.shape) if out is None else out
        each = list(product(*map(range, loads.shape[:-1])))
        on_cuts = np.zeros((len(each), segments.total))
        for row, index in enumerate(each):
            load, function = loads[index], functions[index]
            if np.count_nonzero(load != 0) == np.count_nonzero(at_cuts := load[segments.cuts]):
                # Point loads on cuts, the usual kind, need no solve inside the segments.
                on_cuts[row, segments.own], function[:] = at_cuts, 0
            elif self._solve_inside(shift - self._rod.reaction, load, function):
                on_cuts[row, segments.own], function[segments.cuts] = self._restriction @ load, 0
            else:
                on_cuts[row] = np.nan  # carries the failure to every rank
        on_cuts = self._space.sum(on_cuts)
        if each:
            on_cuts = dpttrs(self._pivots, self._multipliers, on_cuts.T)[0].T
        if not np.isfinite(on_cuts).all():
            raise ConvergenceError(
                f"the linear solver failed at the shift {self._shift:g}"
                + options_note(LINEAR_SOLVER)
            )
        for row, index in enumerate(each):
            functions[index] += self._extension @ on_cuts[row, segments.own]
        return functions

    def _solve_inside(self, s: float, load: np.ndarray, function: np.ndarray) -> bool:
        if not len(load):
            return True
        if s != self._inside_shift:
            np.multiply(self._segments.entries[1], s, out=self._entries)
            self._entries += self._segments.entries[0]
            self._entries[self._segments.cleared] = self._segments.identity
            self._matrix.stateIncrease()
            self._inside_shift = s
        solution, right_side = self._vectors
        right_side.placeArray(np.ascontiguousarray(load))
        solution.placeArray(function)
        self._ksp.solve(right_side, solution)
        right_side.resetArray()
        solution.resetArray()
        if self._ksp.getConvergedReason() <= 0:
            return False
        return not self._customised or self._satisfies(load, function)

    def _satisfies(self, load: np.ndarray, function: np.ndarray) -> bool:
        """Options can make PETSc report success for a rough solution."""
        starts, columns = self._pattern
        matrix = scipy.sparse.csr_array((self._entries, columns, starts), shape=(len(load),) * 2)
        residual = np.abs(matrix @ function - load).max()
        scale = (abs(matrix) @ np.abs(function)).max()
        return bool(residual <= BACKWARD_ERROR * scale)


def _create_solver(matrix: Any) -> Any:
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOptionsPrefix(PREFIX)
    # A preconditioner that is no factorisation needs an iteration around it.
    preconditioner = PETSc.Options(PREFIX).getString("pc_type", "cholesky")
    ksp.setType("preonly" if preconditioner in ("cholesky", "lu") else "cg")
    ksp.setTolerances(rtol=1e-14)
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorOrdering("natural")
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    return ksp


def _eliminate(
    links: np.ndarray, row_sums: np.ndarray, losses: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """L D Lᵀ of a tridiagonal matrix given by its row sums and its negated off-diagonal.

    Row sums combine like springs in series. A Dirichlet end is an infinite pivot.
    """
    # Python's own floats are several times faster in a loop than NumPy's.
    pivots, spare = [], losses[0] + row_sums.item(0)
    for link, row_sum in zip(links.tolist(), row_sums[1:].tolist(), strict=True):
        pivots.append(pivot := (link + spare) or 1e-300)
        spare = row_sum + (link if spare == math.inf else link * (spare / pivot))
    diagonal = np.array([*pivots, spare + losses[1]])
    return diagonal, -links / diagonal[:-1]
