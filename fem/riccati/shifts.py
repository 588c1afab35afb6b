"""Choosing the shifts σ_j at which the solvers factorise."""

import numpy as np

from ...model import ConvergenceError, Problem
from ..rod.discretisation import Discretisation

_MOST = 1000


class Shifts:
    """Greedy (Leja) shifts. They shrink weight(λ) ∏ |(λ − σ_j)/(λ + σ_j + gap)|² over `rates`.

    They keep clear of the rates in `avoid`, at which S + σM is singular.
    """

    def __init__(
        self, rates: np.ndarray, weights: np.ndarray, avoid: np.ndarray, gap: float = 0.0
    ) -> None:
        self._rates, self._errors, self._avoid, self._gap = rates, weights.copy(), avoid, gap
        self.chosen: list[float] = []

    @property
    def error(self) -> float:
        return float(self._errors.max())

    def clear(self, shift: float) -> float:
        while (np.abs(self._avoid - shift) < 0.02 * shift).any():
            shift *= 1.05
        return shift

    def extend(self, target: float) -> list[float]:
        """The further shifts that bring the error to `target`."""
        known = len(self.chosen)
        while self.error > target:
            if len(self.chosen) == _MOST:
                raise ConvergenceError(
                    f"the Riccati solver did not converge in {_MOST} shifts: "
                    "the closed loop is barely damped"
                )
            shift = float(abs(self._rates[self._errors.argmax()]))
            shift = self.clear(shift)
            self._errors *= np.abs((self._rates - shift) / (self._rates + shift + self._gap)) ** 2
            self.chosen.append(shift)
        return self.chosen[known:]


def rate_grid(discretisation: Discretisation, start: float) -> np.ndarray:
    """Rates in steps of 10%, from `start` past the top of the mesh's spectrum."""
    rod, finest = discretisation.case.rod, discretisation.space.layout.widths.min()
    top = max(12 * rod.diffusivity * discretisation.degree**4 / finest**2, 1e4 * rod.rate)
    return np.exp(np.arange(np.log(start), np.log(top + 10 * abs(rod.reaction)), 0.1))


def knee(problem: Problem) -> float:
    """The rate above which a mode's share of the gain falls like 1/√rate."""
    rod = problem.rod
    return max(problem.bandwidth, rod.rate + abs(rod.reaction), rod.growth_bound)
