"""A case on one mesh."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError, Problem, limits, load_case
from ...model.callables import Pointwise
from ...model.casefile import CaseLike
from ...model.results import Gain
from ...model.values import whole
from ..domains.rod import Layout, RodSystem
from ..riccati import Equation, Weight
from ..runtime import MPI, on_every_rank
from .capacity import check_capacity
from .choice import create_system
from .resolution import accurate_cells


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
        self.layout = layout = Layout.of(case, cells, aligned)
        self.cells, self.width = layout.cells, float(layout.widths.max())
        self.unknowns = layout.cells * degree + 1 - int(np.isinf(case.rod.losses).sum())
        if self.unknowns < 1:
            raise InputError("cells: one linear cell between two Dirichlet ends has no unknown")
        self.system: RodSystem = create_system(case, layout, degree, comm)

    @property
    def free(self) -> slice:
        """The unknowns of the whole mesh that no Dirichlet end holds at zero."""
        return self.system.free

    @property
    def safe_shift(self) -> float:
        """A σ for which S + σM is positive definite."""
        return self.system.scales.safe_shift

    def matrices(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """The whole of M and S, without the Dirichlet unknowns, on every rank."""
        return self.whole(self.system.mass), _symmetrised(self.system.whole_stiffness())

    def whole(self, matrix: Any) -> scipy.sparse.csr_array:
        """The whole of a symmetric matrix, without the Dirichlet unknowns, on every rank."""
        return _symmetrised(self.system.whole(matrix))

    def sources(self, problem: Problem) -> np.ndarray:
        """The loads β_k δ(x − ξ_k): the rows of Bᵀ, or of C."""
        return self.system.sources(problem)

    def load(self, function: Callable[[np.ndarray], Any]) -> np.ndarray:
        if (constant := getattr(function, "constant", None)) is not None:
            return constant * self.system.volumes
        return self.system.loads([self._pointwise(function, "function")])[0]

    def loads(self, functions: Gain, rows: int | None = None) -> np.ndarray:
        """The load of each of the `rows` of `functions`(x)."""
        if rows is None:
            rows = on_every_rank(self.system.comm, lambda: len(functions(np.zeros(1))))
        gain = _Rows(self._pointwise(functions, "gain", rows))
        return self.system.loads([partial(gain.row, k) for k in range(rows)])

    def equation(self, problem: Problem) -> Equation:
        """`problem` on this mesh. The rod is symmetric, so the filter's needs no transpose."""
        if problem.rod != self.case.rod:
            raise InputError("the problem and the discretisation are for different rods")
        system, rod, no_rows = self.system, problem.rod, np.zeros((0, self.system.size))
        if problem.coherent:
            weight = Weight(self.load(problem.weight)[None])
        elif problem.uniform:
            weight = Weight(no_rows, problem.weight.peak)
        else:
            matrix = system.weighted_mass(problem.weight)
            weight = Weight(no_rows, sparse=partial(system.times, matrix))
        band = max(problem.bandwidth, rod.rate + abs(rod.reaction), rod.growth_bound)
        return Equation(problem.name, system, self.sources(problem), problem.penalty, weight, band)

    def whole_weight(self, problem: Problem) -> Any:
        """All of W, sparse; or if it is coherent, its factor as a dense column."""
        if problem.coherent:
            return self.system.whole_loads(self.load(problem.weight)[None]).T
        if problem.uniform:
            return problem.weight.peak * self.whole(self.system.mass)
        return self.whole(self.system.weighted_mass(problem.weight))

    def _pointwise(self, function: Gain, key: str, rows: int | None = None) -> Pointwise:
        length = self.case.rod.length
        return on_every_rank(self.system.comm, lambda: Pointwise(function, length, key, rows))


class _Rows:
    """The rows of `gain` one by one. Those asked for at the same positions share an evaluation."""

    def __init__(self, gain: Gain) -> None:
        self._gain = gain
        self._x: np.ndarray | None = None

    def row(self, k: int, x: np.ndarray) -> np.ndarray:
        if x is not self._x:
            self._x, self._values = x, self._gain(x)
        return self._values[k]


def _symmetrised(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Assembly rounds the two triangles differently, and other Riccati solvers refuse that."""
    return (matrix + matrix.T) / 2
