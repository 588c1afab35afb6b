"""One Riccati equation on a plate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .errors import InputError
from .plate import Plate, place

_SAME_POINT = 1e-10  # in lengths: no mesh tells such points apart


@dataclass(frozen=True, eq=False)
class PlateProblem:
    """A P + P A − P B R⁻¹ Bᵀ P + W = 0. Get one from `PlateCase.regulator` or `PlateCase.filter`.

    Column k of B is strengths[k] · δ(· − positions[k]), and R is `penalty`. W multiplies by
    `weight`, or if `coherent` has the constant kernel `weight`². The gain is `sign` · R⁻¹ Bᵀ P:
    K for the regulator, L for the filter.
    """

    name: str
    plate: Plate
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    weight: float
    coherent: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.name == "regulator" else 1.0

    @property
    def device(self) -> str:
        return "actuator" if self.name == "regulator" else "sensor"

    @cached_property
    def poles(self) -> np.ndarray:
        """Where a gain is infinite, like a logarithm: at each device, under a local weight."""
        is_local = bool(self.weight) and not self.coherent
        return self.positions[(self.strengths != 0) & is_local]

    def is_pole(self, points: np.ndarray) -> np.ndarray:
        return distances(points, self.poles) <= _SAME_POINT * self.plate.length

    def gain_positions(self, points: Any, key: str = "x") -> np.ndarray:
        """As `Plate.positions`, for where the gain has a value."""
        found = self.plate.positions(points, key)
        infinite = self.is_pole(found)
        if infinite.any() and points is not None:
            raise InputError(
                f"{key}: the {self.name}'s gain is infinite at {place(found[infinite][0])}, where "
                f"it has a point {self.device}: it grows like the logarithm of the distance. "
                "Ask beside that point"
            )
        return found[~infinite]

    @cached_property
    def bandwidth(self) -> float:
        """Roughly the rate above which the feedback is weak."""
        reaches = self.strengths**2 * np.diag(np.linalg.inv(self.penalty))
        if self.coherent:
            return float(np.sqrt(reaches.sum()) * abs(self.weight))
        # Heat fills the plate, or spreads along it as along a rod, or spreads from a corner.
        plate, drive = self.plate, float(reaches.sum()) * self.weight
        filling = np.sqrt(drive / plate.area)
        along = (drive / min(plate.size) / np.sqrt(plate.diffusivity)) ** (2 / 3)
        return float(max(filling, along, drive / (2 * plate.diffusivity)))


def distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of `points` to the nearest of the `others`; infinite if there is none."""
    nearest = np.full(len(points), np.inf)
    for other in others:
        nearest = np.minimum(nearest, np.hypot(*(points - other).T))
    return nearest
