"""The whole kernel on a coarse mesh."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, Problem
from ..riccati import dense_solution
from ..runtime import single_threaded
from .discretisation import Discretisation

DENSE_UNKNOWNS = 1100
_MOST_ROUNDING = 1e-4


class DenseRiccati:
    """The whole solution `X` on a coarse mesh, from the Hamiltonian's stable eigenvectors.

    `X` leaves out the Dirichlet unknowns, as does `weight`, a dense matrix to use in place of the
    problem's own W_h. Every rank computes all of it.
    """

    @single_threaded
    def __init__(
        self, discretisation: Discretisation, problem: Problem, weight: np.ndarray | None = None
    ) -> None:
        if (size := discretisation.unknowns) > DENSE_UNKNOWNS:
            raise InputError(f"the whole of X is limited to {DENSE_UNKNOWNS} unknowns, not {size}")
        if dense_rounding(discretisation) > _MOST_ROUNDING:
            raise InputError("the whole of X cannot be computed with cells as small as this mesh's")
        self.discretisation, self.problem = discretisation, problem
        if weight is None:
            whole = discretisation.whole_weight(problem)
            weight = whole @ whole.T if problem.coherent else whole.toarray()
        elif weight.shape != (size, size):
            raise InputError(f"weight: its shape is {weight.shape}, but M is {(size, size)}")
        mass, stiffness = (matrix.toarray() for matrix in discretisation.matrices())
        sources = problem.strengths[:, None] * self._values(problem.positions)
        whitened = np.linalg.solve(np.linalg.cholesky(problem.penalty), sources)
        unit = costate_unit(problem)
        self.X = dense_solution(mass, -stiffness, whitened, weight, unit, problem.rod.rate)

    def kernel(self, x1: ArrayLike, x2: ArrayLike) -> np.ndarray:
        """Entry [i, j] is P(x1[i], x2[j])."""
        left = self._values(x1)
        return left @ self.X @ (left if x2 is x1 else self._values(x2)).T

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        problem = self.problem
        rows = problem.strengths[:, None] * self.kernel(problem.positions, x)
        return problem.sign * np.linalg.solve(problem.penalty, rows)

    def _values(self, x: ArrayLike) -> np.ndarray:
        system = self.discretisation.system
        return system.whole_loads(system.point_loads(self.problem.rod.positions(x)).toarray())


def dense_rounding(discretisation: Discretisation) -> float:
    """About the relative error of `DenseRiccati`, which has no defence against ε N²."""
    finest = discretisation.layout.widths.min() / discretisation.case.rod.length
    return 1e-15 * discretisation.degree**4 / finest**2


def costate_unit(problem: Problem) -> float:
    """The size of the costate, for a state of size 1."""
    rod, rate = problem.rod, problem.bandwidth
    if rod.growth_bound:
        rate = max(rate, rod.rate + abs(rod.reaction), rod.growth_bound)
    reach = problem.strengths**2 @ np.diag(np.linalg.inv(problem.penalty)) / rod.length
    return float(rate / reach) if rate and reach else 1.0
