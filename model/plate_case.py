"""A whole case on a plate, validated on construction."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .case import Cost, Disturbance, check_basics, control_penalty
from .devices import Actuator, Sensor, check_count
from .errors import InputError
from .plate import Plate, place
from .plate_problem import PlateProblem
from .profile import number_or_formula
from .speed_limit import check_speed
from .values import store


@dataclass(frozen=True, kw_only=True)
class PlateCase:
    """As `Case`, with a plate for the rod. Each device's `position` is a pair (x, y).

    The cost's `state` and the disturbance's `strength` are numbers, and the cost has no outputs.
    """

    title: str = ""
    plate: Plate = field(default_factory=Plate)
    actuators: Sequence[Actuator] = ()
    sensors: Sequence[Sensor] = ()
    cost: Cost = field(default_factory=Cost)
    disturbance: Disturbance = field(default_factory=Disturbance)
    name: str = "case"

    def __post_init__(self) -> None:
        store(self, actuators=tuple(self.actuators), sensors=tuple(self.sensors))
        check_basics(self.title, self.actuators, self.sensors)
        if self.cost.outputs:
            raise InputError("cost.outputs: a plate's cost has none; they are for rods only")
        if self._state < 0:
            raise InputError(f"cost.state: must not be negative, but is {self._state:g}")
        _ = self._strength  # checked even where no problem needs it
        for problem in self.problems:
            check_speed(problem)

    @cached_property
    def regulator(self) -> PlateProblem:
        if not self.actuators:
            raise InputError("the case has no actuator, so it has no regulator")
        penalty = control_penalty(self.cost.control, len(self.actuators))
        return self._problem("regulator", "actuators", penalty, self._state, False)

    @cached_property
    def filter(self) -> PlateProblem:
        if not self.sensors:
            raise InputError("the case has no sensor, so it has no filter")
        coherent = self.disturbance.kind == "coherent"
        weight = self._strength if coherent else self._strength**2
        penalty = np.diag([sensor.noise**2 for sensor in self.sensors])
        return self._problem("filter", "sensors", penalty, weight, coherent)

    @property
    def problems(self) -> list[PlateProblem]:
        """The regulator, the filter, or both: whichever the case has."""
        regulator = [self.regulator] if self.actuators else []
        return regulator + ([self.filter] if self.sensors else [])

    @property
    def points(self) -> np.ndarray:
        """The distinct positions of the devices."""
        return np.unique(np.vstack([problem.positions for problem in self.problems]), axis=0)

    def gain_positions(self, at: Any) -> np.ndarray:
        """Where to give the gains. Both the regulator's and the filter's must be finite there."""
        points = self.plate.positions(at, "at")
        for problem in self.problems:
            if at is not None:
                problem.gain_positions(points, "at")
            points = points[~problem.is_pole(points)]
        return points

    @cached_property
    def _state(self) -> float:
        return _constant(self.cost.state, "cost.state")

    @cached_property
    def _strength(self) -> float:
        return _constant(self.disturbance.strength, "disturbance.strength")

    def _problem(
        self, name: str, kind: str, penalty: np.ndarray, weight: float, coherent: bool
    ) -> PlateProblem:
        devices = getattr(self, kind)
        check_count(kind, devices)
        numbered = enumerate(devices, start=1)
        positions = np.array([self._position(each, f"{kind}[{k}]") for k, each in numbered])
        strengths = np.array([device.gain for device in devices])
        for array in (positions, strengths, penalty):
            array.flags.writeable = False
        return PlateProblem(name, self.plate, positions, strengths, penalty, weight, coherent)

    def _position(self, device: Actuator | Sensor, key: str) -> np.ndarray:
        if device.position is None:
            other = "shape" if device.span is None else "span"
            raise InputError(f"{key}.{other}: a plate takes points only, as in position = [x, y]")
        (point,) = self.plate.positions(device.position, key := f"{key}.position")
        if edge := self.plate.dirichlet_edge_at(point):
            raise InputError(
                f"{key}: {place(point)} is on the {edge} edge, "
                "a Dirichlet edge, where z is held at 0"
            )
        return point


def _constant(source: Any, key: str) -> float:
    try:
        value = number_or_formula(source, key)
    except InputError as error:
        raise InputError(f"{error}. On a plate it must be a number") from None
    if not isinstance(value, float):
        raise InputError(f"{key}: on a plate it must be a number, and this one varies")
    return value
