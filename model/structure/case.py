"""A whole case on a string or a beam, validated on construction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ..case import BaseCase, control_prices
from ..devices import Actuator, Sensor
from ..errors import InputError
from ..problem import SAME_POINT
from ..profile import Profile, number_or_formula
from ..sections import build, checked_table, keys_of
from ..values import number, store
from .body import Beam, Damping, String, Structure
from .problem import StructureProblem

_HELD = 1e-9  # of an initial state's peak: so much at a held end is the rounding of its formula
_NO_FUNCTION = (
    "With no stiffness damping, the optimal {} treats all modes alike, however fast, so its gain "
    "is no function. Give {}.damping a stiffness, or {}"
)


@dataclass(frozen=True)
class VibrationCost:
    """∫ (`energy` · (a(w, w) + ∫ ρ w_t² dx) + `displacement` · ∫ w² dx + uᵀ R u) dt.

    a(w, w) is twice the strain energy. `control` is R: a number, a diagonal or a matrix.
    """

    energy: float = 1.0
    displacement: float = 0.0
    control: Any = 1.0

    def __post_init__(self) -> None:
        store(self, control=control_prices(self.control))
        for name in ("energy", "displacement"):
            if (value := number(getattr(self, name), name)) < 0:
                raise InputError(f"{name}: must not be negative, got {value:g}")
            store(self, **{name: value})


@dataclass(frozen=True, kw_only=True)
class StructureCase(BaseCase[StructureProblem]):
    """Its devices are points, and its disturbance is a force whose `strength` is a number."""

    sets, reads, cost_type, is_by_modulus = (), ("displacement", "velocity"), VibrationCost, True
    body_type: ClassVar[type[Structure]]

    cost: VibrationCost = field(default_factory=VibrationCost)  # type: ignore[assignment]

    @classmethod
    def read_body(cls, sections: Mapping[str, Any]) -> Structure:
        if "layers" in sections:
            raise InputError(f"layers: a {cls.kind} has none; they are for rods only")
        table = checked_table(sections[cls.kind], cls.kind, keys_of(cls.body_type))
        if isinstance(table.get("damping"), dict):
            table["damping"] = build(Damping, table["damping"], f"{cls.kind}.damping")
        return build(cls.body_type, table, cls.kind)

    @property
    def body(self) -> Structure:
        return getattr(self, self.kind)

    @property
    def points(self) -> np.ndarray:
        """The distinct positions of the devices."""
        return np.unique(np.concatenate([problem.positions for problem in self.problems]))

    @cached_property
    def _strength(self) -> float:
        strength = number_or_formula(self.disturbance.strength, "disturbance.strength")
        if not isinstance(strength, float):
            raise InputError(f"disturbance.strength: on a {self.kind} it must be a number")
        return strength

    def _check_weights(self) -> None:
        _ = self._strength

    def _problem(
        self, name: str, key: str, strengths: np.ndarray, penalty: np.ndarray
    ) -> StructureProblem:
        devices, is_undamped = getattr(self, key), not self.body.damping.stiffness
        positions = [self._position(each, f"{key}[{k}]") for k, each in enumerate(devices, 1)]
        rates = np.array([getattr(each, "reads", "") == "velocity" for each in devices], dtype=bool)
        problem = partial(
            StructureProblem, name, self.body, np.array(positions), strengths, penalty, rates
        )
        if name == "regulator":
            if is_undamped and self.cost.energy:
                way_on = "set energy = 0 and weigh the displacement"
                raise InputError(f"cost.energy: {_NO_FUNCTION.format(name, self.kind, way_on)}")
            return problem(self.cost.energy, self.cost.displacement)
        coherent = self.disturbance.kind == "coherent"
        if is_undamped and rates.any() and self._strength and not coherent:
            cause = _NO_FUNCTION.format(name, self.kind, "read the displacement")
            raise InputError(f"sensors[{rates.argmax() + 1}].reads: {cause}")
        return problem(strength=self._strength, coherent=coherent)

    def _position(self, device: Actuator | Sensor, key: str) -> float:
        if not isinstance(device.position, float):
            raise InputError(f"{key}: a {self.kind} takes points only, as in position = 0.3")
        (x,) = self.body.positions(device.position, key := f"{key}.position").tolist()
        if any(abs(x - end) <= SAME_POINT * self.body.length for end in self.body.held_ends):
            raise InputError(f"{key}: {x:g} is on an end that is held, where w is always 0")
        return x


@dataclass(frozen=True, kw_only=True)
class StringCase(StructureCase):
    kind, body_type = "string", String

    string: String


@dataclass(frozen=True, kw_only=True)
class BeamCase(StructureCase):
    kind, body_type = "beam", Beam

    beam: Beam


def initial_shape(body: Structure, source: Any) -> Profile:
    """A displacement from which the body is released at rest."""
    shape = Profile(source, body.length, "initial")
    for end in body.held_ends:
        if abs(shape(np.array([end]))[0]) > _HELD * shape.peak:
            raise InputError(f"initial: it must be 0 at x = {end:g}, where the end is held")
    return shape
