"""Where along the rod a device acts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..devices import Actuator, Device, Sensor
from ..errors import InputError
from ..piecewise import Patch, patched
from ..profile import Profile
from .body import Rod

_ON_THE_END = 1e-14  # in lengths: what a position may be off by, after a few operations
_SAMPLES = 1025  # of a shape, for its rough size and place
_WAYS_ON = {
    Actuator: '. To drive that value, add sets = "temperature"',
    Sensor: '. To read the heat that crosses it, add reads = "flux"',
}


@dataclass(frozen=True, eq=False)
class Footprint:
    """A device's s(x), which is zero outside `extent`. It is `density`, or else a Dirac delta.

    On a Dirichlet end, `port` is 1 if it sets the temperature and −1 if it reads the flux. It is
    the limit of `port` · h δ at a Robin end, as h grows. `conductance` is then the rod's κ/ℓ.
    """

    extent: tuple[float, float]
    density: Profile | None = None
    port: int = 0
    conductance: float = 1.0

    @classmethod
    def point(cls, position: float) -> "Footprint":
        return cls((position, position))

    @classmethod
    def of(cls, device: Device, rod: Rod, key: str) -> "Footprint":
        if port := _port(device):
            return cls._on_an_end(device, rod, key, port)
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
                raise InputError(
                    f"{key}: {position:g} is on a Dirichlet end, where z is held at 0"
                    + _WAYS_ON.get(type(device), "")
                )
        return cls.point(position)

    @classmethod
    def _on_an_end(cls, device: Device, rod: Rod, key: str, port: int) -> "Footprint":
        for end, h in zip((0.0, rod.length), rod.losses, strict=True):
            is_there = isinstance(device.position, float) and h == math.inf
            if is_there and abs(device.position - end) <= _ON_THE_END * rod.length:
                return cls((end, end), None, port, rod.material.mean_conductivity / rod.length)
        word, what = ("sets", "temperature is set") if port > 0 else ("reads", "flux is read")
        raise InputError(
            f'{key}.{word}: the {what} only at an end that is "dirichlet", with the position '
            f"0 or {rod.length:g}"
        )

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
            return self.conductance, math.inf
        edges = np.linspace(*self.extent, _SAMPLES)
        values = np.abs(self.density((edges[:-1] + edges[1:]) / 2))
        return float(np.diff(edges) @ values), float(np.diff(edges) @ values**2)


def _port(device: Device) -> int:
    sets, reads = (getattr(device, word, None) for word in ("sets", "reads"))
    return (sets == "temperature") - (reads == "flux")
