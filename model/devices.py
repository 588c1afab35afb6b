"""Actuators, sensors and the cost's outputs. Each acts through a function s(x) along the rod."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .piecewise import Patch, patched
from .profile import Profile, number_or_formula
from .rod import Rod
from .values import interval, number, pair, plain, positive, store

_PLACEMENTS = ("position", "span", "shape")
_ON_THE_END = 1e-14  # in lengths: what a position may be off by, after a few operations
_SAMPLES = 1025  # of a shape, for its rough size and place


@dataclass(frozen=True)
class Actuator:
    """Adds `gain` · s(x) · u to ρ z_t.

    s is δ(x − `position`), or 1/width on `span`, or the `shape` as given. Give one of the three.
    On a plate, it is a `position` (x, y).
    """

    position: Any = None
    gain: float = 1.0
    _: KW_ONLY
    span: tuple[float, float] | None = None
    shape: Any = None

    def __post_init__(self) -> None:
        _check_placement(self)
        store(self, gain=number(self.gain, "gain"))


@dataclass(frozen=True)
class Sensor:
    """Reads y = `gain` · ∫ s z dx + `noise` · w, for unit white noise w. s is as in `Actuator`."""

    position: Any = None
    gain: float = 1.0
    noise: float = 1.0
    _: KW_ONLY
    span: tuple[float, float] | None = None
    shape: Any = None

    def __post_init__(self) -> None:
        _check_placement(self)
        store(self, gain=number(self.gain, "gain"), noise=positive(self.noise, "noise"))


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


@dataclass(frozen=True, eq=False)
class Footprint:
    """A device's s(x), which is zero outside `extent`. It is `density`, or else a Dirac delta."""

    extent: tuple[float, float]
    density: Profile | None = None

    @classmethod
    def point(cls, position: float) -> "Footprint":
        return cls((position, position))

    @classmethod
    def of(cls, device: Device, rod: Rod, key: str) -> "Footprint":
        if device.span is not None:
            span = rod.stretch(device.span, key := f"{key}.span")
            patch = Patch(span, 1 / (span[1] - span[0]), key)
            return cls(span, patched(0.0, key, [patch], rod.length))
        if device.shape is not None:
            return cls((0.0, rod.length), Profile(device.shape, rod.length, f"{key}.shape"))
        if isinstance(device.position, tuple):
            raise InputError(
                f"{key}.position: expected a number, got a pair. On a rod, a stretch is a span; "
                "a pair is a position on a [plate]"
            )
        (position,) = rod.positions(device.position, key := f"{key}.position").tolist()
        for end, h in zip((0, rod.length), rod.losses, strict=True):
            if h == math.inf and abs(position - end) <= _ON_THE_END * rod.length:
                raise InputError(f"{key}: {position:g} is on a Dirichlet end, where z is held at 0")
        return cls.point(position)

    @property
    def is_point(self) -> bool:
        return self.density is None

    @property
    def edges(self) -> np.ndarray:
        """Where s is singular or jumps."""
        return np.array(self.extent[:1]) if self.density is None else self.density.jumps

    @cached_property
    def centre(self) -> float:
        """A point's position, a span's middle, or about where a shape is largest."""
        if self.density is None or self.density.is_stepwise:
            return (self.extent[0] + self.extent[1]) / 2
        x = np.linspace(*self.extent, _SAMPLES)
        return float(x[np.abs(self.density(x)).argmax()])

    @cached_property
    def norms(self) -> tuple[float, float]:
        """Roughly ∫ |s| dx and ∫ s² dx."""
        if self.density is None:
            return 1.0, math.inf
        edges = np.linspace(*self.extent, _SAMPLES)
        values = np.abs(self.density((edges[:-1] + edges[1:]) / 2))
        return float(np.diff(edges) @ values), float(np.diff(edges) @ values**2)


def check_count(kind: str, devices: Sequence[Device]) -> None:
    if len(devices) > limits.POINTS:
        raise InputError(f"{kind}: there are {len(devices)}; the limit is {limits.POINTS}")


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
