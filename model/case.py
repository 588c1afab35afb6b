"""What a case on any body has: devices, cost and disturbance, validated on construction."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .body import Body
from .devices import Actuator, Output, Sensor, check_count
from .errors import InputError
from .hardware import Hardware
from .problem import AnyProblem
from .profile import ProfileLike
from .values import choice, number, plain, store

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
            control=control_prices(self.control),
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
class BaseCase[P: AnyProblem](ABC):
    """What a case file holds. `name` labels its results; the file's stem, when it has a file."""

    kind: ClassVar[str]
    """The field that holds the body, and the body's key in each package's table."""
    sets: ClassVar[tuple[str, ...]]
    reads: ClassVar[tuple[str, ...]]
    """What its actuators may set, and its sensors read. The first is the default."""
    cost_type: ClassVar[type] = Cost
    is_by_modulus: ClassVar[bool] = False
    """Whether its eigenvalues are listed lowest first, and not slowest first."""

    title: str = ""
    actuators: Sequence[Actuator] = ()
    sensors: Sequence[Sensor] = ()
    cost: Cost = field(default_factory=Cost)
    disturbance: Disturbance = field(default_factory=Disturbance)
    hardware: Hardware = field(default_factory=Hardware)
    name: str = "case"

    def __post_init__(self) -> None:
        store(self, actuators=tuple(self.actuators), sensors=tuple(self.sensors))
        if not isinstance(self.title, str):
            raise InputError(f"title: expected text in quotes, got {self.title!r}")
        if not self.actuators and not self.sensors:
            raise InputError("a case needs at least one actuator or one sensor")
        if not isinstance(self.cost, self.cost_type):
            raise InputError(f"cost: a {self.kind} takes a {self.cost_type.__name__}")
        if not isinstance(self.hardware, Hardware):
            raise InputError("hardware: expected a Hardware, as in Hardware(sample_time=0.1)")
        self._check_quantities()
        self._check_weights()
        for problem in self.problems:
            problem.check_speed()

    @classmethod
    @abstractmethod
    def read_body(cls, sections: Mapping[str, Any]) -> Body:
        """From those of a case file."""

    @property
    def body(self) -> Body:
        return getattr(self, self.kind)

    @cached_property
    def regulator(self) -> P:
        if not self.actuators:
            raise InputError("the case has no actuator, so it has no regulator")
        penalty = _control_penalty(self.cost.control, len(self.actuators))
        return self._frozen_problem("regulator", "actuators", penalty)

    @property
    def filter(self) -> P:
        if not self.sensors:
            raise InputError("the case has no sensor, so it has no filter")
        return self.covariance_equation

    @cached_property
    def covariance_equation(self) -> P:
        # The filter's, but it states the disturbance even where there is no sensor.
        penalty = np.diag([sensor.noise**2 for sensor in self.sensors])
        return self._frozen_problem("filter", "sensors", penalty)

    @property
    def problems(self) -> list[P]:
        """The regulator, the filter, or both: whichever the case has."""
        regulator = [self.regulator] if self.actuators else []
        return regulator + ([self.filter] if self.sensors else [])

    def gain_positions(self, at: Any) -> np.ndarray:
        """Where to give the gains. Both the regulator's and the filter's must be finite there."""
        points = self.body.positions(at, "at")
        for problem in self.problems:
            if at is not None:
                problem.gain_positions(points, "at")
            points = points[~problem.is_pole(points)]
        return points

    def _check_quantities(self) -> None:
        for key, word in (("actuators", "sets"), ("sensors", "reads")):
            known = getattr(self, word)
            for index, device in enumerate(getattr(self, key), start=1):
                if (given := getattr(device, word)) not in (None, *known):
                    instead = " or ".join(map(repr, known)) or "no such key"
                    raise InputError(
                        f"{key}[{index}].{word}: a {self.kind} takes {instead}, not {given!r}"
                    )

    @abstractmethod
    def _check_weights(self) -> None:
        """The cost and the disturbance, even where no problem needs them."""

    @abstractmethod
    def _problem(self, name: str, key: str, strengths: np.ndarray, penalty: np.ndarray) -> P:
        """For the devices that the case has under this `key`."""

    def _frozen_problem(self, name: str, key: str, penalty: np.ndarray) -> P:
        check_count(key, devices := getattr(self, key))
        problem = self._problem(name, key, np.array([each.gain for each in devices]), penalty)
        for array in (problem.positions, problem.strengths, problem.penalty):
            array.flags.writeable = False
        return problem


type AnyCase = BaseCase[Any]


def _profile(source: ProfileLike, key: str) -> ProfileLike:
    source = plain(source)
    return source if isinstance(source, str) or callable(source) else number(source, key)


def control_prices(value: Any, depth: int = 2) -> Any:
    """R as a number, or as tuples of them."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if depth and isinstance(value, list | tuple):
        return tuple(control_prices(item, depth - 1) for item in value)
    return number(value, "control")


def _control_penalty(control: Any, size: int) -> np.ndarray:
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
