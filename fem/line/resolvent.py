"""Solves with S + σM that stay accurate on any mesh, and that scale over ranks.

A plain factorisation loses ε N², because σM drowns in the diagonal of S. So only the insides of
short segments are factorised, each on its own rank. That leaves a small tridiagonal system on the
cuts, whose row sums follow from ρ and c alone, and which is eliminated with no subtraction.
"""

from functools import cached_property
from itertools import product

import numpy as np
import scipy.sparse

from ...model import ConvergenceError, Rod
from ..runtime import LINEAR_SOLVER, options_note
from .chain import CutSystem
from .inside import BandedInside, PetscInside
from .operator import Operator
from .segments import Segments
from .space import Space

_TERMS = 5
_LARGE = 50_000  # unknowns on a rank, above which the series pays


class Resolvent:
    """It keeps the last shift's factors."""

    def __init__(
        self, rod: Rod, space: Space, operator: Operator, segments: Segments, is_complex: bool
    ) -> None:
        self._losses, self._space, self._operator, self._segments = (
            rod.losses,
            space,
            operator,
            segments,
        )
        self._shift: complex = np.nan
        # A term of the series is s/λ times the last, where λ is a segment's slowest decay rate.
        longest = np.diff(space.nodes[segments.cuts // space.degree]).max(initial=1e-300)
        diffusivity = rod.material.conductivity.least / rod.material.capacity.peak
        slowest = diffusivity * (np.pi / longest) ** 2
        has_series = space.size > _LARGE and slowest > 2 * rod.growth_bound
        self._radius = slowest * 1e-14 ** (1 / _TERMS) if has_series else 0
        self._fastest_inside = rod.material.reaction_rates[1] - slowest
        size, symmetric = self._space.size, operator.symmetric
        self._type = complex if is_complex else float
        self._inside = (
            BandedInside(space, segments) if is_complex else PetscInside(segments, symmetric)
        )
        self._scratch = np.zeros((2, size), self._type)
        # Column j is the solution with no load that is 1 at cut j and 0 at the others. The first
        # extension is for S and the last for its transpose, which without flow are the same one.
        rows, shape = np.arange(0, 2 * size + 1, 2, dtype=np.int32), (size, len(segments.cuts))
        self._extensions = [
            scipy.sparse.csr_array(
                (np.zeros(2 * size, self._type), segments.ends, rows), shape=shape
            )
            for _ in range(1 if symmetric else 2)
        ]
        self._restrictions = [extension.T for extension in reversed(self._extensions)]

    def modes_right_of(self, shift: float) -> int | None:
        """Of a symmetric rod: those of the system on the cuts, if the insides have none."""
        if self._space.sum(np.array([float(self._fastest_inside >= shift)]))[0]:
            return None
        if shift != self._shift:
            self._factor(shift)
        return self._chain.negative_pivots

    def _factor(self, shift: complex) -> None:
        segments, operator, s = self._segments, self._operator, shift - self._operator.reaction
        system = np.zeros((1 + len(self._extensions), segments.total), self._type)
        for transposed, extension in zip((False, True), self._extensions, strict=False):
            if abs(s) < self._radius:
                np.dot((-s) ** np.arange(_TERMS), self._series[int(transposed)], out=extension.data)
            else:
                self._extend(s, extension.data, transposed)
            pull = -segments.couplings(s, transposed) * extension.data[segments.entry_opposite]
            pull *= segments.rightward
            np.add.at(system[1 + transposed, segments.own], segments.entry_cut, pull)
        system[0, segments.own] = self._restrictions[0] @ operator.row_sums(s)
        row_sums, *both = self._space.sum(system)
        self._chain = CutSystem(both[0][:-1], both[-1][:-1], row_sums, self._losses, len(both) == 1)
        self._shift = shift

    def _extend(self, s: complex, out: np.ndarray, transposed: bool) -> None:
        """An extension's entries for the steady part + s M."""
        segments, (load, shape) = self._segments, self._scratch
        dof, pulls = segments.entry_dof, -segments.couplings(s, not transposed)
        for parity, (entries, on_cuts) in enumerate(segments.parities):
            load[dof] = 0
            load[dof[entries]] = pulls[entries]
            load[segments.cuts] = on_cuts
            out[parity::2] = shape if self._inside.solve(s, load, shape, transposed) else np.nan

    @cached_property
    def _series(self) -> np.ndarray:
        """Each extension in powers of −s, so that point loads need no new factorisation."""
        both = np.empty((len(self._extensions), _TERMS, 2 * self._space.size), self._type)
        shape = self._scratch[1]
        for transposed, series in zip((False, True), both, strict=False):
            self._extend(0.0, series[0], transposed)
            for term, parity in product(range(1, _TERMS), (0, 1)):
                load = self._operator.mass @ series[term - 1, parity::2]
                load[self._segments.cuts] = 0
                solved = self._inside.solve(0.0, load, shape, transposed)
                series[term, parity::2] = shape if solved else np.nan
        return both

    def solve(self, shift: complex, loads: np.ndarray, transposed: bool) -> np.ndarray:
        """(S + σM)⁻¹, or its transpose, on each load along the last axis."""
        if shift != self._shift:
            self._factor(shift)
        segments, functions = self._segments, np.empty(loads.shape, self._type)
        extension, restriction = self._extensions[transposed], self._restrictions[transposed]
        each = list(product(*map(range, loads.shape[:-1])))
        on_cuts = np.zeros((len(each), segments.total), self._type)
        for row, index in enumerate(each):
            load, function = loads[index], functions[index]
            if np.count_nonzero(load != 0) == np.count_nonzero(at_cuts := load[segments.cuts]):
                # Point loads on cuts, the usual kind, need no solve inside the segments.
                on_cuts[row, segments.own], function[:] = at_cuts, 0
            elif self._inside.solve(shift - self._operator.reaction, load, function, transposed):
                on_cuts[row, segments.own], function[segments.cuts] = restriction @ load, 0
            else:
                on_cuts[row] = np.nan  # carries the failure to every rank
        on_cuts = self._space.sum(on_cuts)
        if each:
            on_cuts = self._chain.solve(on_cuts, transposed)
        if not np.isfinite(on_cuts).all():
            raise ConvergenceError(
                f"the linear solver failed at the shift {self._shift:g}"
                + options_note(LINEAR_SOLVER)
            )
        for row, index in enumerate(each):
            functions[index] += extension @ on_cuts[row, segments.own]
        return functions
