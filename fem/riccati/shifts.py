"""Choosing the shifts σ_j at which the solvers factorise."""

import numpy as np

from ...model import ConvergenceError
from ..system import Scales

_MOST = 1000
_GRID_STEP = 0.1  # in the logarithm of the rate
_CLEARANCE = 0.02  # how near a shift may come to a growing mode, relative to its size


class Shifts:
    """Greedy (Leja) shifts. They shrink share(λ) ∏ |(λ − σ_j)/(λ + σ_j + gap)|² over `rates`.

    They keep clear of the rates in `avoid`, at which σE − A is singular. Each is used up to
    `repeats` times running.
    """

    def __init__(
        self, rates: np.ndarray, avoid: np.ndarray, repeats: int = 1, gap: float = 0.0
    ) -> None:
        self.rates, self._avoid, self._repeats, self._gap = rates, avoid, repeats, gap
        self._reductions = np.ones(len(rates))
        self.chosen: list[float] = []

    def error(self, shares: np.ndarray) -> float:
        return float((shares * self._reductions).max())

    def reduction_near(self, rate: float) -> float:
        """The least that the shifts so far have done, within a factor of five of `rate`."""
        distances = np.abs(np.log(np.abs(self.rates) / rate))
        return float(self._reductions[distances <= max(np.log(5), distances.min())].max())

    def clear(self, shift: float) -> float:
        while (np.abs(self._avoid - shift) < _CLEARANCE * self._repeats * shift).any():
            shift *= 1 + 2.5 * _CLEARANCE
        return shift

    def add(self, shift: float) -> None:
        self._reductions *= np.abs((self.rates - shift) / (self.rates + shift + self._gap)) ** 2
        self.chosen.append(shift)

    def extend(self, shares: np.ndarray, target: float) -> list[float]:
        """The further shifts that bring the error to `target`."""
        known = len(self.chosen)
        while self.error(shares) > target:
            if len(self.chosen) >= _MOST:
                raise ConvergenceError(
                    f"the Riccati solver did not converge in {_MOST} shifts: "
                    "the closed loop is barely damped"
                )
            shift = self.clear(float(abs(self.rates[(shares * self._reductions).argmax()])))
            for _ in range(self._repeats):
                self.add(shift)
        return self.chosen[known:]


def rate_grid(scales: Scales, start: float) -> np.ndarray:
    """Rates from `start` past the top of the spectrum."""
    top = max(scales.fastest, 2 * start)
    return np.exp(np.arange(np.log(start), np.log(top), _GRID_STEP))


def under_flow(scales: Scales, rates: np.ndarray) -> np.ndarray:
    """The complex rates of waves that decay at `rates` while a flow carries them along and out."""
    if not scales.drift:
        return rates
    leaving = 2 * np.sqrt(scales.drift * scales.unit)
    return rates + leaving + 2j * np.sqrt(scales.drift * rates)
