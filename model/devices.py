"""Actuators, sensors and the cost's outputs. Each acts through a function s(x) along the rod."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .profile import number_or_formula
from .values import choice, interval, number, pair, plain, positive, store

_PLACEMENTS = ("position", "span", "shape")
_SET, _READ = ("flux", "temperature"), ("temperature", "flux", "displacement", "velocity")


@dataclass(frozen=True)
class Actuator:
    """Adds `gain` · s(x) · u to ρ z_t.

    s is δ(x − `position`), or 1/width on `span`, or the `shape` as given. Give one of the three.
    On a plate, it is a `position` (x, y). At a rod's Dirichlet end, one that `sets` the
    "temperature" makes z = `gain` · u there.
    """

    position: Any = None
    gain: float = 1.0
    _: KW_ONLY
    span: tuple[float, float] | None = None
    shape: Any = None
    sets: str | None = None

    def __post_init__(self) -> None:
        _check_placement(self)
        store(self, gain=number(self.gain, "gain"), sets=_optional(self.sets, "sets", _SET))


@dataclass(frozen=True)
class Sensor:
    """Reads y = `gain` · ∫ s z dx + `noise` · w, for unit white noise w. s is as in `Actuator`.

    At a rod's Dirichlet end, one that `reads` the "flux" has κ ∂z/∂n for the integral. On a string
    or a beam it reads the "displacement" or the "velocity".
    """

    position: Any = None
    gain: float = 1.0
    noise: float = 1.0
    _: KW_ONLY
    span: tuple[float, float] | None = None
    shape: Any = None
    reads: str | None = None

    def __post_init__(self) -> None:
        _check_placement(self)
        store(self, gain=number(self.gain, "gain"), noise=positive(self.noise, "noise"))
        store(self, reads=_optional(self.reads, "reads", _READ))


@dataclass(frozen=True)
class Output:
    """Adds `weight` · (∫ s z dx)² to the running cost. s is as in `Actuator`."""

    position: Any = None
    weight: float = 1.0
    _: KW_ONLY
    span: tuple[float, float] | None = None
    shape: Any = None

    def __post_init__(self) -> None:
        _check_placement(self)
        store(self, weight=number(self.weight, "weight"))
        if self.weight < 0:
            raise InputError(f"weight: must not be negative, got {self.weight:g}")


type Device = Actuator | Sensor | Output


def check_count(kind: str, devices: Sequence[Device]) -> None:
    if len(devices) > limits.POINTS:
        raise InputError(f"{kind}: there are {len(devices)}; the limit is {limits.POINTS}")


def _optional(value: Any, key: str, known: tuple[str, ...]) -> str | None:
    return None if value is None else choice(value, key, known)


def _position(value: Any, key: str) -> float | tuple[float, float]:
    is_listed = isinstance(plain(value), list | tuple | np.ndarray)
    return pair(value, key) if is_listed else number(value, key)


def _check_placement(device: Device) -> None:
    given = [name for name in _PLACEMENTS if getattr(device, name) is not None]
    if not given:
        raise InputError("position: it is missing; give a position, a span or a shape")
    if len(given) > 1:
        raise InputError(
            f"{given[1]}: the device is placed twice, since it has a {given[0]} too; "
            "give one of position, span and shape"
        )
    (name,) = given
    check: Any = {"position": _position, "span": interval, "shape": number_or_formula}[name]
    store(device, **{name: check(getattr(device, name), name)})
