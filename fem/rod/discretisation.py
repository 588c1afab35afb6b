"""The rod on one mesh: M z' = −S z, with S = κ · stiffness − c M + the Robin terms."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError, Problem, limits, load_case
from ...model.callables import Pointwise
from ...model.casefile import CaseLike
from ...model.results import Gain
from ...model.values import whole
from ..line.resolvent import Resolvent
from ..line.segments import Segments
from ..line.space import Space, apply
from ..runtime.collective import on_every_rank
from ..runtime.stack import MPI
from .capacity import check_capacity
from .layout import Layout, accurate_cells

_CHUNK = 768


class Discretisation:
    """`case` on about `cells` Lagrange cells of `degree`, spread over `comm` (default: all ranks).

    An `aligned` mesh has a node at every actuator and sensor; any other has equal cells. Every
    call on it, and on what is built from it, is collective.
    """

    def __init__(
        self,
        case: CaseLike,
        degree: int = 4,
        cells: int | None = None,
        *,
        aligned: bool = True,
        comm: MPI.Comm | None = None,
    ) -> None:
        self.case = case = load_case(case)
        comm = MPI.COMM_WORLD if comm is None else comm
        self.degree = degree = whole(degree, "degree", most=limits.DEGREE)
        cells = accurate_cells(case) if cells is None else whole(cells, "cells")
        check_capacity(case, degree, cells, comm)
        layout = Layout.of(case, cells, aligned)
        self.cells, self.width = layout.cells, float(layout.widths.max())
        self.unknowns = layout.cells * degree + 1 - int(np.isinf(case.rod.losses).sum())
        if self.unknowns < 1:
            raise InputError("cells: one linear cell between two Dirichlet ends has no unknown")
        self.space = Space(layout, degree, comm)
        with self.space.assembling():
            self.mass = self.space.assemble_mass()
            self.diffusion = self.space.assemble_stiffness()
        self.diffusion.data *= case.rod.diffusivity
        self.segments = Segments(self.space, self.diffusion, self.mass)
        self.resolvent = Resolvent(case.rod, self.space, self.segments)

    @property
    def safe_shift(self) -> float:
        """A σ for which S + σM is positive definite."""
        return self.case.rod.growth_bound + self.case.rod.rate

    @cached_property
    def robin(self) -> np.ndarray:
        """The diagonal that the Robin ends add to S."""
        diagonal = np.zeros(self.space.size)
        for end, held, h in zip((0, -1), self.space.holds_ends, self.case.rod.losses, strict=True):
            if held and np.isfinite(h):
                diagonal[end] = h
        return diagonal

    @property
    def free(self) -> slice:
        """The unknowns of the whole mesh that no Dirichlet end holds at zero."""
        left, right = np.isinf(self.case.rod.losses)
        return slice(int(left), -1 if right else None)

    def matrices(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """The whole of M and S, without the Dirichlet unknowns, on every rank."""
        ends = scipy.sparse.dia_array((self.robin[None], [0]), shape=self.mass.shape)
        stiffness = self.diffusion - self.case.rod.reaction * self.mass + ends
        return self.whole(self.mass), self.whole(stiffness)

    def whole(self, matrix: scipy.sparse.sparray) -> scipy.sparse.csr_array:
        """The whole of a symmetric matrix, without the Dirichlet unknowns, on every rank."""
        gathered = self.space.gather(matrix, square=True)[self.free, self.free]
        # Assembly rounds the two triangles differently, and Riccati solvers refuse that.
        return (gathered + gathered.T) / 2

    def sources(self, problem: Problem) -> np.ndarray:
        """The loads β_k δ(x − ξ_k): the rows of Bᵀ, or of C."""
        return problem.strengths[:, None] * self.space.point_matrix(problem.positions).toarray()

    def load(self, function: Callable[[np.ndarray], Any]) -> np.ndarray:
        if (constant := getattr(function, "constant", None)) is not None:
            return constant * self.segments.volumes
        return self.space.assemble_load(self._pointwise(function, "function"))

    def loads(self, functions: Gain, rows: int | None = None) -> np.ndarray:
        """The load of each of the `rows` of `functions`(x)."""
        if rows is None:
            rows = on_every_rank(self.space.comm, lambda: len(functions(np.zeros(1))))
        gain = self._pointwise(functions, "gain", rows)

        def row(k: int) -> np.ndarray:
            return self.space.assemble_load(lambda x: gain(x)[k])

        with self.space.assembling():
            return np.array([row(k) for k in range(rows)])

    def _pointwise(self, function: Gain, key: str, rows: int | None = None) -> Pointwise:
        length = self.case.rod.length
        return on_every_rank(self.space.comm, lambda: Pointwise(function, length, key, rows))

    def stiffness_times(self, functions: np.ndarray) -> np.ndarray:
        """S z. Differences are taken first, since the entries of S are large and nearly cancel."""
        loads = self.robin * functions - self.case.rod.reaction * apply(self.mass, functions)
        for k, (band, _) in enumerate(self._bands, start=1):
            flux = band * (functions[..., k:] - functions[..., :-k])
            loads[..., :-k] += flux
            loads[..., k:] -= flux
        return loads

    def gram(self, functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inner products in S + `safe_shift` · M and in M, again from differences."""
        energy, mass = totals = np.zeros((2, len(functions), len(functions)))
        # Chunks keep the temporaries in the cache.
        for start in range(0, self.space.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            mass += (functions[:, part] * self.segments.volumes[part]) @ functions[:, part].T
            for k, bands in enumerate(self._bands, start=1):
                steps = functions[:, k:][:, part] - functions[:, :-k][:, part]
                for total, band in zip(totals, bands, strict=True):
                    total -= (steps * band[part]) @ steps.T
        (ends,) = np.nonzero(self.robin)
        energy += (functions[:, ends] * self.robin[ends]) @ functions[:, ends].T
        energy += (self.safe_shift - self.case.rod.reaction) * mass
        energy, mass = self.space.sum(totals)
        return energy, mass

    @cached_property
    def _bands(self) -> list[tuple[np.ndarray, np.ndarray]]:
        offsets = range(1, self.degree + 1)
        return [(self.diffusion.diagonal(k), self.mass.diagonal(k)) for k in offsets]
