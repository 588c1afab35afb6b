"""What every body has, and what those that conduct heat share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from . import limits
from .errors import InputError
from .values import choice, number, store


class Body(ABC):
    axes: ClassVar[tuple[str, ...]]
    """The coordinates of a position."""
    sides: ClassVar[tuple[str, ...]]
    """The attributes that hold its boundary conditions."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """Its own unit of 1/time."""

    @abstractmethod
    def positions(self, x: Any, key: str = "x") -> np.ndarray:
        """`x`, checked to lie on the body. None means five places."""

    @property
    def biot_numbers(self) -> dict[str, float]:
        """h ℓ/κ of each side that has a Robin condition."""
        return {}


@dataclass(frozen=True)
class Robin:
    """An end with κ ∂z/∂n + h z = 0, where n points outward."""

    h: float

    def __post_init__(self) -> None:
        store(self, h=number(self.h, "robin"))


class Conductor:
    """What has a κ. It keeps the user's word for that, which is no part of its value."""

    conductivity_key = "diffusivity"

    def _take_conductivity(self, conductivity: Any) -> None:
        if conductivity is None:
            return
        if vars(self)["diffusivity"] is not None:
            raise InputError("conductivity: it is another name for diffusivity, so give only one")
        store(self, diffusivity=conductivity, conductivity_key="conductivity")


def end_condition(end: Any, key: str) -> str | Robin:
    if isinstance(end, Robin):
        return end
    if str(end).strip().lower() == "robin":
        raise InputError(f"{key}: a Robin end needs its coefficient, as in {{ robin = 2.0 }}")
    return choice(end, key, ("neumann", "dirichlet"))


def check_biot_numbers(body: Body) -> None:
    for side, biot in body.biot_numbers.items():
        if biot < limits.ROBIN:
            raise InputError(f"{side}: h ℓ/κ is {biot:g}; the lower limit is {limits.ROBIN:g}")


def robin_coefficients(body: Body) -> dict[str, float]:
    ends = {side: getattr(body, side) for side in body.sides}
    return {side: end.h for side, end in ends.items() if isinstance(end, Robin)}


def on_a_line(x: Any, length: float, key: str, noun: str) -> np.ndarray:
    """`x` as a vector of points from 0 to `length`. None means the ends and the quarter points."""
    if x is None:
        return np.linspace(0, length, 5)
    points, slack = np.asarray(x, dtype=float).ravel(), 4 * np.spacing(length)
    if (off := ~((points >= -slack) & (points <= length + slack))).any():
        raise InputError(
            f"{key}: {float(points[off][0])} is off the {noun}, which runs from 0 to {length:g}"
        )
    return np.clip(points, 0, length)
