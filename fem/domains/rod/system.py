"""What a rod adds to a `Pencil`: positions, and a spectrum whose place is known beforehand."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ....model import Case, Problem
from ....model.rod.footprint import Footprint
from ...pencil import Pencil, Scales
from .layout import Layout
from .legendre import Function

_FASTEST = 12  # times κ p⁴/h², a bound for Lagrange elements of degree p
_LEAST_RANGE = 1e4  # times κ/ℓ²: on a tiny mesh, the shifts still need a range to spread over
_NEUTRAL = 1e-13


class RodSystem(Pencil):
    """The rod of `case` on `layout`, with Lagrange elements of `degree`.

    Matrices such as `mass` are of the subclass's own kind, for `times` and `whole`.
    """

    case: Case
    layout: Layout
    degree: int
    mass: Any
    free: slice
    """Of the entries of all ranks together, those that no Dirichlet end holds at zero."""
    rounding: float
    """Ten times the relative noise of a solve."""

    def _describe(self, case: Case, layout: Layout, degree: int) -> None:
        self.case, self.layout, self.degree = case, layout, degree
        self.symmetric, self._is_transposed = not case.rod.material.flows, False
        # The transposed system is a shallow copy, and so shares these.
        self._spread_loads: dict[Footprint, np.ndarray] = {}

    @property
    @abstractmethod
    def x(self) -> np.ndarray:
        """The position of each of this rank's entries."""

    @abstractmethod
    def point_loads(self, x: np.ndarray) -> scipy.sparse.csr_array:
        """Row j is the load δ(· − x[j]), which also reads a function's value at x[j]."""

    @abstractmethod
    def loads(self, functions: list[Function]) -> np.ndarray:
        """∫ function · v dx, for each of `functions`."""

    @abstractmethod
    def weighted_mass(self, weight: Function) -> Any:
        """∫ weight · u v dx."""

    @abstractmethod
    def times(self, matrix: Any, functions: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def whole(self, matrix: Any) -> scipy.sparse.csr_array:
        """All of `matrix`, on every rank: free unknowns only, from left to right."""

    @abstractmethod
    def whole_stiffness(self) -> scipy.sparse.csr_array:
        """Likewise −A."""

    @abstractmethod
    def whole_loads(self, loads: np.ndarray) -> np.ndarray:
        """Likewise each row of `loads`."""

    @abstractmethod
    def whole_functions(self, functions: np.ndarray) -> np.ndarray:
        """Likewise each row of `functions`."""

    @property
    @abstractmethod
    def capacities(self) -> np.ndarray:
        """E times the function 1."""

    def sources(self, problem: Problem) -> np.ndarray:
        """The loads β_k s_k: the columns of B, or the rows of C."""
        return self.footprint_loads(problem.devices)

    def load(self, function: Function) -> np.ndarray:
        constant, capacity = getattr(function, "constant", None), self.case.rod.material.capacity
        if constant is not None and capacity.constant:
            return constant / capacity.constant * self.capacities
        return self.loads([function])[0]

    def port_load(self, port: Footprint) -> np.ndarray:
        """That of an end's temperature or flux. Only the plain rod is given such a case."""
        raise NotImplementedError

    def footprint_loads(self, footprints: Sequence[tuple[Footprint, float]]) -> np.ndarray:
        """A row for each s and its strength."""
        strengths = np.array([strength for _, strength in footprints])
        loads = self.point_loads(np.array([s.centre for s, _ in footprints])).toarray()
        for row, (s, _) in zip(loads, footprints, strict=True):
            if s.density:
                if s not in self._spread_loads:
                    self._spread_loads[s] = self.load(s.density)
                row[:] = self._spread_loads[s]
            elif s.port:
                row[:] = self.port_load(s)
        return strengths[:, None] * loads

    def evaluate(self, functions: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Entry [..., j] is the function at x[j], on every rank."""
        return self.sum(apply(self.point_loads(x), functions))

    @cached_property
    def scales(self) -> Scales:
        rod, material, finest = self.case.rod, self.case.rod.material, self.layout.widths.min()
        diffusivity = (material.samples.conductivity / material.samples.capacity).max()
        fastest = _FASTEST * float(diffusivity) * self.degree**4 / finest**2
        return Scales(
            unit=rod.rate,
            fastest=max(fastest, _LEAST_RANGE * rod.rate) + 10 * (rod.open_rate - rod.rate),
            growth=rod.growth_bound,
            neutral=max(_NEUTRAL, self._neutral_rounding) * rod.open_rate,
        )

    @property
    def _neutral_rounding(self) -> float:
        return 0.0

    def random_functions(self, count: int, modes: int) -> np.ndarray:
        """Broken lines with a few corners to a mode, the same on any number of ranks."""
        random, material = np.random.default_rng(modes), self.case.rod.material
        knots = np.linspace(0, float(material.depth(material.length)), 4 * modes + 7)
        x = material.depth(self.x)
        return np.array([np.interp(x, knots, random.normal(size=len(knots))) for _ in range(count)])

    def metric_times(self, functions: np.ndarray) -> np.ndarray:
        """The energy's. With it, no slow mode is a sum of fast functions that cancel."""
        flows = self.operator_times(functions)
        if not self.symmetric:
            flows = (flows + self.transposed.operator_times(functions)) / 2
        return self._metric_shift * self.mass_times(functions) - flows

    @cached_property
    def _metric_shift(self) -> float:
        """A flow can feed the energy at up to its rate, and as much again is a margin."""
        return self.scales.safe_shift + 2 * self.case.rod.material.flow_rate


def apply(matrix: Any, vectors: np.ndarray) -> np.ndarray:
    """A SciPy `matrix` times each vector along the last axis."""
    result = np.empty((*vectors.shape[:-1], matrix.shape[0]), dtype=vectors.dtype)
    for index in np.ndindex(vectors.shape[:-1]):
        result[index] = matrix @ vectors[index]
    return result
