"""The `BodyChecks` that all bodies along a line share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.body import Body
from ..model.profile import Profile
from .body import BodyChecks, nearest_stretches, period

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


class LineBody(BodyChecks):
    axes = ("x",)
    boundary = "end"

    def __init__(self, body: Body, length: float, initial_state: str, speed_limit: float) -> None:
        self._body, self.size, self.length, self.rate = body, (length,), length, body.rate
        self.initial_state, self.fastest_feedback = initial_state, speed_limit * body.rate

    @abstractmethod
    def breaks(self, source: Any) -> np.ndarray:
        """Where the solution of a case, or of one problem, is not smooth."""

    def jumps(self, problem: Any) -> np.ndarray:
        """Where its gain jumps."""
        return np.empty(0)

    def positions(self, x: Any, key: str) -> np.ndarray:
        return self._body.positions(np.ravel(x), key)

    def gain_position(self, problem: Any, coordinates: Sequence[float], key: str) -> float:
        return float(self.positions(coordinates, key)[0])

    def function(self, source: Any, key: str) -> Profile:
        return Profile(source, self.length, key)

    def is_unbounded(self, problem: Any) -> bool:
        return False

    def shares(self, problem: Any, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kept = ~problem.is_pole(x)
        for jump in self.jumps(problem):
            kept &= np.abs(x - jump) > _ON_A_JUMP * self.length
        return kept, nearest_stretches(x, self.length)[kept]

    def quadrature(self, problem: Any, width: float) -> tuple[np.ndarray, np.ndarray]:
        length = self.length
        panels = int(np.clip(2 * round(length / width), *_PANELS))
        # The error is largest at the kinks and the ends, so the maximum norm must see those.
        corners = np.union1d(self.breaks(problem), [0, length])
        edges = np.union1d(np.linspace(0, length, panels + 1), corners)
        # Where the gain jumps or is infinite, a solver may give any value.
        corners = np.setdiff1d(corners[~problem.is_pole(corners)], self.jumps(problem))
        t, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        halves = np.diff(edges)[:, None] / 2
        x = np.append(edges[:-1, None] + halves * (1 + t), corners)
        shares = np.append(halves * weights / length, np.zeros(len(corners)))
        order = np.argsort(x)
        return x[order], shares[order]

    def interpolate(self, x: np.ndarray, values: np.ndarray, at: Any) -> float:
        return np.interp(float(at), x, values)

    def cell_size(self, width: float) -> float:
        return width

    def nodal_shares(self, x: np.ndarray) -> tuple[float, float]:
        return 1.0, 0.5  # inside, and at an end

    def mesh_sequences(self, case: Any) -> tuple[list[int], list[int]]:
        step = period(self.breaks(case) / self.length, _MOST_COARSEST) or 1
        meshes = [step * math.ceil(_COARSEST / step)]
        while 2 * meshes[-1] <= _MOST_CELLS:
            meshes.append(2 * meshes[-1])
        return meshes[:_FIRST_MESHES], meshes[_FIRST_MESHES:]

    def fitted_meshes(self, case: Any, asked: list[float], tried: list[int]) -> list[int]:
        """With a node on every point, or else with each point at about one place in its cell."""
        shares = np.append(self.breaks(case), asked) / self.length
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
