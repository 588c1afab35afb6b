"""What a rod adds to a `System`: positions, and a spectrum whose place is known beforehand."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ....model import Case, Problem
from ...spectrum import nearest, open_loop
from ...system import Modes, Scales, System
from .layout import Layout
from .sketch import EnergySketch

type Function = Callable[[np.ndarray], Any]

_FEW_MODES = 150  # times κ/ℓ², which takes in four modes
_FASTEST = 12  # times κ p⁴/h², a bound for Lagrange elements of degree p
_LEAST_RANGE = 1e4  # times κ/ℓ²: on a tiny mesh, the shifts still need a range to spread over
_NEUTRAL = 1e-13


class RodSystem(System):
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
    def volumes(self) -> np.ndarray:
        """The load of the function 1."""

    def sources(self, problem: Problem) -> np.ndarray:
        """The loads β_k δ(x − ξ_k): the columns of B, or the rows of C."""
        return problem.strengths[:, None] * self.point_loads(problem.positions).toarray()

    def evaluate(self, functions: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Entry [..., j] is the function at x[j], on every rank."""
        return self.sum(apply(self.point_loads(x), functions))

    @cached_property
    def scales(self) -> Scales:
        rod, finest = self.case.rod, self.layout.widths.min()
        offset = max(-rod.reaction, rod.growth_bound)
        fastest = _FASTEST * rod.diffusivity * self.degree**4 / finest**2
        return Scales(
            unit=rod.rate,
            few_modes=_FEW_MODES * rod.rate + offset,
            fastest=max(fastest, _LEAST_RANGE * rod.rate) + 10 * abs(rod.reaction),
            growth=rod.growth_bound,
            neutral=max(_NEUTRAL, self._neutral_rounding) * (rod.rate + abs(rod.reaction)),
        )

    @property
    def _neutral_rounding(self) -> float:
        return 0.0

    def marginal_modes(self) -> Modes:
        return self._growing_modes if self.scales.growth else self._mean_mode()

    @property
    def oscillating(self) -> np.ndarray:
        return np.empty(0, dtype=complex)

    def random_functions(self, count: int, modes: int) -> np.ndarray:
        """Broken lines with a few corners to a mode, the same on any number of ranks."""
        random = np.random.default_rng(modes)
        knots, x = np.linspace(0, self.case.rod.length, 4 * modes + 7), self.x
        return np.array([np.interp(x, knots, random.normal(size=len(knots))) for _ in range(count)])

    def sketch(self, functions: np.ndarray, capacity: int) -> np.ndarray:
        return self._sketch.rows(self.sum(apply(self._sketch.sampler, functions)))

    @cached_property
    def _sketch(self) -> EnergySketch:
        return EnergySketch(self)

    def _mean_mode(self) -> Modes:
        """Only an insulated rod's constant can then fail to decay."""
        if any(self.case.rod.losses):
            return Modes(np.zeros(0), np.zeros((0, self.size)))
        return Modes(np.array([self.case.rod.reaction]), np.ones((1, self.size)))

    @cached_property
    def _growing_modes(self) -> Modes:
        scales, loop = self.scales, open_loop(self)
        count = 2 + int(np.sqrt(3 * scales.growth / scales.unit) / np.pi)
        eigenvalues, states = nearest(loop, scales.safe_shift, count)
        return Modes(eigenvalues.real, loop.invert(states)[:, 0])


def apply(matrix: Any, vectors: np.ndarray) -> np.ndarray:
    """A SciPy `matrix` times each vector along the last axis."""
    result = np.empty((*vectors.shape[:-1], matrix.shape[0]), dtype=vectors.dtype)
    for index in np.ndindex(vectors.shape[:-1]):
        result[index] = matrix @ vectors[index]
    return result
