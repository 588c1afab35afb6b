"""The rod and the devices on it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .errors import InputError
from .values import choice, number, positive


def store(instance: object, **checked: Any) -> None:
    """Replace the fields of a frozen dataclass by their checked forms."""
    for name, value in checked.items():
        object.__setattr__(instance, name, value)


@dataclass(frozen=True)
class Robin:
    """An end with κ ∂z/∂n + h z = 0, where n points outward."""

    h: float

    def __post_init__(self) -> None:
        store(self, h=number(self.h, "robin"))


@dataclass(frozen=True)
class Rod:
    """z_t = κ z_xx + c z on 0 ≤ x ≤ ℓ. An end is "neumann", "dirichlet" or `Robin(h)`."""

    length: float = 1.0
    diffusivity: float = 1.0
    reaction: float = 0.0
    left: str | Robin = "neumann"
    right: str | Robin = "neumann"

    def __post_init__(self) -> None:
        store(
            self,
            length=positive(self.length, "length"),
            diffusivity=positive(self.diffusivity, "diffusivity"),
            reaction=number(self.reaction, "reaction"),
            left=_end(self.left, "left"),
            right=_end(self.right, "right"),
        )
        low, high = limits.REACTION
        if not low <= self.reaction / self.rate <= high:
            raise InputError(
                f"reaction: c ℓ²/κ is {self.reaction / self.rate:g}; "
                f"the limits are {low:g} and {high:g}"
            )
        for side, h in zip(("left", "right"), self.losses, strict=True):
            if (biot := h * self.length / self.diffusivity) < limits.ROBIN:
                raise InputError(f"{side}: h ℓ/κ is {biot:g}; the lower limit is {limits.ROBIN:g}")

    @property
    def losses(self) -> tuple[float, float]:
        """The Robin coefficient h of each end: 0 for Neumann, infinite for Dirichlet."""
        left, right = (
            end.h if isinstance(end, Robin) else {"neumann": 0.0, "dirichlet": math.inf}[end]
            for end in (self.left, self.right)
        )
        return left, right

    @property
    def rate(self) -> float:
        """κ/ℓ², the rod's own unit of 1/time."""
        return self.diffusivity / self.length**2

    @property
    def growth_bound(self) -> float:
        """A rate, at least 0, that no mode outgrows. It follows from the trace inequality."""
        inflow = max(0.0, -min(self.losses))
        return max(0.0, self.reaction + 2 * inflow / self.length + inflow**2 / self.diffusivity)

    def positions(self, x: ArrayLike | None, key: str = "x") -> np.ndarray:
        """`x` as a vector of points on the rod; None means its ends and quarter points."""
        if x is None:
            return np.linspace(0, self.length, 5)
        points = np.asarray(x, dtype=float).ravel()
        slack = 4 * np.spacing(self.length)
        if (off := ~((points >= -slack) & (points <= self.length + slack))).any():
            raise InputError(
                f"{key}: {float(points[off][0])} is off the rod, "
                f"which runs from 0 to {self.length:g}"
            )
        return np.clip(points, 0, self.length)


def _end(end: Any, key: str) -> str | Robin:
    if isinstance(end, Robin):
        return end
    if str(end).strip().lower() == "robin":
        raise InputError(f"{key}: a Robin end needs its coefficient, as in {{ robin = 2.0 }}")
    return choice(end, key, ("neumann", "dirichlet"))


@dataclass(frozen=True)
class Actuator:
    """Adds `gain` · δ(x − `position`) · u to z_t."""

    position: float
    gain: float = 1.0

    def __post_init__(self) -> None:
        store(self, position=number(self.position, "position"), gain=number(self.gain, "gain"))


@dataclass(frozen=True)
class Sensor:
    """Reads y = `gain` · z(`position`) + `noise` · w, where w is unit white noise."""

    position: float
    gain: float = 1.0
    noise: float = 1.0

    def __post_init__(self) -> None:
        store(
            self,
            position=number(self.position, "position"),
            gain=number(self.gain, "gain"),
            noise=positive(self.noise, "noise"),
        )
