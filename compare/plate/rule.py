"""One quadrature rule on the plate for every mesh, so that the series is summed only once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...model import PlateProblem
from ...model.plate.problem import distances

# A Fibonacci lattice, which falls in step with no mesh. It gives a norm to about one per cent.
_POINTS, _STRIDE = 17711, 10946
# Rings around a pole: their radii halve every few, from a share of the shorter side down to
# below any mesh's least cell. So the rule looks the same to each even mesh.
_RINGS_PER_HALVING, _POINTS_PER_RING, _OUTER, _HALVINGS = 6, 20, 0.125, 21
_AWAY = 0.1  # in shorter sides


@dataclass(frozen=True, eq=False)
class PlateRule:
    """`weights` add up to about the area. The first of the `points` is `away` from the devices."""

    points: np.ndarray
    weights: np.ndarray
    away: np.ndarray

    @classmethod
    def of(cls, problem: PlateProblem) -> Self:
        """Even points and rings together, each weighted by how dense they all are around it."""
        plate, poles = problem.plate, np.unique(problem.poles, axis=0)
        steps = np.arange(_POINTS)
        even = (np.column_stack([steps, steps * _STRIDE % _POINTS]) + 0.5) / _POINTS * plate.size
        gaps = distances(even, problem.positions)
        even = even[np.argsort(-gaps)]
        outer = _OUTER * min(plate.size)
        points = np.vstack([even, *(pole + outer * _rings() for pole in poles)])
        points = points[((points >= 0) & (points <= plate.size)).all(axis=1)]

        density = np.full(len(points), _POINTS / plate.area)
        per_logarithm = _POINTS_PER_RING * _RINGS_PER_HALVING / np.log(2)
        for pole in poles:
            radii = distances(points, pole[None])
            density += np.where(radii < outer, per_logarithm / (2 * np.pi * radii**2), 0)
        # Many devices may leave no point so far from all of them.
        away = distances(points, problem.positions) >= min(_AWAY * min(plate.size), np.median(gaps))
        finite = ~problem.is_pole(points)
        return cls(points[finite], 1 / density[finite], away[finite])


def _rings() -> np.ndarray:
    """Within the unit circle. Each ring is turned a little, to meet the cells elsewhere."""
    rings = np.arange(_RINGS_PER_HALVING * _HALVINGS)[:, None] + 0.5
    turns = (np.arange(_POINTS_PER_RING) + rings / _RINGS_PER_HALVING) / _POINTS_PER_RING
    points = (0.5 ** (rings / _RINGS_PER_HALVING) * np.exp(2j * np.pi * turns)).ravel()
    return np.column_stack([points.real, points.imag])
