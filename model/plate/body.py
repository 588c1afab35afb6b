"""The plate: a rectangle of constant coefficients, and its four edges."""

import math
from dataclasses import KW_ONLY, InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import limits
from ..body import Body, Conductor, Robin, check_biot_numbers, end_condition, robin_coefficients
from ..errors import InputError
from ..rod.body import Rod
from ..values import number, pair, positive, store

EDGES = (("left", "right"), ("bottom", "top"))
"""The two edges across each axis."""

# Where gains are given by default, as fractions of the sides. Devices are seldom put there.
_DEFAULT_POSITIONS = np.array([[0.1, 0.1], [0.9, 0.1], [0.4, 0.6], [0.1, 0.9], [0.9, 0.9]])
_ON_THE_EDGE = 1e-14  # in lengths: what a position may be off by, after a few operations


@dataclass(frozen=True)
class Plate(Conductor, Body):
    """z_t = κ Δz + c z on a rectangle of this `size`, with a corner at the origin.

    An edge is "neumann", "dirichlet" or `Robin(h)`. `bottom` is the one at y = 0. κ is
    `diffusivity`, which defaults to 1 and may be given as `conductivity`.
    """

    axes, sides = ("x", "y"), (*EDGES[0], *EDGES[1])

    size: tuple[float, float] = (1.0, 1.0)
    diffusivity: Any = None
    reaction: float = 0.0
    _: KW_ONLY
    left: str | Robin = "neumann"
    right: str | Robin = "neumann"
    bottom: str | Robin = "neumann"
    top: str | Robin = "neumann"
    conductivity: InitVar[Any] = None

    def __post_init__(self, conductivity: Any) -> None:
        self._take_conductivity(conductivity)
        given = self.diffusivity
        store(
            self,
            size=tuple(positive(side, "size") for side in pair(self.size, "size")),
            diffusivity=1.0 if given is None else positive(given, self.conductivity_key),
            reaction=number(self.reaction, "reaction"),
            **{edge: end_condition(getattr(self, edge), edge) for edge in self.sides},
        )
        self._check_groups()

    @cached_property
    def rods(self) -> tuple[Rod, Rod]:
        """Along x and along y, with no reaction. The plate's modes are products of theirs."""
        along_x, along_y = (
            Rod(side, self.diffusivity, 0.0, getattr(self, low), getattr(self, high))
            for side, (low, high) in zip(self.size, EDGES, strict=True)
        )
        return along_x, along_y

    @property
    def length(self) -> float:
        """ℓ, the longer side."""
        return max(self.size)

    @property
    def area(self) -> float:
        return math.prod(self.size)

    @property
    def rate(self) -> float:
        """κ/ℓ²: the plate's own unit of 1/time."""
        return self.diffusivity / self.length**2

    @property
    def open_rate(self) -> float:
        """The size of the slowest modes' rates, without feedback."""
        return self.rate + abs(self.reaction)

    @property
    def biot_numbers(self) -> dict[str, float]:
        unit = self.length / self.diffusivity
        return {edge: h * unit for edge, h in robin_coefficients(self).items()}

    @property
    def growth_bound(self) -> float:
        """A rate, at least 0, that no mode outgrows."""
        return max(0.0, self.reaction + sum(rod.growth_bound for rod in self.rods))

    def positions(self, points: Any, key: str = "x") -> np.ndarray:
        """`points` as rows (x, y) on the plate. One pair will do, and None means five of them."""
        if points is None:
            return _DEFAULT_POSITIONS * self.size
        try:
            given = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            given = np.empty(1)
        if given.size and (given.ndim not in (1, 2) or given.shape[-1] != 2):
            raise InputError(f"{key}: a position on a plate is a pair of numbers, x and y")
        given, size = given.reshape(-1, 2), np.array(self.size)
        slack = 4 * np.spacing(size)
        if (off := ~((given >= -slack) & (given <= size + slack)).all(axis=1)).any():
            raise InputError(
                f"{key}: {place(given[off][0])} is off the plate, "
                f"which runs from (0, 0) to {place(size)}"
            )
        return np.clip(given, 0, size)

    def dirichlet_edge_at(self, point: np.ndarray) -> str | None:
        for coordinate, side, both in zip(point, self.size, EDGES, strict=True):
            for end, edge in zip((0, side), both, strict=True):
                is_on_it = abs(coordinate - end) <= _ON_THE_EDGE * side
                if is_on_it and getattr(self, edge) == "dirichlet":
                    return edge
        return None

    def _check_groups(self) -> None:
        if (aspect := self.length / min(self.size)) > limits.ASPECT:
            raise InputError(
                f"size: one side is {aspect:.4g} times the other, and the limit is "
                f"{limits.ASPECT:g}; so thin a plate is better stated as a rod"
            )
        low, high = limits.REACTION
        if not low <= (group := self.reaction / self.rate) <= high:
            raise InputError(f"reaction: c ℓ²/κ is {group:g}; the limits are {low:g} and {high:g}")
        check_biot_numbers(self)


def place(point: Any) -> str:
    return f"({point[0]:g}, {point[1]:g})"
