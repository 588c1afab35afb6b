"""One Riccati equation on a plate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import limits
from ..problem import SAME_POINT, AnyProblem, Factor
from .body import Plate, place


@dataclass(frozen=True, eq=False)
class PlateProblem(AnyProblem):
    """A P + P A − P B R⁻¹ Bᵀ P + W = 0. Get one from `PlateCase.regulator` or `PlateCase.filter`.

    Column k of B is strengths[k] · δ(· − positions[k]), and R is `penalty`. W multiplies by
    `weight`, or if `coherent` has the constant kernel `weight`². The gain is `sign` · R⁻¹ Bᵀ P:
    K for the regulator, L for the filter.
    """

    kind, speed_limit = "plate", limits.PLATE_BANDWIDTH

    name: str
    plate: Plate
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    weight: float
    coherent: bool = False

    @cached_property
    def poles(self) -> np.ndarray:
        """Where a gain is infinite, like a logarithm: at each device, under a local weight."""
        is_local = bool(self.weight) and not self.coherent
        return self.positions[(self.strengths != 0) & is_local]

    def is_pole(self, points: np.ndarray) -> np.ndarray:
        return distances(points, self.poles) <= SAME_POINT * self.plate.length

    @cached_property
    def bandwidth(self) -> float:
        if self.coherent:
            return float(np.sqrt(self.reaches.sum()) * abs(self.weight))
        # Heat fills the plate, or spreads along it as along a rod, or spreads from a corner.
        plate, drive = self.plate, float(self.reaches.sum()) * self.weight
        filling = np.sqrt(drive / plate.area)
        along = (drive / min(plate.size) / np.sqrt(plate.diffusivity)) ** (2 / 3)
        return float(max(filling, along, drive / (2 * plate.diffusivity)))

    def _why_infinite(self, pole: np.ndarray) -> str:
        return (
            f"the {self.name}'s gain is infinite at {place(pole)}, where it has a point "
            f"{self.device}: it grows like the logarithm of the distance. Ask beside that point"
        )

    def _speed_factors(self) -> list[Factor]:
        return [
            *self._weight_factors("cost.state", self.weight),
            Factor("plate.size", self.plate.length, 2),
            Factor(f"plate.{self.plate.conductivity_key}", self.plate.diffusivity, -2),
        ]


def distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of `points` to the nearest of the `others`; infinite if there is none."""
    nearest = np.full(len(points), np.inf)
    for other in others:
        nearest = np.minimum(nearest, np.hypot(*(points - other).T))
    return nearest
