"""A whole case on a plate, validated on construction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..case import BaseCase
from ..devices import Actuator, Sensor
from ..errors import InputError
from ..profile import number_or_formula
from ..sections import body_table, build
from .body import Plate, place
from .problem import PlateProblem


@dataclass(frozen=True, kw_only=True)
class PlateCase(BaseCase[PlateProblem]):
    """As `Case`, with a plate for the rod. Each device's `position` is a pair (x, y).

    The cost's `state` and the disturbance's `strength` are numbers, and the cost has no outputs.
    """

    kind, sets, reads = "plate", ("flux",), ("temperature",)

    plate: Plate = field(default_factory=Plate)

    @classmethod
    def read_body(cls, sections: Mapping[str, Any]) -> Plate:
        if "layers" in sections:
            raise InputError("layers: a plate has none; they are for rods only")
        return build(Plate, body_table(Plate, sections["plate"], "plate"), "plate")

    @property
    def points(self) -> np.ndarray:
        """The distinct positions of the devices."""
        return np.unique(np.vstack([problem.positions for problem in self.problems]), axis=0)

    @cached_property
    def _state(self) -> float:
        return _constant(self.cost.state, "cost.state")

    @cached_property
    def _strength(self) -> float:
        return _constant(self.disturbance.strength, "disturbance.strength")

    def _check_weights(self) -> None:
        if self.cost.outputs:
            raise InputError("cost.outputs: a plate's cost has none; they are for rods only")
        if self._state < 0:
            raise InputError(f"cost.state: must not be negative, but is {self._state:g}")
        _ = self._strength

    def _problem(
        self, name: str, key: str, strengths: np.ndarray, penalty: np.ndarray
    ) -> PlateProblem:
        numbered = enumerate(getattr(self, key), start=1)
        positions = np.array([self._position(each, f"{key}[{k}]") for k, each in numbered])
        problem = partial(PlateProblem, name, self.plate, positions, strengths, penalty)
        if name == "regulator":
            return problem(self._state)
        coherent = self.disturbance.kind == "coherent"
        return problem(self._strength if coherent else self._strength**2, coherent)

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
