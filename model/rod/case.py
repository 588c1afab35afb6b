"""A whole case on a rod, validated on construction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..case import BaseCase
from ..devices import Device, check_count
from ..errors import InputError
from ..profile import Profile
from ..sections import body_table, entries
from .body import Layer, Rod
from .footprint import Footprint
from .problem import Problem

_ROUNDING = 1e-14  # relative: what a formula may be off by, in a few operations


@dataclass(frozen=True, kw_only=True)
class Case(BaseCase[Problem]):
    """A `rod` with its `actuators`, `sensors`, `cost` and `disturbance`, as in a case file."""

    kind, sets, reads = "rod", ("flux", "temperature"), ("temperature", "flux")

    rod: Rod = field(default_factory=Rod)

    @classmethod
    def read_body(cls, sections: Mapping[str, Any]) -> Rod:
        layers = entries(Layer, sections.get("layers", []), "layers")
        table = body_table(Rod, sections.get("rod", {}), "rod", without="layers")
        try:
            return Rod(**table, layers=layers)
        except InputError as error:
            # In a file, the layers are a section of their own.
            prefix = "" if str(error).startswith("layers") else "rod."
            raise InputError(f"{prefix}{error}") from None

    @cached_property
    def state_weight(self) -> Profile:
        return self.rod.layered("state", self.cost.state, "cost.state")

    @cached_property
    def outputs(self) -> tuple[tuple[Footprint, float], ...]:
        """The s and the weight of each of the cost's outputs that has a weight."""
        check_count("cost.outputs", outputs := self.cost.outputs)
        pairs = zip(self._footprints("cost.outputs", outputs), outputs, strict=True)
        return tuple((footprint, output.weight) for footprint, output in pairs if output.weight)

    @cached_property
    def disturbance_strength(self) -> Profile:
        return Profile(self.disturbance.strength, self.rod.length, "disturbance.strength")

    @property
    def points(self) -> np.ndarray:
        """The distinct positions of point devices and point outputs, in order along the rod."""
        return np.unique(np.concatenate([problem.points for problem in self.problems]))

    @property
    def breaks(self) -> np.ndarray:
        """The `points`, and the edges of spans and layers. An aligned mesh has a node at each."""
        return np.unique(np.concatenate([problem.breaks for problem in self.problems]))

    @cached_property
    def ports(self) -> tuple[bool, bool]:
        """Whether each end has its temperature set, or its flux read."""
        heaters, sensors = (
            {s.centre for s in self._footprints(key, getattr(self, key)) if s.port}
            for key in ("actuators", "sensors")
        )
        for end in heaters & sensors:
            raise InputError(
                f"sensors: one reads the flux at x = {end:g}, where an actuator sets the "
                "temperature. A step in u would make that flux infinite, so move one of them"
            )
        return 0.0 in heaters | sensors, self.rod.length in heaters | sensors

    def _check_weights(self) -> None:
        for state in self.state_weight.pieces:
            if state.least < -_ROUNDING * state.peak:
                raise InputError(
                    f"{state.key}: must not be negative, but is {state.least:g} "
                    f"at x = {state.least_at:g}"
                )
        _ = self.disturbance_strength, self.outputs

    def _problem(self, name: str, key: str, strengths: np.ndarray, penalty: np.ndarray) -> Problem:
        footprints = self._footprints(key, getattr(self, key))
        positions = np.array([footprint.centre for footprint in footprints])
        patches = tuple(None if s.is_point and not s.port else s for s in footprints)
        devices = name, self.rod, positions, strengths, penalty
        problem = partial(Problem, *devices, patches=patches, ports=self.ports)
        if name == "regulator":
            return problem(self.state_weight, outputs=self.outputs)
        b = self.disturbance_strength
        if self.disturbance.kind == "coherent":
            return problem(b, coherent=True)
        squared = partial(_squared, b) if b.constant is None else b.constant**2
        return problem(Profile(squared, self.rod.length, b.key))

    def _footprints(self, key: str, devices: Sequence[Device]) -> list[Footprint]:
        numbered = enumerate(devices, start=1)
        return [Footprint.of(device, self.rod, f"{key}[{index}]") for index, device in numbered]


def _squared(profile: Profile, x: np.ndarray) -> np.ndarray:
    return profile(x) ** 2
