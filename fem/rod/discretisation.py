"""A case on one mesh."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from ...model import Case, InputError, Problem, limits
from ...model.callables import Pointwise
from ...model.casefile import CaseLike, load_case_of
from ...model.profile import Profile
from ...model.results import Gain
from ...model.values import whole
from ..domains.rod import Layout, RodSystem
from ..riccati import Equation, Weight
from ..runtime import MPI, on_every_rank
from .capacity import check_capacity
from .choice import create_system
from .resolution import accurate_cells

_PORT_RATIO, _PORT_CELLS = 3.0, 7  # so the gain at the end has eight digits, as it has inside


class Discretisation:
    """`case` on about `cells` Lagrange cells of `degree`, spread over `comm` (default: all ranks).

    An `aligned` mesh has a node at every point and at each edge of a span or a layer; any other has
    equal cells. Every call on it, and on what is built from it, is collective.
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
        self.case = case = load_case_of(Case, case, "Discretisation")
        comm = MPI.COMM_WORLD if comm is None else comm
        self.aligned = bool(aligned)
        self.degree = degree = whole(degree, "degree", most=limits.DEGREE)
        cells = accurate_cells(case) if cells is None else whole(cells, "cells")
        check_capacity(case, degree, cells, comm)
        self.layout = layout = self._laid_out(cells)
        self.cells, self.width = layout.cells, float(layout.widths.max())
        self.unknowns = layout.cells * degree + 1 - int(np.isinf(case.rod.losses).sum())
        self.unknowns += sum(case.ports)
        if self.unknowns < 1:
            raise InputError("cells: one linear cell between two Dirichlet ends has no unknown")
        self.system: RodSystem = create_system(case, layout, degree, comm)

    def _laid_out(self, cells: int) -> Layout:
        return Layout.of(self.case, cells, self.aligned)

    @property
    def record(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("degree", "cells", "unknowns", "aligned")}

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
        stiffness = self.system.whole_stiffness()
        return self.whole(self.system.mass), _symmetrised(
            stiffness
        ) if self.system.symmetric else stiffness

    def whole(self, matrix: Any) -> scipy.sparse.csr_array:
        """The whole of a symmetric matrix, without the Dirichlet unknowns, on every rank."""
        return _symmetrised(self.system.whole(matrix))

    def sources(self, problem: Problem) -> np.ndarray:
        """The loads β_k s_k: the rows of Bᵀ, or of C."""
        return self.system.sources(problem)

    def load(self, function: Callable[[np.ndarray], Any]) -> np.ndarray:
        """∫ function · v dx."""
        is_checked = isinstance(function, Profile)
        return self.system.load(function if is_checked else self._pointwise(function, "function"))

    def heat(self, state: Profile) -> np.ndarray:
        """∫ ρ · state · v dx, which is M times the state's projection."""
        capacity = self.case.rod.material.capacity
        if capacity.constant:
            return capacity.constant * self.load(state)
        return self.system.load(_Product(state, capacity))

    def loads(self, functions: Gain, rows: int | None = None, *, heat: bool = False) -> np.ndarray:
        """The load of each of the `rows` of `functions`(x), or its `heat`."""
        if rows is None:
            rows = on_every_rank(self.system.comm, lambda: len(functions(np.zeros(1))))
        gain, material = _Rows(self._pointwise(functions, "gain", rows)), self.case.rod.material
        factor = material.capacity if heat else np.ones_like
        # A gain jumps where ρ does.
        each = [_Product(partial(gain.row, k), factor, material.jumps) for k in range(rows)]
        return self.system.loads(list(each))

    def equation(self, problem: Problem) -> Equation:
        """`problem` on this mesh. The filter's is on the transposed system."""
        if problem.rod != self.case.rod:
            raise InputError("the problem and the discretisation are for different rods")
        system, rod, local = self.system, problem.rod, problem.local_weight
        factor, capacity = system.footprint_loads(problem.factors), rod.material.capacity
        if local is None:
            weight = Weight(factor)
        elif local.constant and capacity.constant:
            weight = Weight(factor, local.constant / capacity.constant)
        else:
            weight = Weight(factor, sparse=partial(system.times, system.weighted_mass(local)))
        posed_on = system if problem.name == "regulator" else system.transposed
        # Where ρ is least, the gain's nodal values are largest and K matters least.
        reported = (
            None if capacity.constant else partial(np.multiply, problem.gain_factor(system.x))
        )
        return Equation(
            problem.name, posed_on, self.sources(problem), problem.penalty, weight, None, reported
        )

    def whole_weight(self, problem: Problem) -> Any:
        """The part of W that multiplies, sparse; or if W is coherent, its factor as a column."""
        if problem.coherent:
            return self.whole_factor(problem).T
        if problem.uniform:
            capacity = problem.rod.material.mean_capacity
            return problem.weight.peak / capacity * self.whole(self.system.mass)
        return self.whole(self.system.weighted_mass(problem.weight))

    def whole_factor(self, problem: Problem) -> np.ndarray:
        """F, where FᵀF is the part of W that does not multiply."""
        return self.system.whole_loads(self.system.footprint_loads(problem.factors))

    def _pointwise(self, function: Gain, key: str, rows: int | None = None) -> Pointwise:
        span = 0.0, self.case.rod.length
        return on_every_rank(self.system.comm, lambda: Pointwise(function, span, key, rows))


class GradedAtPorts(Discretisation):
    """Its last cell at each port is cut into ever smaller ones. The gain's error there is of first
    order in that cell's width, at any degree."""

    def _laid_out(self, cells: int) -> Layout:
        even = super()._laid_out(cells)
        shares = _PORT_RATIO ** -np.arange(_PORT_CELLS + 1)
        left, right = (
            width * shares[: len(shares) * port]
            for width, port in zip(even.widths[[0, -1]], self.case.ports, strict=True)
        )
        breaks = np.union1d(even.breaks, np.append(left, even.breaks[-1] - right))
        counts = np.rint(np.diff(np.interp(breaks, even.breaks, even.marks))).astype(int).clip(1)
        return Layout(breaks, np.append(0, counts.cumsum()))


class _Product:
    """Of two functions. It has the `jumps` of the second, unless others are given."""

    def __init__(self, first: Gain, second: Any, jumps: np.ndarray | None = None) -> None:
        self._factors, self.jumps = (first, second), second.jumps if jumps is None else jumps

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._factors[0](x) * self._factors[1](x)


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
