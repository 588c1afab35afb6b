"""A string and a beam: ρ w_tt + (α ρ + β 𝓛) w_t + 𝓛 w = force."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..body import Body, on_a_line
from ..errors import InputError
from ..values import choice, number, positive, store

# In the body's own rate. With less damping, too many resonances matter. With more, too few
# eigenvalues come before the point −1/β, at which the overdamped ones gather.
_MASS_DAMPING, _MOST_PRODUCT = (1e-3, 100.0), 0.5
_AT_THE_LIMIT = 1 + 1e-9


@dataclass(frozen=True)
class Damping:
    """Rayleigh's α, which multiplies the `mass`, and β, which multiplies the `stiffness`."""

    mass: float = 0.0
    stiffness: float = 0.0

    def __post_init__(self) -> None:
        for name in ("mass", "stiffness"):
            if (value := number(getattr(self, name), name)) < 0:
                raise InputError(f"{name}: must not be negative, got {value:g}")
            store(self, **{name: value})


class Structure(Body):
    """𝓛 is `modulus` · (−∂²)^`order`, on 0 ≤ x ≤ `length`."""

    axes, sides = ("x",), ("left", "right")
    order: ClassVar[int]
    conditions: ClassVar[dict[str, tuple[int, ...]]]
    """The derivatives of w that vanish at each kind of end."""
    modulus_key: ClassVar[str]
    stiffness_damping: ClassVar[tuple[float, float]]
    """The limits on β, unless it is 0, in the body's own rate."""

    length: float
    density: float
    damping: Damping
    left: str
    right: str

    def __post_init__(self) -> None:
        for name in ("length", "density", self.modulus_key):
            store(self, **{name: positive(getattr(self, name), name)})
        for side in self.sides:
            store(self, **{side: choice(getattr(self, side), side, tuple(self.conditions))})
        if not isinstance(self.damping, Damping):
            raise InputError("damping: expected a table, as in { mass = 0.1, stiffness = 0.01 }")
        if sum(k < self.order for end in self.ends for k in end) < self.order:
            raise InputError(
                f"right: with a {self.left} and a {self.right} end, it can move as a rigid body. "
                "No force restores that motion, so hold an end more firmly"
            )
        self._check_damping()

    @property
    def modulus(self) -> float:
        return getattr(self, self.modulus_key)

    @property
    def ends(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.conditions[self.left], self.conditions[self.right]

    @property
    def held_ends(self) -> list[float]:
        """Where w is 0."""
        return [x for x, end in zip((0.0, self.length), self.ends, strict=True) if 0 in end]

    @property
    def rate(self) -> float:
        """√(T/ρ)/ℓ for a string, and √(EI/ρ)/ℓ² for a beam."""
        return math.sqrt(self.modulus / self.density) / self.length**self.order

    def positions(self, x: Any, key: str = "x") -> np.ndarray:
        return on_a_line(x, self.length, key, type(self).__name__.lower())

    def _check_damping(self) -> None:
        alpha, beta, rate = self.damping.mass, self.damping.stiffness, self.rate
        if not (alpha or beta):
            raise InputError(
                "damping: there is none. Feedback through points cannot make infinitely many "
                "undamped modes decay at one rate, so give a mass or a stiffness damping"
            )
        least, most = (each * rate for each in _MASS_DAMPING)
        if beta:
            least, most = 0.0, min(most, _MOST_PRODUCT / beta)
        for key, value, low, high in (
            ("stiffness", beta, self.stiffness_damping[0] / rate, self.stiffness_damping[1] / rate),
            ("mass", alpha, least, most),
        ):
            if value and not low / _AT_THE_LIMIT <= value <= high * _AT_THE_LIMIT:
                raise InputError(
                    f"damping.{key}: {value:g} is outside the limits for this body, which are "
                    f"{low:.3g} and {high:.3g}"
                )


@dataclass(frozen=True)
class String(Structure):
    """𝓛 w = −`tension` · w_xx. `density` is per length. An end is "fixed" or "free"."""

    order, modulus_key, stiffness_damping = 1, "tension", (1e-4, 0.1)
    conditions: ClassVar[dict[str, tuple[int, ...]]] = {"fixed": (0,), "free": (1,)}

    length: float = 1.0
    density: float = 1.0
    tension: float = 1.0
    damping: Damping = field(default_factory=Damping)
    left: str = "fixed"
    right: str = "fixed"


@dataclass(frozen=True)
class Beam(Structure):
    """𝓛 w = `stiffness` · w_xxxx, with EI for that. An end is "clamped", "pinned" or "free"."""

    order, modulus_key, stiffness_damping = 2, "stiffness", (1e-6, 0.01)
    conditions: ClassVar[dict[str, tuple[int, ...]]] = {
        "clamped": (0, 1),
        "pinned": (0, 2),
        "free": (2, 3),
    }

    length: float = 1.0
    density: float = 1.0
    stiffness: float = 1.0
    damping: Damping = field(default_factory=Damping)
    left: str = "clamped"
    right: str = "free"
