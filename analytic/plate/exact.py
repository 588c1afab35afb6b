"""The exact solution on a plate, with its own uncertainty."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, PlateProblem, limits
from ...model.plate.field import Field, FieldLike
from ...model.plate.problem import distances
from ...model.values import whole
from ..rod import amplification
from .cost import optimal_cost
from .counting import counted_eigenvalues
from .equation import PlateEquation
from .gain import Gain
from .loop import PlateLoop
from .modes import PlateModes, rate_beyond
from .solvable import check_solvable
from .spectrum import coherent_eigenvalues

_LEVELS = 4  # of resolution. The uncertainty tells if the last fell short
_GAIN_CHANGE = 1e-10  # a level is the last if it changes the gain by less
_LEAST_COUNT = 12  # eigenvalues found in any case, so that most requests need no second search
# Two levels can agree by chance to below their common rounding.
_LEAST_UNCERTAINTY, _LEAST_GAIN_UNCERTAINTY = 1e-13, 1e-12
_SAFETY = 4  # where a gain's change is all rounding, it may be a few times less than the error
# Levels are compared on an even grid, and on a ring of this radius (in lengths) around each device.
_EVEN_PROBES, _RING_PROBES, _RING = 15, 8, 0.02
_CONDITIONING_MODES = 100  # past those asked for. Only the order of magnitude is used


class ExactPlateRiccati:
    """The stabilising solution of `problem`'s Riccati equation on a plate.

    Each uncertainty is relative, and comes from the change since the previous level of resolution.
    `gain_uncertainty` covers the points at least 0.02 ℓ from every device, or √(κ/r) if that is
    less, where r is the fastest rate of feedback and reaction. It is relative to the largest gain
    on those points.
    """

    method = "modal series with Ewald sums"

    def __init__(self, problem: PlateProblem, count: int = 6) -> None:
        if not isinstance(problem, PlateProblem):
            raise InputError("problem: it is not on a plate; for a rod, use ExactRiccati")
        check_solvable(problem)
        self.problem, self._equation = problem, PlateEquation(problem)
        self._spectra = np.empty((2, 0), dtype=complex)
        self._costs: dict[float | str, tuple[float, float]] = {}
        rate, probes = -self.eigenvalues(count)[0].real, _probes(self._equation)
        self.loop = PlateLoop(self._equation, rate, 0)
        values = Gain(self.loop, 0)(probes)
        for level in range(1, _LEVELS):
            self._coarse, self.loop = self.loop, PlateLoop(self._equation, rate, level)
            self._gain = Gain(self.loop, level)
            previous, values = values, self._gain(probes)
            change = np.abs(values - previous).max() / (np.abs(values).max() or 1)
            if change < _GAIN_CHANGE:
                break
        self.gain_uncertainty = max(_SAFETY * float(change), _shared_rounding(self._equation))

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues."""
        return self._two_spectra(count)[1].copy()

    def gain(self, points: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at points[j], which is a pair (x, y)."""
        return self._gain(self.problem.gain_positions(points))

    def cost(self, initial: FieldLike) -> float:
        """⟨z₀, P z₀⟩, the optimal cost from the state z₀ = `initial`."""
        return self._cost(initial)[0]

    def eigenvalue_uncertainty(self, count: int = 6) -> float:
        coarse, fine = self._two_spectra(count)
        return max(float(np.abs(1 - coarse / fine).max()), _LEAST_UNCERTAINTY)

    def cost_uncertainty(self, initial: FieldLike) -> float:
        return max(self._cost(initial)[1], self.gain_uncertainty)

    def conditioning(self, count: int) -> np.ndarray:
        """By what factor each eigenvalue magnifies rounding, judged on the slow modes' loop."""
        plate, count = self.problem.plate, whole(count, "count", most=limits.EIGENVALUES)
        top = max(rate_beyond(plate, count + _CONDITIONING_MODES), self.loop.transfer.cut)
        modes = PlateModes.below(plate, top)
        feedback = self._equation.inputs(modes) @ self.loop.coefficients(modes).T
        return amplification(
            plate.growth_bound + plate.rate, -np.diag(modes.decay) - feedback, count
        )

    def _two_spectra(self, count: int) -> np.ndarray:
        """The `count` slowest eigenvalues at a coarse level and at a fine one."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        if count > self._spectra.shape[1]:
            search = coherent_eigenvalues if self.problem.coherent else counted_eigenvalues
            wanted = max(count, _LEAST_COUNT)
            self._spectra = np.array([search(self._equation, wanted, level) for level in (0, 1)])
        return self._spectra[:, :count]

    def _cost(self, initial: FieldLike) -> tuple[float, float]:
        """With its uncertainty. Both are kept, but for a callable, which may change."""
        state = Field(initial, "initial")
        if not isinstance(initial, float | int | str):
            return optimal_cost(self.loop, self._coarse, state)
        if initial not in self._costs:
            self._costs[initial] = optimal_cost(self.loop, self._coarse, state)
        return self._costs[initial]


def _shared_rounding(equation: PlateEquation) -> float:
    """In the gain, which no change of level shows.

    Sensors that see coherent noise almost alike are told apart by the difference of their
    responses, and each of those is about the bandwidth over the plate's own rates.
    """
    problem = equation.problem
    response = problem.bandwidth / (equation.plate.rate + abs(equation.slowest))
    return max(_LEAST_GAIN_UNCERTAINTY, float(np.finfo(float).eps) * response * problem.coherent)


def _probes(equation: PlateEquation) -> np.ndarray:
    plate, problem = equation.plate, equation.problem
    radius = min(_RING * plate.length, np.sqrt(plate.diffusivity / equation.fastest))
    angles = np.linspace(0, 2 * np.pi, _RING_PROBES, endpoint=False)
    rings = problem.positions[:, None] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    grid = np.stack(np.meshgrid(*(np.linspace(0, side, _EVEN_PROBES) for side in plate.size)), -1)
    points = np.vstack([rings.reshape(-1, 2).clip(0, plate.size), grid.reshape(-1, 2)])
    # Not all of the radius, or rounding would take points off the rings.
    return points[distances(points, problem.poles) > 0.99 * radius]
