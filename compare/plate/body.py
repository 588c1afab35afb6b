"""The plate's row in the table of bodies. `BodyChecks` says what each method is for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...analytic import ExactPlateRiccati
from ...model import Plate, PlateCase, PlateProblem, limits
from ...model.plate.field import Field
from ...model.plate.problem import distances
from ..body import BodyChecks, other_robin_signs, period
from ..memo import Memoised
from . import rectangle
from .states import plate_initial_state

# A sample this near a pole is the pole's own node with its position rounded. The distance must be
# under both the first share of the sample's spacing, and the second of the longer side.
_ON_A_POLE = (0.1, 1e-3)
_LANDMARK_CELLS = 8  # the inner nodes of this grid are nodes of many meshes, and outnumber devices
_EDGE_POINTS = 33  # on each edge, for the maximum norm
_ON_AN_EDGE = 1e-9  # in sides

# Cells along a square's side. Dense Riccati solvers are cubic, and the last has 1089 unknowns.
_CELLS = (8, 12, 16, 24, 32)
_FIRST_MESHES = 4
_LONGEST_PERIOD = 12  # which still gives three meshes of about those sizes


class _RememberedSeries(ExactPlateRiccati):
    """A sum gives the gains of all the devices, and each has a column that asks for it."""

    @cached_property
    def _remembered_gain(self) -> Memoised:
        return Memoised(super().gain)

    def gain(self, points: Any) -> np.ndarray:
        return self._remembered_gain(points)


class PlateBody(BodyChecks):
    axes = ("x", "y")
    boundary = "edge"

    def __init__(self, plate: Plate) -> None:
        self._plate, self._size = plate, np.array(plate.size)
        self.size, self.length, self.rate = plate.size, plate.length, plate.rate
        self.initial_state = plate_initial_state(plate)
        self.fastest_feedback = limits.PLATE_BANDWIDTH * plate.rate

    def study(self) -> Any:
        from .run import PlateRun

        return PlateRun

    def figure(self, run: Any) -> Any:
        from .plots import plate_figure

        return plate_figure(run) if run.graded or not run.aligned else None

    def series(self, problem: PlateProblem, count: int = 6) -> ExactPlateRiccati:
        return _RememberedSeries(problem, count)

    def positions(self, x: Any, key: str) -> np.ndarray:
        return self._plate.positions(x, key)

    def gain_position(
        self, problem: PlateProblem, coordinates: Sequence[float], key: str
    ) -> tuple[float, ...]:
        return tuple(problem.gain_positions(coordinates, key)[0].tolist())

    def function(self, source: Any, key: str) -> Field:
        field = Field(source, key)
        if not callable(source):
            field(self._grid(_LANDMARK_CELLS))  # a callable may be infinite at a pole
        return field

    def is_unbounded(self, problem: PlateProblem) -> bool:
        return len(problem.poles) > 0

    def shares(self, problem: PlateProblem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = rectangle.nearest_areas(x, self._size)
        spacings = np.sqrt(shares * self._plate.area)
        reach = np.minimum(_ON_A_POLE[0] * spacings, _ON_A_POLE[1] * self.length)
        kept = (distances(x, problem.poles) > reach) & ~problem.is_pole(x)
        return kept, shares[kept]

    def quadrature(self, problem: PlateProblem, width: float) -> tuple[np.ndarray, np.ndarray]:
        """One rule serves every mesh, so that the series is summed once."""
        x, shares = rectangle.graded_rule(self._size, problem.positions)
        unweighted = [self.landmarks(problem)]
        if not self.is_unbounded(problem):
            # The error is often largest at a device or on an edge.
            nodes = self._grid(_EDGE_POINTS - 1)
            unweighted += [problem.positions, nodes[self._edges_at(nodes) > 0]]
        x = np.vstack([x, *unweighted])
        kept = ~problem.is_pole(x)
        return x[kept], np.pad(shares, (0, len(x) - len(shares)))[kept]

    def landmarks(self, problem: PlateProblem) -> np.ndarray:
        """The inner node of a coarse grid that is nearest to each device, but clear of poles."""
        nodes = self._grid(_LANDMARK_CELLS)
        # No pole is this near to two nodes.
        clear = distances(nodes, problem.poles) > 0.49 * min(self.size) / _LANDMARK_CELLS
        nodes = nodes[clear & (self._edges_at(nodes) == 0)]
        return np.array([nodes[np.hypot(*(nodes - at).T).argmin()] for at in problem.positions])

    def interpolate(self, x: np.ndarray, values: np.ndarray, at: Any) -> float:
        return rectangle.interpolate(x, values, at)

    def cell_size(self, width: float) -> float:
        shorter = min(self.size)
        return width * shorter / max(1, round(shorter / width))

    def nodal_shares(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return 1.0, 0.5 ** self._edges_at(x)

    def has_local_weight_alone(self, problem: PlateProblem) -> bool:
        return bool(problem.weight) and not problem.coherent

    def weakened(self, problem: PlateProblem) -> Iterator[PlateProblem]:
        """A corner's node has a quarter of a cell, unless one of its edges was allowed for."""
        edges = self._edges_at(problem.positions)
        for most in range(edges.max(), 0, -1):
            yield replace(problem, strengths=problem.strengths * 0.5 ** edges.clip(max=most))

    def with_other_robin_signs(self, problem: PlateProblem) -> Iterator[PlateProblem]:
        for plate in other_robin_signs(self._plate):
            yield replace(problem, plate=plate)

    def mesh_sequences(self, case: PlateCase) -> tuple[list[int], list[int]]:
        """Square cells with a node on each device; failing that, square cells; or else any."""
        stretch = math.sqrt(self.length / min(self.size))  # keeps the number of unknowns
        most = round(_LONGEST_PERIOD * stretch)
        sides, devices = self._size / self.length, case.points.ravel() / self.length
        step = period(np.append(sides, devices), most) or period(sides, most) or 1
        meshes = sorted({step * max(1, round(cells * stretch / step)) for cells in _CELLS})
        return meshes[:_FIRST_MESHES], meshes[_FIRST_MESHES:]

    def _grid(self, cells: int) -> np.ndarray:
        return rectangle.grid(*(np.linspace(0, side, cells + 1) for side in self.size))

    def _edges_at(self, x: np.ndarray) -> np.ndarray:
        """How many edges each position is on."""
        return (np.minimum(x, self._size - x) <= _ON_AN_EDGE * self._size).sum(axis=1)
