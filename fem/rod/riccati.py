"""The rod's Riccati equations on a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import Problem, limits
from ...model.profile import Profile, ProfileLike
from ...model.values import whole
from .. import riccati
from ..riccati import TOLERANCE
from ..runtime import MPI, single_threaded
from ..spectrum import Loop, LoopModes, coupled_loop, in_error_coordinates, refine, slowest
from .discretisation import Discretisation
from .resolution import suitable_cells
from .spectra import Spectrum, closed_loop

# A search starts from a coarse mesh's modes if there are this many unknowns, and this many times
# the cells that give those modes to about five digits.
_LARGE, _MUCH_FINER, _FIVE_DIGITS = 30_000, 8, 64
_COARSE_TOLERANCE, _COARSE_AIM = 1e-6, 1e-9


class DiscreteRiccati:
    """The stabilising solution of −Sᵀ X M − M X S − M X B R⁻¹ Bᵀ X M + W_h = 0.

    The filter's has S for Sᵀ. X holds the nodal values of the kernel, P/ρρ or Σ, and only X B is
    computed. `residual` estimates the gain's relative error. If it cannot be brought to
    `tolerance`, `ConvergenceError` is raised. A smaller `aim` makes the solver go on as far as
    rounding allows. `stability` says how the closed loop was shown to be stable.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        problem: Problem,
        *,
        tolerance: float = TOLERANCE,
        aim: float | None = None,
    ) -> None:
        self.discretisation, self.problem = discretisation, problem
        solution = riccati.solve(discretisation.equation(problem), tolerance, aim)
        assert isinstance(solution, riccati.ProjectedSolution), "a rod offers no entries"
        self.solution = solution
        self.residual, self.stability = self.solution.residual, self.solution.stability
        self.nodal_gain = problem.sign * self.solution.gain()

    @property
    def loads(self) -> np.ndarray:
        """The gain as loads, M K."""
        return self.discretisation.system.mass_times(self.nodal_gain)

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        x = self.problem.gain_positions(x)
        return self.problem.gain_factor(x) * self.discretisation.system.evaluate(self.nodal_gain, x)

    @single_threaded
    def spectrum(self, count: int = 6) -> Spectrum:
        """The `count` slowest closed-loop modes."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        loop = closed_loop(self.discretisation, self.problem, self.loads)
        modes = self._from_a_coarse_mesh(loop, count)
        modes = modes or slowest(loop, count, self.solution.shift(count), real=self.problem.uniform)
        return Spectrum(self.discretisation, modes)

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues."""
        return self.spectrum(count).eigenvalues

    def cost(self, initial: ProfileLike) -> float:
        """z₀ᵀ P z₀, the optimal cost from the L² projection of `initial`."""
        state = Profile(initial, self.problem.rod.length, "initial")
        mesh = self.discretisation
        return self.cost_of_load(
            (mesh.heat if self.problem.name == "regulator" else mesh.load)(state)
        )

    def cost_of_load(self, load: np.ndarray) -> float:
        return float(self.solution.costs(load[None])[0])

    def _from_a_coarse_mesh(self, loop: Loop, count: int) -> LoopModes | None:
        fine = self.discretisation
        cells = _FIVE_DIGITS * suitable_cells(fine.case, count) // fine.degree**2
        if fine.cells <= _MUCH_FINER * cells or fine.unknowns <= _LARGE:
            return None
        coarse = Discretisation(fine.case, fine.degree, cells, comm=MPI.COMM_SELF)
        rough = roughly_solved(coarse, self.problem)

        def carry_over(function: np.ndarray) -> np.ndarray:
            order = np.argsort(coarse.system.x)
            return np.interp(fine.system.x, coarse.system.x[order], function[order])

        return refine(loop, rough.spectrum(count).modes, carry_over)


def roughly_solved(mesh: Discretisation, problem: Problem) -> DiscreteRiccati:
    """On a coarse mesh that stands in for a fine one."""
    return DiscreteRiccati(mesh, problem, tolerance=_COARSE_TOLERANCE, aim=_COARSE_AIM)


def compensated_eigenvalues(
    regulator: DiscreteRiccati, estimator: DiscreteRiccati, count: int
) -> np.ndarray:
    """The eigenvalues of `coupled_spectrum`, in coordinates that keep their digits."""
    loop = coupled_loop(regulator.discretisation.system, regulator.loads, estimator.loads)
    return slowest(in_error_coordinates(loop), count).eigenvalues
