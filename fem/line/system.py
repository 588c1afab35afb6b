"""The rod as M z′ = −S z, with S = κ · stiffness − c M + the Robin terms.

The entries of S are large and nearly cancel. So every product with it is formed from differences of
neighbouring values, and `Resolvent` solves with it in a way that needs no subtraction.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from ...model import Case
from ..domains.rod import Function, Layout, RodSystem, apply
from ..runtime import MPI
from .resolvent import Resolvent
from .segments import Segments
from .space import Space

_CHUNK = 768  # entries at a time, which keeps a Gram matrix's temporaries in the cache
# The noise of a solve grows with the square of a segment's cells, so in proportion to all cells.
_LEAST_ROUNDING, _ROUNDING_PER_CELL = 1e-12, 1.25e-16


class LineSystem(RodSystem):
    """Each rank holds one stretch of rod, as `Space` describes. Dirichlet nodes stay as zeros."""

    symmetric = True

    def __init__(self, case: Case, layout: Layout, degree: int, comm: MPI.Comm) -> None:
        self.case, self.layout, self.degree, self.comm = case, layout, degree, comm
        left, right = np.isinf(case.rod.losses)
        self.free = slice(int(left), -1 if right else None)
        self.unknowns = layout.cells * degree + 1 - int(left) - int(right)
        self.rounding = _LEAST_ROUNDING + _ROUNDING_PER_CELL * degree**3 * max(16, layout.cells)
        self.space = Space(layout, degree, comm)
        self.size = self.space.size
        with self.space.assembling():
            self.mass = self.space.assemble_mass()
            self._diffusion = self.space.assemble_stiffness()
        self._diffusion.data *= case.rod.diffusivity
        self._segments = Segments(self.space, self._diffusion, self.mass)
        self._resolvents: dict[bool, Resolvent] = {}

    @property
    def inputs(self) -> np.ndarray:  # type: ignore[override]
        return self.sources(self.case.regulator)

    @property
    def outputs(self) -> np.ndarray:  # type: ignore[override]
        return self.sources(self.case.filter)

    @property
    def transposed(self) -> Self:
        return self

    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        if functions.size == self.size:  # the eigensolver's case, thousands of times in a study
            return (self.mass @ functions.ravel()).reshape(functions.shape)
        return apply(self.mass, functions)

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        loads = self.case.rod.reaction * self.mass_times(functions) - self._robin * functions
        for k, (band, _) in enumerate(self._bands, start=1):
            flux = band * (functions[..., k:] - functions[..., :-k])
            loads[..., :-k] -= flux
            loads[..., k:] += flux
        return loads

    def solve(self, shift: float, loads: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if (shift > 0) not in self._resolvents:
            self._resolvents[shift > 0] = Resolvent(self.case.rod, self.space, self._segments)
        return self._resolvents[shift > 0].solve(shift, loads, out)

    def gram(self, functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        energy, mass = totals = np.zeros((2, len(functions), len(functions)))
        for start in range(0, self.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            mass += (functions[:, part] * self.volumes[part]) @ functions[:, part].T
            for k, bands in enumerate(self._bands, start=1):
                steps = functions[:, k:][:, part] - functions[:, :-k][:, part]
                for total, band in zip(totals, bands, strict=True):
                    total -= (steps * band[part]) @ steps.T
        (ends,) = np.nonzero(self._robin)
        energy += (functions[:, ends] * self._robin[ends]) @ functions[:, ends].T
        energy += (self.scales.safe_shift - self.case.rod.reaction) * mass
        energy, mass = self.sum(totals)
        return energy, mass

    def agree(self, functions: np.ndarray) -> None:
        self.space.agree(functions)

    @property
    def x(self) -> np.ndarray:
        return self.space.x

    @property
    def volumes(self) -> np.ndarray:
        return self._segments.volumes

    def point_loads(self, x: np.ndarray) -> scipy.sparse.csr_array:
        return self.space.point_matrix(x)

    def loads(self, functions: list[Function]) -> np.ndarray:
        return self.space.loads(lambda x: np.array([function(x) for function in functions]))

    def weighted_mass(self, weight: Function) -> scipy.sparse.csr_array:
        return self.space.assemble_weighted(weight)

    def times(self, matrix: Any, functions: np.ndarray) -> np.ndarray:
        return apply(matrix, functions)

    def whole(self, matrix: Any) -> scipy.sparse.csr_array:
        whole = matrix if self.comm.size == 1 else self.space.gather(matrix, square=True)
        return scipy.sparse.csr_array(whole)[self.free, self.free]

    def whole_stiffness(self) -> scipy.sparse.csr_array:
        ends = scipy.sparse.dia_array((self._robin[None], [0]), shape=self.mass.shape)
        return self.whole(self._diffusion - self.case.rod.reaction * self.mass + ends)

    def whole_loads(self, loads: np.ndarray) -> np.ndarray:
        if self.comm.size == 1:
            return loads[:, self.free]
        return self.space.gather(loads)[:, self.free].toarray()

    def whole_functions(self, functions: np.ndarray) -> np.ndarray:
        owned = functions if self.space.holds_ends[1] else functions[..., :-1]
        return np.concatenate(self.comm.allgather(owned), axis=-1)[..., self.free]

    @cached_property
    def _robin(self) -> np.ndarray:
        """The diagonal that the Robin ends add to S."""
        diagonal = np.zeros(self.size)
        for end, held, h in zip((0, -1), self.space.holds_ends, self.case.rod.losses, strict=True):
            if held and np.isfinite(h):
                diagonal[end] = h
        return diagonal

    @cached_property
    def _bands(self) -> list[tuple[np.ndarray, np.ndarray]]:
        offsets = range(1, self.degree + 1)
        return [(self._diffusion.diagonal(k), self.mass.diagonal(k)) for k in offsets]
