"""A plate's Riccati equation with R = I, in terms of modes and of heat that spreads."""

import numpy as np

from ...model import ConvergenceError, PlateProblem
from .heat import Heat
from .modes import PlateModes, slowest_decay


class PlateEquation:
    """B is the devices' δs times `mixing`, and `whitener` takes Bᵀ P back to R⁻¹ Bᵀ P.

    P B is a function of A applied to a few sources. For a local weight W = q they are the columns
    of √q B. For a coherent one, W = w wᵀ, the only one is w.
    """

    def __init__(self, problem: PlateProblem) -> None:
        self.problem, self.plate = problem, problem.plate
        whitener = np.linalg.inv(np.linalg.cholesky(problem.penalty)).T
        # Only the first input reaches the slowest mode, whose response would drown the others'.
        reach = PlateModes.products(self.plate, [1, 1])(problem.positions) * problem.strengths
        self.whitener = whitener @ np.linalg.svd(reach @ whitener)[2].T
        self.mixing = problem.strengths[:, None] * self.whitener
        self.amplitude = problem.weight if problem.coherent else np.sqrt(problem.weight)
        self.slowest = slowest_decay(self.plate)
        self.fastest = problem.bandwidth + abs(self.slowest) + self.plate.rate
        self._heat = [Heat(rod) for rod in self.plate.rods]

    def inputs(self, modes: PlateModes) -> np.ndarray:
        """Row n is b_n = Bᵀ φ_n."""
        return modes(self.problem.positions) @ self.mixing

    def sources(self, modes: PlateModes) -> np.ndarray:
        """Row n has the sources' coefficients of φ_n."""
        shapes = modes.integrals()[:, None] if self.problem.coherent else self.inputs(modes)
        return self.amplitude * shapes

    def heat(self, t: np.ndarray, points: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        """exp((A + a_0) t) of a δ at `start`, or of 1 for None. Entry [i, j] is at points[j]."""
        along_x, along_y = (
            heat.from_constant(t, x) if start is None else heat.from_point(t, x, start[axis])
            for axis, (heat, x) in enumerate(zip(self._heat, points.T, strict=True))
        )
        return along_x * along_y

    def impulse_response(self, t: np.ndarray) -> np.ndarray:
        """Entry [i, j, k] is source j times exp((A + a_0) t[i]) times column k of B."""
        positions = self.problem.positions
        if self.problem.coherent:
            return self.amplitude * self.heat(t, positions, None)[:, None] @ self.mixing
        between = np.stack([self.heat(t, positions, start) for start in positions], axis=1)
        return self.amplitude * self.mixing.T @ between @ self.mixing

    def failure(self, reason: str) -> ConvergenceError:
        name = self.problem.name
        return ConvergenceError(f"the series for the {name} did not converge: {reason}")
