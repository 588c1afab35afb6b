"""A whole case: rod, devices, cost and disturbance, validated on construction."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .devices import Actuator, Device, Footprint, Output, Sensor, check_count
from .errors import InputError
from .problem import Problem
from .profile import Profile, ProfileLike
from .rod import Rod
from .speed_limit import check_speed
from .values import choice, number, plain, store

_ROUNDING = 1e-14  # relative: what a formula may be off by, in a few operations
# For R scaled to a unit diagonal: asymmetry that ten typed digits explain, and an eigenvalue
# that is told from 0.
_ASYMMETRY, _LEAST_EIGENVALUE = 1e-10, 1e-13


@dataclass(frozen=True)
class Cost:
    """∫ (∫ Q z² dx + Σ w_j (∫ s_j z dx)² + uᵀ R u) dt, with a term in the sum for each output.

    `state` is Q. `control` is R: a number, a diagonal or a matrix.
    """

    state: ProfileLike = 1.0
    control: Any = 1.0
    outputs: Sequence[Output] = ()

    def __post_init__(self) -> None:
        store(
            self,
            state=_profile(self.state, "state"),
            control=_nested(self.control, depth=2),
            outputs=tuple(self.outputs),
        )


@dataclass(frozen=True)
class Disturbance:
    """b(x) times one white noise ("coherent"), or times noise that is "white" in space too."""

    kind: str = "coherent"
    strength: ProfileLike = 1.0

    def __post_init__(self) -> None:
        store(
            self,
            kind=choice(self.kind, "kind", ("coherent", "white")),
            strength=_profile(self.strength, "strength"),
        )


@dataclass(frozen=True, kw_only=True)
class Case:
    """What a case file holds. `name` labels its results; the file's stem, when it has a file."""

    title: str = ""
    rod: Rod = field(default_factory=Rod)
    actuators: Sequence[Actuator] = ()
    sensors: Sequence[Sensor] = ()
    cost: Cost = field(default_factory=Cost)
    disturbance: Disturbance = field(default_factory=Disturbance)
    name: str = "case"

    def __post_init__(self) -> None:
        store(self, actuators=tuple(self.actuators), sensors=tuple(self.sensors))
        check_basics(self.title, self.actuators, self.sensors)
        for state in self.state_weight.pieces:
            if state.least < -_ROUNDING * state.peak:
                raise InputError(
                    f"{state.key}: must not be negative, but is {state.least:g} "
                    f"at x = {state.least_at:g}"
                )
        _ = self.disturbance_strength, self.outputs  # checked even where no problem needs them
        for problem in self.problems:
            check_speed(problem)

    @cached_property
    def state_weight(self) -> Profile:
        return self.rod.layered("state", self.cost.state, "cost.state")

    @cached_property
    def outputs(self) -> tuple[tuple[Footprint, float], ...]:
        """The s and the weight of each of the cost's outputs that has a weight."""
        pairs = zip(
            self._footprints("cost.outputs", self.cost.outputs), self.cost.outputs, strict=True
        )
        return tuple((footprint, output.weight) for footprint, output in pairs if output.weight)

    @cached_property
    def disturbance_strength(self) -> Profile:
        return Profile(self.disturbance.strength, self.rod.length, "disturbance.strength")

    @cached_property
    def regulator(self) -> Problem:
        if not self.actuators:
            raise InputError("the case has no actuator, so it has no regulator")
        penalty = control_penalty(self.cost.control, len(self.actuators))
        problem = self._problem("regulator", "actuators", penalty, self.state_weight, False)
        return replace(problem, outputs=self.outputs)

    @cached_property
    def filter(self) -> Problem:
        if not self.sensors:
            raise InputError("the case has no sensor, so it has no filter")
        return self.covariance_equation

    @cached_property
    def covariance_equation(self) -> Problem:
        # The filter's, but it states the disturbance even where there is no sensor.
        weight = b = self.disturbance_strength
        coherent = self.disturbance.kind == "coherent"
        if not coherent:
            squared = partial(_squared, b) if b.constant is None else b.constant**2
            weight = Profile(squared, self.rod.length, b.key)
        penalty = np.diag([sensor.noise**2 for sensor in self.sensors])
        return self._problem("filter", "sensors", penalty, weight, coherent)

    @property
    def problems(self) -> list[Problem]:
        """The regulator, the filter, or both: whichever the case has."""
        regulator = [self.regulator] if self.actuators else []
        return regulator + ([self.filter] if self.sensors else [])

    @property
    def points(self) -> np.ndarray:
        """The distinct positions of point devices and point outputs, in order along the rod."""
        return np.unique(np.concatenate([problem.points for problem in self.problems]))

    @property
    def breaks(self) -> np.ndarray:
        """The `points`, and the edges of spans and layers. An aligned mesh has a node at each."""
        return np.unique(np.concatenate([problem.breaks for problem in self.problems]))

    def gain_positions(self, at: ArrayLike | None) -> np.ndarray:
        """Where to give the gains. Only the regulator's can be infinite."""
        return self.problems[0].gain_positions(at, "at")

    def _problem(
        self, name: str, kind: str, penalty: np.ndarray, weight: Profile, coherent: bool
    ) -> Problem:
        devices = getattr(self, kind)
        footprints = self._footprints(kind, devices)
        positions = np.array([footprint.centre for footprint in footprints])
        strengths = np.array([device.gain for device in devices])
        for array in (positions, strengths, penalty):
            array.flags.writeable = False
        patches = tuple(None if footprint.is_point else footprint for footprint in footprints)
        return Problem(name, self.rod, positions, strengths, penalty, weight, coherent, patches)

    def _footprints(self, kind: str, devices: Sequence[Device]) -> list[Footprint]:
        check_count(kind, devices)
        numbered = enumerate(devices, start=1)
        return [Footprint.of(device, self.rod, f"{kind}[{index}]") for index, device in numbered]


def check_basics(title: Any, actuators: Sequence[Actuator], sensors: Sequence[Sensor]) -> None:
    if not isinstance(title, str):
        raise InputError(f"title: expected text in quotes, got {title!r}")
    if not actuators and not sensors:
        raise InputError("a case needs at least one actuator or one sensor")


def _squared(profile: Profile, x: np.ndarray) -> np.ndarray:
    return profile(x) ** 2


def _profile(source: ProfileLike, key: str) -> ProfileLike:
    source = plain(source)
    return source if isinstance(source, str) or callable(source) else number(source, key)


def _nested(value: Any, depth: int) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if depth and isinstance(value, list | tuple):
        return tuple(_nested(item, depth - 1) for item in value)
    return number(value, "control")


def control_penalty(control: Any, size: int) -> np.ndarray:
    """R as a symmetric positive definite matrix."""
    try:
        given = np.array(control, dtype=float)
    except ValueError:
        raise InputError("cost.control: the rows of R differ in length") from None
    if given.shape not in ((), (size,), (size, size)):
        shape = " × ".join(map(str, given.shape)) if given.ndim == 2 else f"a list of {len(given)}"
        raise InputError(
            f"cost.control: R has the wrong size: it is {shape}, but with {size} actuator(s) "
            f"it must be a number, a list of {size} or {size} × {size}"
        )
    matrix = given if given.ndim == 2 else given * np.eye(size)
    if np.diag(matrix).min() > 0:
        # Judged on a unit diagonal, so that the actuators' units do not matter.
        scale = np.sqrt(np.diag(matrix))
        unit = matrix / np.outer(scale, scale)
        if np.abs(unit - unit.T).max() > _ASYMMETRY:
            raise InputError("cost.control: R is not symmetric")
        if np.linalg.eigvalsh(unit)[0] > _LEAST_EIGENVALUE:
            return (matrix + matrix.T) / 2
    raise InputError(
        "cost.control: R is not positive definite: "
        f"its least eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}"
    )
