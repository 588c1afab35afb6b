"""A case solved every way that the claims need."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import solve_continuous_are

from ... import fem
from ...analytic import ExactRiccati, paper
from ...fem.runtime import MPI
from ...model import Actuator, Case, Cost, Disturbance, Problem, Sensor
from ...model.casefile import load_case_of
from ..rod.targets import exact_series
from .check import Check

# On these meshes the examples' errors are far below the claims' `AGREEMENT`.
DEGREE, CELLS, DENSE_CELLS = 4, 64, 16
_GAUSS_POINTS = 2 * DEGREE  # in each cell: ample for a product of two of its polynomials

# The examples' constants are nearly all 1, which hides a lost factor. These meet the paper's
# hypotheses too, and each point is on a node of every mesh.
OTHER_CONSTANTS = Case(
    actuators=[Actuator(0, 2), Actuator(0.25, 1.5), Actuator(1, 0.5)],
    sensors=[Sensor(0.25, 1, 0.5), Sensor(0.75, 2, 2)],
    cost=Cost(3, [2, 0.5, 1.5]),
    disturbance=Disturbance(strength=1.5),
    name="other",
)
_OTHER_WORDS = {
    "regulator": "ξ = (0, ¼, 1), β = (2, 1.5, ½), q = 3, R = diag(2, ½, 1.5)",
    "filter": "C = (1, 2), D = (½, 2), B = 1.5",
}


def _rule() -> tuple[np.ndarray, np.ndarray]:
    t, weights = leggauss(_GAUSS_POINTS)
    x = np.add.outer(np.arange(CELLS), (1 + t) / 2) / CELLS
    return x.ravel(), np.tile(weights / 2, CELLS) / CELLS


X, DX = _rule()
"""A Gauss rule on the unit rod."""


class Solutions:
    """One problem of `case`, by the series and by finite elements, each solved on first use."""

    def __init__(self, case: Case | str, part: str = "regulator") -> None:
        self.case = load_case_of(Case, case, "audit")
        self.problem: Problem = getattr(self.case, part)
        self._meshes: dict[tuple[int, int], fem.Discretisation] = {}

    def weighted(self, ratio: float) -> "Solutions":
        """The same actuators with q/R = `ratio`."""
        if self.problem.weight.constant == ratio:
            return self
        return Solutions(replace(self.case, cost=Cost(state=ratio)))

    def check(self, quantity: str, **evidence: Any) -> Check:
        """A check of `quantity` on this problem, which says what its constants are."""
        if self.case is OTHER_CONSTANTS:
            quantity = f"{quantity}, for {_OTHER_WORDS[self.problem.name]}"
            return Check(quantity=quantity, constants="other", **evidence)
        number = self.case.name.removeprefix("example")
        return Check(quantity=f"{quantity}, in Example {number}", **evidence)

    def discretise(self, degree: int, cells: int) -> fem.Discretisation:
        if (size := (degree, cells)) not in self._meshes:
            self._meshes[size] = fem.Discretisation(self.case, *size, comm=MPI.COMM_SELF)
        return self._meshes[size]

    @cached_property
    def exact(self) -> ExactRiccati:
        return exact_series(self.problem)

    @cached_property
    def printed(self) -> paper.DiagonalKernel:
        return paper.DiagonalKernel(self.problem)

    @cached_property
    def repaired(self) -> paper.DiagonalKernel:
        return paper.DiagonalKernel(self.problem, repaired=True)

    @cached_property
    def mesh(self) -> fem.Discretisation:
        return self.discretise(DEGREE, CELLS)

    @cached_property
    def discrete(self) -> fem.DiscreteRiccati:
        return fem.DiscreteRiccati(self.mesh, self.problem)

    @cached_property
    def dense(self) -> fem.DenseRiccati:
        return fem.DenseRiccati(self.discretise(DEGREE, DENSE_CELLS), self.problem)

    @cached_property
    def open_loop(self) -> fem.Spectrum:
        size = len(self.problem.positions)
        return fem.closed_loop_spectrum(self.mesh, self.problem, lambda x: np.zeros((size, len(x))))

    def single_modes(self) -> tuple[np.ndarray, np.ndarray]:
        """γⁿⁿ and the Riccati solution of each of the slowest modes alone, by finite elements.

        A mode is scaled as cos nπx is, to 1 at x = 0.
        """
        problem = self.problem
        shapes = self.open_loop.eigenfunctions(np.append(0, problem.positions)).real
        inputs = shapes[:, 1:] / shapes[:, :1] * problem.strengths
        gammas = [row @ np.linalg.solve(problem.penalty, row) for row in inputs]
        roots = [
            solve_continuous_are(rate, row[None], problem.weight.peak, problem.penalty).item()
            for rate, row in zip(self.open_loop.eigenvalues.real, inputs, strict=True)
        ]
        return np.array(gammas), np.array(roots)

    def gain_error(self, kernel: paper.DiagonalKernel) -> float:
        """The L² distance of its gain from the optimal one, relative to that."""
        optimal = self._optimal_gain
        squared_error = ((kernel.gain(X) - optimal) ** 2 @ DX).sum()
        return float(np.sqrt(squared_error / (optimal**2 @ DX).sum()))

    @cached_property
    def _optimal_gain(self) -> np.ndarray:
        return self.exact.gain(X)
