"""A second route, through the Hamiltonian pencil. It needs no Riccati solver and no gain.

With state z and costate p = X M z, the optimal motion obeys

    M z' = −S z − B R⁻¹ Bᵀ p,      M p' = −W z + S p.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...model import ConvergenceError, InputError, Problem
from ..line.resolvent import Resolvent
from ..riccati.projected import whiten
from ..riccati.shifts import knee
from ..riccati.weight import Weight
from ..runtime.options import PREFIX
from ..runtime.stack import PETSc, SLEPc
from ..runtime.threads import single_threaded
from ..spectrum.eigensolver import nearest
from ..spectrum.loop import Loop, open_loop
from ..spectrum.search import search
from .discretisation import Discretisation

DENSE_UNKNOWNS = 1100


class _Pencil(Loop):
    """Block triangular but for the actuators, which are feedback from the costate to the state."""

    def __init__(self, discretisation: Discretisation, problem: Problem) -> None:
        sources = whiten(problem, discretisation.sources(problem))
        nothing = np.zeros_like(sources)
        inputs, outputs = np.stack([-sources, nothing], 1), np.stack([nothing, sources], 1)
        # The costate is measured in units that make it about as large as the state.
        self._unit = _costate_unit(problem)
        super().__init__(discretisation, inputs * self._unit, outputs)
        self._weight = Weight(discretisation, problem)
        self._backward = Resolvent(problem.rod, discretisation.space, discretisation.segments)

    def _solve_open(self, loads: np.ndarray) -> np.ndarray:
        state = self.discretisation.resolvent.solve(self.shift, loads[:, 0])
        drive = self._weight.times(state) / self._unit - loads[:, 1]
        return np.stack([state, self._backward.solve(-self.shift, drive)], axis=1)


@single_threaded
def hamiltonian_eigenvalues(
    discretisation: Discretisation, problem: Problem, count: int = 6
) -> np.ndarray:
    """The `count` slowest optimal closed-loop eigenvalues, on a mesh of any size."""
    rod = problem.rod
    # Both S + σM and S − σM are factorised, so σ keeps away from every ±a_n.
    modes = min(discretisation.unknowns, 3 + int(np.sqrt(rod.growth_bound / rod.rate + 10)))
    rates = np.abs(nearest(open_loop(discretisation), discretisation.safe_shift, modes)[0])
    candidates = rod.rate * np.linspace(0.5, 4, 15)
    shift = candidates[np.abs(np.subtract.outer(candidates, rates)).min(axis=1).argmax()]
    pencil = _Pencil(discretisation, problem)
    return search(pencil, count, real=problem.uniform, mirror=float(shift)).eigenvalues


class DenseRiccati:
    """The whole solution `X` on a coarse mesh, from the pencil's stable eigenvectors.

    `X` leaves out the Dirichlet unknowns, as does `weight`, a dense matrix to use in place of the
    problem's own W_h. Every rank computes all of it.
    """

    @single_threaded
    def __init__(
        self, discretisation: Discretisation, problem: Problem, weight: np.ndarray | None = None
    ) -> None:
        if (size := discretisation.unknowns) > DENSE_UNKNOWNS:
            raise InputError(f"the whole of X is limited to {DENSE_UNKNOWNS} unknowns, not {size}")
        if dense_rounding(discretisation) > 1e-4:
            raise InputError("the whole of X cannot be computed with cells as small as this mesh's")
        self.discretisation, self.problem = discretisation, problem
        if weight is None:
            weight = Weight(discretisation, problem).gather().toarray()
            weight = weight @ weight.T if problem.coherent else weight
        elif weight.shape != (size, size):
            raise InputError(f"weight: its shape is {weight.shape}, but M is {(size, size)}")
        mass, stiffness = (matrix.toarray() for matrix in discretisation.matrices())
        sources = whiten(problem, problem.strengths[:, None] * self._values(problem.positions))
        unit = _costate_unit(problem)
        pencil = np.block([[-stiffness, -unit * sources.T @ sources], [-weight / unit, stiffness]])
        stable = _stable_subspace(pencil, np.kron(np.eye(2), mass), problem.rod.rate)
        if stable.shape[1] != size:
            raise ConvergenceError(f"the pencil has {stable.shape[1]} stable modes, not {size}")
        solution = unit * np.linalg.solve((mass @ stable[:size]).T, stable[size:].T).real
        self.X = (solution + solution.T) / 2

    def kernel(self, x1: ArrayLike, x2: ArrayLike) -> np.ndarray:
        """Entry [i, j] is P(x1[i], x2[j])."""
        return self._values(x1) @ self.X @ self._values(x2).T

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        problem = self.problem
        rows = problem.strengths[:, None] * self.kernel(problem.positions, x)
        return problem.sign * np.linalg.solve(problem.penalty, rows)

    def _values(self, x: ArrayLike) -> np.ndarray:
        space = self.discretisation.space
        points = space.point_matrix(self.problem.rod.positions(x))
        return space.gather(points)[:, self.discretisation.free].toarray()


def dense_rounding(discretisation: Discretisation) -> float:
    """About the relative error of `DenseRiccati`, which has no defence against ε N²."""
    finest = discretisation.space.layout.widths.min() / discretisation.case.rod.length
    return 1e-15 * discretisation.degree**4 / finest**2


def _costate_unit(problem: Problem) -> float:
    reach = np.sum(whiten(problem, np.diag(problem.strengths)) ** 2) / problem.rod.length
    rate = knee(problem) if problem.rod.growth_bound else problem.bandwidth
    return float(rate / reach) if rate and reach else 1.0


def _stable_subspace(pencil: np.ndarray, mass: np.ndarray, rate: float) -> np.ndarray:
    """The eigenvectors with Re λ < 0, as columns."""
    # Inverted about a small shift, the slow modes are the large ones and keep their digits.
    shift = 0.618 * rate
    inverse = np.linalg.solve(pencil - shift * mass, mass)
    operator = PETSc.Mat().createDense(inverse.shape, array=inverse, comm=PETSc.COMM_SELF)
    eps = SLEPc.EPS().create(PETSc.COMM_SELF)
    operator.setOptionsPrefix(PREFIX)
    eps.setOptionsPrefix(PREFIX)
    eps.setOperators(operator)
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    eps.setType(SLEPc.EPS.Type.LAPACK)
    eps.solve()
    real, imaginary = operator.createVecs()
    columns = []
    for index in range(eps.getConverged()):
        if (shift + 1 / eps.getEigenpair(index, real, imaginary)).real < 0:
            columns.append(real.array_r + 1j * imaginary.array_r)
    return np.array(columns).reshape(-1, len(pencil)).T
