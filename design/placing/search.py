"""The global search: descents from many starts, and scans that carry one device past others."""

import math
import warnings
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.optimize

from .landscape import Landscape

# Of the samples, the cheapest start a descent each, and so do a few more that were not chosen.
_SAMPLES, _CHEAPEST, _UNCHOSEN = 128, 8, 8
_SEED = 0
_SCAN_POINTS = 65  # three or more to each half wave of the twenty slowest modes
_SCAN_ROUNDS = 3  # of scans. Each gains far less than the one before
_VALLEYS = 2  # of a scan, other than its own, from which to descend
_ITERATIONS = 60  # of a descent. Three devices take about fifteen
_SETTLED = 1e-11  # a relative change of the cost that is near the model's rounding
_ROUGHLY = 1e-7  # of the cost's spread: enough to rank valleys, and far quicker at a kink
_TIE = 1e-8  # a relative gain below this moves nothing, so mirror images keep the start's side
_WALL = 1e3  # what the optimiser sees, in place of infinity, of a cost's logarithm
_SNAP = 1e-3  # in lengths: how far short of a kink or a bound a descent may stall
STEPS = 1 + _CHEAPEST + _UNCHOSEN + _SCAN_ROUNDS


class Arrangement(NamedTuple):
    x: np.ndarray
    cost: float

    def beats(self, other: "Arrangement") -> bool:
        return self.cost < other.cost * (1 - _TIE)


class Search:
    """`step` is called at most `STEPS` times."""

    def __init__(self, landscape: Landscape, step: Callable[[str], None]) -> None:
        self._landscape, self._step, self.freedom = landscape, step, landscape.freedom
        freedom, self.descents = self.freedom, 0
        random, count = np.random.default_rng(_SEED), len(freedom.movers)
        # A Latin hypercube: each mover visits every stretch of its room.
        strata = random.permuted(np.tile(np.arange(_SAMPLES), (count, 1)), axis=1).T
        shares = (strata + random.random(strata.shape)) / _SAMPLES
        points = [freedom.repaired(freedom.low + s * (freedom.high - freedom.low)) for s in shares]
        self.samples = [Arrangement(x, landscape.cost(x)) for x in points]
        self._ranked = sorted((s for s in self.samples if s.cost < math.inf), key=lambda s: s.cost)
        # Descents measure the cost against its spread, however little the positions matter.
        least = self._ranked[0].cost if self._ranked else 0.0
        self._spread = max(math.log(self.typical.cost / least) if least else 0.0, _TIE)

    @property
    def typical(self) -> Arrangement:
        """A placement of middling cost."""
        return self._ranked[len(self._ranked) // 2] if self._ranked else self.samples[0]

    def best(self) -> Arrangement:
        freedom = self.freedom
        self._step("descending from the start")
        start = freedom.start if freedom.allows(freedom.start) else freedom.repaired(freedom.start)
        best = self.descend(self._landscape, start)
        for sample in self._ranked[:_CHEAPEST] + self.samples[:_UNCHOSEN]:
            self._step("descending from other starts")
            if (found := self.descend(self._landscape, sample.x, _ROUGHLY)).beats(best):
                best = found
        for _ in range(_SCAN_ROUNDS):
            self._step("scanning the rod with each device")
            before = best
            for mover in range(len(freedom.movers)):
                for x in self._valleys(best.x, mover):
                    if (found := self.descend(self._landscape, x, _ROUGHLY)).beats(best):
                        best = found
            if best is before:
                break
        return self._least_moved(best)

    def scan(self, x: np.ndarray, mover: int) -> tuple[np.ndarray, np.ndarray]:
        """The cost as one device crosses its room. It is NaN where the gap forbids that."""
        low, high, gap = self.freedom.low[mover], self.freedom.high[mover], self.freedom.gap
        marks = np.concatenate([self._kinks, x[[mover]], *((x - gap, x + gap) if gap else ())])
        grid = np.union1d(np.linspace(low, high, _SCAN_POINTS), marks.clip(low, high))
        trials = [moved(x, mover, centre) for centre in grid]
        costs = [self._landscape.cost(t) if self.freedom.allows(t) else math.nan for t in trials]
        return grid, np.array(costs)

    def descend(self, landscape: Landscape, x: np.ndarray, precision: float = 0.0) -> Arrangement:
        """To a local minimum, by the gradient. Devices that keep a gap keep their order."""
        freedom, length = self.freedom, self.freedom.length
        start = Arrangement(x, landscape.cost(x))
        if not 0 < start.cost < math.inf:
            return start
        self.descents += 1

        def height(shares: np.ndarray) -> float:
            cost = landscape.cost(shares * length)
            return (math.log(cost / start.cost) if 0 < cost < math.inf else _WALL) / self._spread

        def slope(shares: np.ndarray) -> np.ndarray:
            if not 0 < (cost := landscape.cost(shares * length)) < math.inf:
                return np.zeros(len(x))
            return landscape.gradient(shares * length) * length / (cost * self._spread)

        rows = freedom.separations(x)
        apart = [scipy.optimize.LinearConstraint(rows, freedom.gap / length)] if len(rows) else []
        with warnings.catch_warnings():
            # Before SciPy 1.16, a step past a bound by rounding is clipped with a warning.
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            found = scipy.optimize.minimize(
                height,
                x / length,
                jac=slope,
                method="SLSQP",
                bounds=list(zip(freedom.low / length, freedom.high / length, strict=True)),
                constraints=apart,
                options={"maxiter": _ITERATIONS, "ftol": max(precision, _SETTLED / self._spread)},
            )
        end = freedom.repaired(found.x * length)
        best = self._snapped(landscape, Arrangement(end, landscape.cost(end)))
        return best if best.cost < start.cost * (1 - _SETTLED) else start

    @property
    def _kinks(self) -> np.ndarray:
        """Where the cost of a point device may have a corner."""
        case = self.freedom.case
        return np.append(case.rod.material.jumps, case.regulator.output_points)

    def _snapped(self, landscape: Landscape, best: Arrangement) -> Arrangement:
        """With each device on a kink or a bound beside it, unless that costs more."""
        freedom = self.freedom
        for mover, centre in enumerate(best.x):
            marks = np.append(self._kinks, [freedom.low[mover], freedom.high[mover]])
            mark = marks[np.abs(marks - centre).argmin()]
            x = moved(best.x, mover, mark)
            near = 0 < abs(mark - centre) < _SNAP * freedom.length and freedom.allows(x)
            if near and (cost := landscape.cost(x)) <= best.cost * (1 + _TIE):
                best = Arrangement(x, cost)
        return best

    def _least_moved(self, best: Arrangement) -> Arrangement:
        """Like devices keep their order, and one whose place does not matter stays at its start."""
        x, freedom, start = best.x, self.freedom, self.freedom.start

        def is_free(trial: np.ndarray) -> bool:
            return freedom.allows(trial) and self._landscape.cost(trial) <= best.cost * (1 + _TIE)

        for i, j in combinations(np.argsort(start, kind="stable"), 2):
            alike = freedom.movers[i].kind == freedom.movers[j].kind
            if alike and x[i] > x[j] and is_free(trial := moved(moved(x, i, x[j]), j, x[i])):
                x = trial
        for mover, centre in enumerate(start):
            if is_free(trial := moved(x, mover, centre)):
                x = trial
        return Arrangement(x, self._landscape.cost(x))

    def _valleys(self, x: np.ndarray, mover: int) -> list[np.ndarray]:
        grid, costs = self.scan(x, mover)
        costs = np.where(np.isnan(costs), np.inf, costs)
        around = np.pad(costs, 1, constant_values=np.inf)
        floors = np.flatnonzero((costs < around[:-2]) & (costs <= around[2:]) & (grid != x[mover]))
        return [moved(x, mover, grid[i]) for i in floors[np.argsort(costs[floors])][:_VALLEYS]]


def moved(x: np.ndarray, mover: int, centre: float) -> np.ndarray:
    x = x.copy()
    x[mover] = centre
    return x
