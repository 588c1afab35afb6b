"""The discrete Riccati equation, in time and memory linear in the unknowns."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import ConvergenceError, InputError, Part, Problem, Solution, limits, load_case
from ...model.casefile import CaseLike
from ...model.profile import Profile, ProfileLike
from ...model.values import positive, whole
from ..line.space import apply
from ..riccati.lyapunov import Lyapunov
from ..riccati.projected import whiten
from ..riccati.projection import Projection
from ..riccati.shifts import Shifts, knee, rate_grid
from ..riccati.weight import Weight
from ..runtime.stack import MPI
from ..runtime.threads import single_threaded
from ..spectrum.loop import closed_loop
from ..spectrum.search import Spectrum, search
from .discretisation import Discretisation
from .layout import accurate_cells, suitable_cells

TOLERANCE = 1e-10
_NEWTON_STEPS = 6
_LARGE = 30_000  # unknowns, above which a coarse mesh's modes are worth computing as a start


class DiscreteRiccati:
    """The stabilising solution of −S X M − M X S − M X B R⁻¹ Bᵀ X M + W_h = 0.

    X holds the nodal values of the kernel P, and only X B is computed. `residual` is the equation's
    residual along the impulse responses, scaled as a relative error of the gain. If it cannot be
    brought to `tolerance`, `ConvergenceError` is raised. A smaller `aim` makes the solver go on
    as far as rounding allows.
    """

    @single_threaded
    def __init__(
        self,
        discretisation: Discretisation,
        problem: Problem,
        *,
        tolerance: float = TOLERANCE,
        aim: float | None = None,
    ) -> None:
        if problem.rod != discretisation.case.rod:
            raise InputError("the problem and the discretisation are for different rods")
        self.discretisation, self.problem = discretisation, problem
        tolerance = positive(tolerance, "tolerance")
        self._aim = aim = max(min(tolerance, positive(aim or tolerance, "aim")), 1e-15)
        self._sources = whiten(problem, discretisation.sources(problem))
        self._weight = Weight(discretisation, problem)
        exact = problem.uniform or problem.coherent
        self._projection = projection = Projection(
            discretisation, problem, self._sources, self._weight, aim if exact else 1e-7
        )
        self._gain, self.residual = projection.gain, projection.residual
        for _ in range(0 if exact else _NEWTON_STEPS):
            lyapunov, truncation = self._lyapunov()
            self._gain, residual = lyapunov.newton_step()
            self.residual = max(residual, truncation)
            if self.residual <= aim:
                break
        if not self.residual <= tolerance:
            raise ConvergenceError(
                f"the {problem.name}'s Riccati solver did not converge: its residual stopped at "
                f"{self.residual:.1e}, above the tolerance {tolerance:g}"
            )
        self.nodal_gain = problem.sign * whiten(problem, np.eye(len(self._gain))).T @ self._gain

    @property
    def loads(self) -> np.ndarray:
        """The gain as loads, M K."""
        return apply(self.discretisation.mass, self.nodal_gain)

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        return self.discretisation.space.evaluate(self.nodal_gain, self.problem.rod.positions(x))

    @single_threaded
    def spectrum(self, count: int = 6) -> Spectrum:
        """The `count` slowest closed-loop modes."""
        discretisation, problem = self.discretisation, self.problem
        loop = closed_loop(discretisation, problem, self.loads)
        case, degree = discretisation.case, discretisation.degree
        count = whole(count, "count", most=limits.EIGENVALUES)
        enough = 64 * suitable_cells(case, count) // degree**2
        if discretisation.cells > 8 * enough and discretisation.unknowns > _LARGE:
            coarse = Discretisation(case, degree, enough, comm=MPI.COMM_SELF)
            guess = DiscreteRiccati(coarse, problem, tolerance=1e-6, aim=1e-9).spectrum(count)
            if spectrum := guess.transfer(loop):
                return spectrum
        return search(loop, count, real=problem.uniform)

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues."""
        return self.spectrum(count).eigenvalues

    @single_threaded
    def cost(self, initial: ProfileLike) -> float:
        """z₀ᵀ P z₀, the optimal cost from the L² projection of `initial`."""
        state = Profile(initial, self.problem.rod.length, "initial")
        return self.cost_of_load(self.discretisation.load(state))

    def cost_of_load(self, load: np.ndarray) -> float:
        return self._lyapunov()[0].cost(load)

    def _lyapunov(self) -> tuple[Lyapunov, float]:
        """The current gain's cost matrix, and a bound on the error of its sweeps."""
        projection, discretisation = self._projection, self.discretisation
        rod = self.problem.rod
        closed = -1 / np.linalg.eigvals(np.linalg.inv(projection.closed))
        others = rate_grid(discretisation, 2 * rod.rate + max(-rod.reaction, 0))
        rates = np.append(closed[closed.real > 0], others)
        shares = np.sqrt(np.minimum(1, knee(self.problem) / np.abs(rates)))
        shifts = Shifts(rates, shares, avoid=-projection.rates[projection.rates < 0])
        chosen = sorted(shifts.extend(self._aim / 30), reverse=True)
        lyapunov = Lyapunov(discretisation, self._sources, self._gain, self._weight, chosen)
        return lyapunov, shifts.error


def solve(
    case: CaseLike,
    *,
    degree: int = 4,
    cells: int | None = None,
    aligned: bool = True,
    count: int = 6,
    at: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    comm: MPI.Comm | None = None,
) -> Solution:
    """The finite-element solution of `case` on one mesh, returned on every rank of `comm`.

    It has `count` eigenvalues, and the gains at the positions `at`. The default mesh suits `case`.
    """
    case = load_case(case)
    count, x = whole(count, "count", most=limits.EIGENVALUES), case.rod.positions(at, "at")
    cells = accurate_cells(case, count) if cells is None else cells
    mesh = Discretisation(case, degree, cells, aligned=aligned, comm=comm)
    parts = {}
    for problem in case.problems:
        riccati = DiscreteRiccati(mesh, problem, tolerance=tolerance)
        accuracy = {"residual": riccati.residual}
        parts[problem.name] = Part(riccati.eigenvalues(count), riccati.gain(x), accuracy)
    size = {
        "degree": mesh.degree,
        "cells": mesh.cells,
        "unknowns": mesh.unknowns,
        "aligned": bool(aligned),
    }
    return Solution(x, parts.get("regulator"), parts.get("filter"), size)
