"""The rod: its material, its layers and its ends."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, InitVar, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..body import (
    Body,
    Conductor,
    Robin,
    check_biot_numbers,
    end_condition,
    on_a_line,
    robin_coefficients,
)
from ..errors import InputError
from ..piecewise import Patch, patched
from ..profile import Profile, number_or_formula
from ..values import interval, positive, store
from .material import Material

_COEFFICIENTS = ("capacity", "diffusivity", "velocity", "reaction")
_TOUCHING = 1e-14  # in lengths: edges this near are meant to meet, as 0.1 + 0.2 and 0.3 are
_AT_THE_LIMIT = 1 + 1e-9  # so that rounding refuses no value that is exactly at a limit


@dataclass(frozen=True)
class Layer(Conductor):
    """On `span`, it replaces any of the rod's coefficients, and the cost's `state`."""

    span: tuple[float, float]
    _: KW_ONLY
    capacity: Any = None
    diffusivity: Any = None
    velocity: Any = None
    reaction: Any = None
    state: Any = None
    conductivity: InitVar[Any] = None

    def __post_init__(self, conductivity: Any) -> None:
        store(self, span=interval(self.span, "span"))
        self._take_conductivity(conductivity)
        _settle(self, (*_COEFFICIENTS, "state"))


@dataclass(frozen=True)
class Rod(Conductor, Body):
    """ρ z_t = (κ z_x)_x − v z_x + c z on 0 ≤ x ≤ ℓ. An end is "neumann", "dirichlet" or `Robin(h)`.

    Each coefficient is a number, a formula or a callable. κ is `diffusivity`, which defaults to 1
    and may be given as `conductivity`. `material` has all four as functions, layers included.
    """

    axes, sides = ("x",), ("left", "right")

    length: float = 1.0
    diffusivity: Any = None
    reaction: Any = 0.0
    left: str | Robin = "neumann"
    right: str | Robin = "neumann"
    _: KW_ONLY
    capacity: Any = 1.0
    velocity: Any = 0.0
    layers: Sequence[Layer] = ()
    conductivity: InitVar[Any] = None

    def __post_init__(self, conductivity: Any) -> None:
        store(self, length=positive(self.length, "length"), layers=tuple(self.layers))
        self._take_conductivity(conductivity)
        _settle(self, _COEFFICIENTS)
        if self.diffusivity is None and any(
            layer.conductivity_key == "conductivity" for layer in self.layers
        ):
            store(self, conductivity_key="conductivity")
        store(
            self,
            diffusivity=1.0 if self.diffusivity is None else self.diffusivity,
            left=end_condition(self.left, "left"),
            right=end_condition(self.right, "right"),
        )
        self._check_material()
        self._check_groups()

    @cached_property
    def material(self) -> Material:
        profiles = (self.layered(name, getattr(self, name), name) for name in _COEFFICIENTS)
        return Material(self.length, *profiles)

    @property
    def losses(self) -> tuple[float, float]:
        """The Robin coefficient h of each end: 0 for Neumann, infinite for Dirichlet."""
        left, right = (
            end.h if isinstance(end, Robin) else {"neumann": 0.0, "dirichlet": math.inf}[end]
            for end in (self.left, self.right)
        )
        return left, right

    @property
    def biot_numbers(self) -> dict[str, float]:
        unit = self.length / self.material.mean_conductivity
        return {side: h * unit for side, h in robin_coefficients(self).items()}

    @cached_property
    def rate(self) -> float:
        """κ/ρℓ² for the mean κ and ρ: the rod's own unit of 1/time."""
        return self.material.mean_conductivity / self.material.mean_capacity / self.length**2

    @property
    def open_rate(self) -> float:
        """The size of the slowest modes' rates, without feedback."""
        material = self.material
        return self.rate + max(map(abs, material.reaction_rates)) + material.flow_rate

    @cached_property
    def growth_bound(self) -> float:
        """A rate, at least 0, that no mode outgrows.

        It follows from the maximum principle, with a cosh in ∫ dx/κ as the comparison function.
        """
        _, capacity, conductivity, velocity, reaction = self.material.samples
        inflow = max(0.0, -min(self.losses))
        conductance = self.material.mean_conductivity / self.length
        heating = inflow * (2 * conductance + inflow + np.abs(velocity)) / conductivity
        return max(0.0, float(((reaction + heating) / capacity).max()))

    def positions(self, x: ArrayLike | None, key: str = "x") -> np.ndarray:
        """`x` as a vector of points on the rod; None means its ends and quarter points."""
        return on_a_line(x, self.length, key, "rod")

    def stretch(self, span: tuple[float, float], key: str) -> tuple[float, float]:
        """`span`, checked to lie on the rod and to be wide enough for a cell."""
        start, end = self.positions(span, key).tolist()
        if (end - start) * _AT_THE_LIMIT < limits.SPAN * self.length:
            raise InputError(
                f"{key}: its width is {end - start:.3g}; "
                f"the least is {limits.SPAN:g} of the rod's length"
            )
        return start, end

    def layered(self, name: str, base: Any, key: str) -> Profile:
        """`base`, replaced on each layer that has a value for `name`."""
        patches = [
            Patch(span, getattr(layer, name), f"layers[{index}].{_spelling(layer, name)}")
            for index, (layer, span) in enumerate(zip(self.layers, self._spans, strict=True), 1)
            if getattr(layer, name) is not None
        ]
        return patched(base, _spelling(self, key), patches, self.length)

    @cached_property
    def _spans(self) -> list[tuple[float, float]]:
        """The layers' spans, with the edges that nearly meet made equal."""
        if len(self.layers) > limits.LAYERS:
            raise InputError(f"layers: there are {len(self.layers)}; the limit is {limits.LAYERS}")
        spans = [
            self.stretch(layer.span, f"layers[{index}].span")
            for index, layer in enumerate(self.layers, start=1)
        ]
        for before, after in pairwise(sorted(range(len(spans)), key=spans.__getitem__)):
            gap = (spans[after][0] - spans[before][1]) / self.length
            if gap < -_TOUCHING:
                raise InputError(
                    f"layers[{after + 1}].span: {list(spans[after])} overlaps "
                    f"layers[{before + 1}], which has {list(spans[before])}"
                )
            if gap <= _TOUCHING:
                spans[after] = spans[before][1], spans[after][1]
        return spans

    def _check_material(self) -> None:
        for profile in (self.material.capacity, self.material.conductivity):
            lowest = min(profile.pieces, key=lambda piece: piece.least)
            place = "" if lowest.constant is not None else f" at x = {lowest.least_at:g}"
            if lowest.least <= 0:
                raise InputError(f"{lowest.key}: must be positive, got {lowest.least:g}{place}")
            if profile.peak > limits.CONTRAST * _AT_THE_LIMIT * lowest.least:
                highest = max(profile.pieces, key=lambda piece: piece.peak)
                other = "its largest value" if highest is lowest else highest.key
                raise InputError(
                    f"{lowest.key}: {lowest.least:g}{place} is {profile.peak / lowest.least:.3g} "
                    f"times below {other}; the limit on that contrast is {limits.CONTRAST:g}"
                )

    def _check_groups(self) -> None:
        """The dimensionless groups. Each error names the piece that has the largest share."""
        material = self.material
        if material.peclet > limits.PECLET * _AT_THE_LIMIT:
            key = max(material.velocity.pieces, key=lambda piece: piece.peak).key
            raise InputError(
                f"{key}: the Péclet number ∫ |v|/κ dx is {material.peclet:.4g}; "
                f"the limit is {limits.PECLET:g}"
            )
        low, high = limits.REACTION
        for rate in material.reaction_rates:
            if not low <= rate / self.rate <= high:
                alike = [p for p in material.reaction.pieces if rate > 0 or p.least < 0]
                worst = max(alike, key=lambda p: p.peak + p.least if rate > 0 else -p.least)
                raise InputError(
                    f"{worst.key}: c ℓ²/κ is {rate / self.rate:g}; "
                    f"the limits are {low:g} and {high:g}"
                )
        check_biot_numbers(self)


def _settle(part: Rod | Layer, names: tuple[str, ...]) -> None:
    """Check each of `names` that `part` has."""
    for name in names:
        if (source := getattr(part, name)) is not None or not _is_optional(part, name):
            store(part, **{name: number_or_formula(source, _spelling(part, name))})


def _is_optional(part: Rod | Layer, name: str) -> bool:
    return isinstance(part, Layer) or name == "diffusivity"


def _spelling(part: Rod | Layer, name: str) -> str:
    """Errors call κ what the user called it."""
    return part.conductivity_key if name == "diffusivity" else name
