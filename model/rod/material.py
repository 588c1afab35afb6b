"""The rod's four coefficients as functions of x, and the scales that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..profile import Profile

# Of the midpoint rule behind the scales, which need only a few digits.
_SAMPLES, _LEAST_SAMPLES = 4096, 8


class MaterialSamples(NamedTuple):
    """The coefficients in the middle of each interval between `edges`."""

    edges: np.ndarray
    capacity: np.ndarray
    conductivity: np.ndarray
    velocity: np.ndarray
    reaction: np.ndarray


@dataclass(frozen=True, eq=False)
class Material:
    """ρ, κ, v and c of ρ z_t = (κ z_x)_x − v z_x + c z on 0 ≤ x ≤ `length`."""

    length: float
    capacity: Profile
    conductivity: Profile
    velocity: Profile
    reaction: Profile

    @property
    def profiles(self) -> tuple[Profile, Profile, Profile, Profile]:
        return self.capacity, self.conductivity, self.velocity, self.reaction

    @property
    def flows(self) -> bool:
        return self.velocity.peak > 0

    @property
    def is_homogeneous(self) -> bool:
        """Whether the coefficients are numbers, and nothing flows."""
        return not self.flows and all(profile.constant is not None for profile in self.profiles)

    @property
    def is_stepwise(self) -> bool:
        return all(profile.is_stepwise for profile in self.profiles)

    @cached_property
    def jumps(self) -> np.ndarray:
        return np.unique(np.concatenate([profile.jumps for profile in self.profiles]))

    @cached_property
    def samples(self) -> MaterialSamples:
        edges = np.concatenate([[0], self.jumps, [self.length]])
        if not self.is_stepwise:
            counts = np.ceil(_SAMPLES * np.diff(edges) / self.length).clip(_LEAST_SAMPLES)
            stretches = zip(pairwise(edges), counts.astype(int), strict=True)
            edges = np.unique(np.concatenate([np.linspace(*ends, n + 1) for ends, n in stretches]))
        middles = (edges[:-1] + edges[1:]) / 2
        return MaterialSamples(edges, *(profile(middles) for profile in self.profiles))

    @cached_property
    def mean_capacity(self) -> float:
        return self.capacity.constant or self._mean(self.samples.capacity)

    @cached_property
    def mean_conductivity(self) -> float:
        """The harmonic mean, since resistances in series add up."""
        return self.conductivity.constant or 1 / self._mean(1 / self.samples.conductivity)

    @cached_property
    def peclet(self) -> float:
        """∫ |v|/κ dx."""
        return self.length * self._mean(np.abs(self.samples.velocity) / self.samples.conductivity)

    @cached_property
    def reaction_rates(self) -> tuple[float, float]:
        """The least and the largest c/ρ."""
        rates = self.samples.reaction / self.samples.capacity
        return float(rates.min()), float(rates.max())

    @cached_property
    def flow_rate(self) -> float:
        """The largest v²/4κρ, by which flow can speed up the decay of every mode."""
        _, capacity, conductivity, velocity, _ = self.samples
        return float((velocity**2 / (4 * conductivity * capacity)).max())

    def depth(self, x: ArrayLike) -> np.ndarray:
        """∫ √(ρ/κ) from 0 to x. Heat takes about its square to diffuse that far."""
        return np.interp(np.asarray(x, dtype=float), self.samples.edges, self._depths)

    @cached_property
    def _depths(self) -> np.ndarray:
        edges, capacity, conductivity, *_ = self.samples
        return np.append(0, np.cumsum(np.diff(edges) * np.sqrt(capacity / conductivity)))

    def _mean(self, values: np.ndarray) -> float:
        return float(np.diff(self.samples.edges) @ values / self.length)
