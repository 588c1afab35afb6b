"""The rod's row in the table of bodies. `BodyChecks` says what each method is for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analytic import ExactRiccati
from ...model import Case, Problem, Rod, limits
from ...model.profile import Profile
from ..body import BodyChecks, nearest_stretches, other_robin_signs, period
from .targets import initial_state

# A callable is integrated on two panels a cell, within these bounds. The upper one is prime, so
# that the panels of a finer mesh do not all meet its cells at the same place.
_PANELS = (64, 1021)
_GAUSS_POINTS = 4
_ON_A_JUMP = 1e-6  # in lengths: a position printed to six digits may fall on either side

_COARSEST = 8
# Dense Riccati solvers are cubic, so the default meshes stay within a few hundred cells.
_MOST_COARSEST, _FIRST_MESHES, _MOST_CELLS = 40, 4, 320
_LEAST_MESHES = 3  # that show an order by themselves
# Ranges of counts that are about a factor of two apart, and wide enough to leave a choice.
_WINDOWS = ((12, 23), (28, 46), (56, 91), (112, 181), (224, _MOST_CELLS + 1))


class RodBody(BodyChecks):
    axes = ("x",)
    boundary = "end"

    def __init__(self, rod: Rod) -> None:
        self._rod = rod
        self.size, self.length, self.rate = (rod.length,), rod.length, rod.rate
        self.initial_state = initial_state(rod)
        self.fastest_feedback = limits.BANDWIDTH * rod.rate

    def study(self) -> Any:
        from .run import RodRun

        return RodRun

    def figure(self, run: Any) -> Any:
        from .plots import solution_figure

        return solution_figure(run)

    def series(self, problem: Problem, count: int = 6) -> ExactRiccati:
        return ExactRiccati(problem, count)

    def positions(self, x: Any, key: str) -> np.ndarray:
        return self._rod.positions(np.ravel(x), key)

    def gain_position(self, problem: Problem, coordinates: Sequence[float], key: str) -> float:
        return float(self.positions(coordinates, key)[0])

    def function(self, source: Any, key: str) -> Profile:
        return Profile(source, self.length, key)

    def is_unbounded(self, problem: Problem) -> bool:
        return False

    def shares(self, problem: Problem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kept = ~problem.is_pole(x)
        for jump in _jumps(problem):
            kept &= np.abs(x - jump) > _ON_A_JUMP * self.length
        return kept, nearest_stretches(x, self.length)[kept]

    def quadrature(self, problem: Problem, width: float) -> tuple[np.ndarray, np.ndarray]:
        length = self.length
        panels = int(np.clip(2 * round(length / width), *_PANELS))
        # The error is largest at the kinks and the ends, so the maximum norm must see those.
        corners = np.union1d(problem.breaks, [0, length])
        edges = np.union1d(np.linspace(0, length, panels + 1), corners)
        # Where the gain jumps or is infinite, a solver may give any value.
        corners = np.setdiff1d(corners[~problem.is_pole(corners)], _jumps(problem))
        t, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        halves = np.diff(edges)[:, None] / 2
        x = np.append(edges[:-1, None] + halves * (1 + t), corners)
        shares = np.append(halves * weights / length, np.zeros(len(corners)))
        order = np.argsort(x)
        return x[order], shares[order]

    def landmarks(self, problem: Problem) -> np.ndarray:
        return problem.landmarks

    def interpolate(self, x: np.ndarray, values: np.ndarray, at: Any) -> float:
        return np.interp(float(at), x, values)

    def cell_size(self, width: float) -> float:
        return width

    def nodal_shares(self, x: np.ndarray) -> tuple[float, float]:
        return 1.0, 0.5  # inside the rod, and at an end

    def has_local_weight_alone(self, problem: Problem) -> bool:
        return problem.local_weight is not None and not problem.outputs

    def weakened(self, problem: Problem) -> Iterator[Problem]:
        at_end = np.array([s.is_point and s.centre in (0, self.length) for s in problem.footprints])
        at_end &= [not s.port for s in problem.footprints]
        if at_end.any():
            yield replace(problem, strengths=problem.strengths / (1 + at_end))

    def with_other_robin_signs(self, problem: Problem) -> Iterator[Problem]:
        for rod in other_robin_signs(self._rod):
            yield replace(problem, rod=rod)

    def driven_ends(self, problem: Problem) -> list[float]:
        return problem.own_ports

    def mesh_sequences(self, case: Case) -> tuple[list[int], list[int]]:
        step = period(case.breaks / self.length, _MOST_COARSEST) or 1
        meshes = [step * math.ceil(_COARSEST / step)]
        while 2 * meshes[-1] <= _MOST_CELLS:
            meshes.append(2 * meshes[-1])
        return meshes[:_FIRST_MESHES], meshes[_FIRST_MESHES:]

    def fitted_meshes(self, case: Case, asked: list[float], tried: list[int]) -> list[int]:
        """With a node on every point, or else with each point at about one place in its cell."""
        shares = np.append(case.breaks, asked) / self.length
        step = period(shares, _MOST_CELLS // _LEAST_MESHES)
        if step is None:
            return _in_phase(shares)
        if not any(cells % step for cells in tried):
            return []
        most = _MOST_CELLS // step
        multiples = {1, 2, *(max(1, most >> halvings) for halvings in range(_FIRST_MESHES))}
        return [step * multiple for multiple in sorted(multiples)[-_FIRST_MESHES:]]


def _in_phase(shares: np.ndarray) -> list[int]:
    """A count from each of `_WINDOWS`, such that each point keeps about its place in its cell.

    The error's constant depends on that place, and most of all near a node or a cell's centre.
    """
    inner = shares[(shares > 0) & (shares < 1)]
    *coarser, finest = (np.arange(*window) for window in _WINDOWS)

    def matched(cells: int) -> tuple[float, list[int]]:
        places = cells * inner % 1
        room = np.abs(np.subtract.outer(places, [0, 0.5, 1])).min(axis=1) + _ON_A_JUMP
        total, meshes = 0.0, []
        for counts in coarser:
            moves = (np.abs(np.outer(counts, inner) % 1 - places) / room).max(axis=1)
            total += moves.min() * counts[0]  # the finer meshes decide the verdict
            meshes.append(int(counts[moves.argmin()]))
        return total, [*meshes, cells]

    return min(map(matched, finest.tolist()))[1]


def _jumps(problem: Problem) -> np.ndarray:
    return problem.rod.material.capacity.jumps if problem.name == "regulator" else np.empty(0)
