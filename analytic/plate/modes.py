"""The plate's own modes, A φ_n = −a_n φ_n: each is a product of one from each of its rods."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...model import Plate
from ...model.profile import Profile
from .. import rod

_REPEATED = 1e-13  # relative to the terms of a_n: modes that differ by less are one eigenspace
_POINTS_AT_ONCE = 2048  # bounds the memory of a sum


@dataclass(frozen=True, eq=False)
class PlateModes:
    """`decay` holds the a_n, which rise with n. Mode n is that of `numbers[:, n]` in `factors`."""

    plate: Plate
    factors: tuple[rod.RodModes, ...]
    numbers: np.ndarray
    decay: np.ndarray

    @classmethod
    def products(cls, plate: Plate, counts: list[int]) -> Self:
        """Every product of so many modes along x and along y."""
        factors = tuple(map(rod.RodModes, plate.rods, counts))
        decay = np.add.outer(factors[0].decay, factors[1].decay) - plate.reaction
        order = np.argsort(decay, axis=None, kind="stable")
        numbers = np.array(np.unravel_index(order, decay.shape))
        return cls(plate, factors, numbers, decay.ravel()[order])

    @classmethod
    def below(cls, plate: Plate, decay: float) -> Self:
        """Every mode with a_n < `decay`."""
        # A rod's mode n has over n − 1 half-waves, and the other rod takes away its growth at most.
        room = max(decay + plate.reaction + sum(each.growth_bound for each in plate.rods), 0)
        counts = [int(np.sqrt(room / each.rate) / np.pi) + 2 for each in plate.rods]
        modes = cls.products(plate, counts)
        return modes[modes.decay < decay]

    def __len__(self) -> int:
        return len(self.decay)

    def __getitem__(self, which: slice | np.ndarray) -> Self:
        return replace(self, numbers=self.numbers[:, which], decay=self.decay[which])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Entry [n, j] is φ_n at points[j]."""
        return self._multiply([factor(x) for factor, x in zip(self.factors, points.T, strict=True)])

    def integrals(self) -> np.ndarray:
        """∬ φ_n."""
        return self._multiply(
            [factor.moments(Profile(1.0, factor.rod.length, "1")) for factor in self.factors]
        )

    def sum(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Entry [j, k] is Σ_n coefficients[n, k] φ_n at points[j]."""
        along_x, along_y = self.factors
        table = np.zeros((len(along_x.decay), len(along_y.decay), coefficients.shape[1]))
        table[*self.numbers] = coefficients
        total = np.empty((len(points), coefficients.shape[1]))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            block = slice(start, start + _POINTS_AT_ONCE)
            x, y = points[block].T
            total[block] = np.einsum("jnk,nj->jk", np.tensordot(along_x(x).T, table, 1), along_y(y))
        return total

    @property
    def magnitudes(self) -> np.ndarray:
        """The size of the terms that each a_n is a sum of, which sets its rounding."""
        sizes = np.full(len(self), abs(self.plate.reaction))
        for factor, numbers in zip(self.factors, self.numbers, strict=True):
            # But on an insulated rod, even the slowest rate is found to the rod's own scale only.
            sizes += np.abs(factor.decay[numbers]) + factor.rod.rate * any(factor.rod.losses)
        return sizes

    def eigenspaces(self) -> list[np.ndarray]:
        """The indices of the modes of each distinct eigenvalue."""
        is_new = np.diff(self.decay) > _REPEATED * self.magnitudes[1:]
        return np.split(np.arange(len(self)), 1 + np.flatnonzero(is_new)) if len(self) else []

    def _multiply(self, values: list[np.ndarray]) -> np.ndarray:
        return values[0][self.numbers[0]] * values[1][self.numbers[1]]


def slowest_decay(plate: Plate) -> float:
    """a_0."""
    return float(PlateModes.products(plate, [1, 1]).decay[0])


def rate_beyond(plate: Plate, count: int) -> float:
    """A rate that at least `count` of the |a_n| are below, and not many more."""
    start, span = max(slowest_decay(plate), 0.0), plate.rate * count
    while True:
        rates = np.sort(np.abs(PlateModes.below(plate, start + span).decay))
        if len(rates) > count and rates[count] < start + span:
            return float(rates[count]) + plate.rate
        span *= 2
