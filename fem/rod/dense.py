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
            factor = discretisation.whole_factor(problem)
            weight = factor.T @ factor
            if problem.local_weight:
                weight += discretisation.whole_weight(problem).toarray()
        elif weight.shape != (size, size):
            raise InputError(f"weight: its shape is {weight.shape}, but M is {(size, size)}")
        mass, stiffness = (matrix.toarray() for matrix in discretisation.matrices())
        operator = -(stiffness if problem.name == "regulator" else stiffness.T)
        self._sources = discretisation.system.whole_loads(discretisation.sources(problem))
        whitened = np.linalg.solve(np.linalg.cholesky(problem.penalty), self._sources)
        unit = costate_unit(problem)
        self.X = dense_solution(mass, operator, whitened, weight, unit, problem.rod.rate)

    def kernel(self, x1: ArrayLike, x2: ArrayLike) -> np.ndarray:
        """Entry [i, j] is P(x1[i], x2[j])."""
        left = self._values(x1)
        return left @ self.X @ (left if x2 is x1 else self._values(x2)).T

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        problem = self.problem
        rows = self._sources @ self.X @ self._values(problem.gain_positions(x)).T
        return problem.sign * np.linalg.solve(problem.penalty, rows)

    def _values(self, x: ArrayLike) -> np.ndarray:
        system, x = self.discretisation.system, self.problem.rod.positions(x)
        values = system.whole_loads(system.point_loads(x).toarray())
        return self.problem.gain_factor(x)[:, None] * values


def dense_rounding(discretisation: Discretisation) -> float:
    """About the relative error of `DenseRiccati`, which has no defence against ε N²."""
    layout, rod = discretisation.layout, discretisation.case.rod
    finest = (np.diff(rod.material.depth(layout.breaks)) / np.diff(layout.marks)).min()
    return float(1e-15 * discretisation.degree**4 / (finest**2 * rod.rate))


def costate_unit(problem: Problem) -> float:
    """The size of the costate, for a state of size 1."""
    rod, rate = problem.rod, problem.bandwidth
    if rod.growth_bound:
        rate = max(rate, rod.open_rate, rod.growth_bound)
    sizes = problem.strengths * [footprint.norms[0] for footprint in problem.footprints]
    reach = sizes**2 @ np.diag(np.linalg.inv(problem.penalty))
    return float(rate * rod.material.mean_capacity * rod.length / reach) if rate and reach else 1.0
