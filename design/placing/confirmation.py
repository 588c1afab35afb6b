"""A placement judged on the exact rod, which shares no numerical code with the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import analytic
from ...model import Case, NoSolutionError
from .freedom import Freedom
from .landscape import Landscape
from .search import moved

NUDGE = 2e-3  # in lengths: small, yet it changes the cost by far more than the exact one's error
AGREEMENT = 1e-4  # relative: well below any saving for which one would move a device
_FALL = 1e-8  # relative: the accuracy of the exact cost


@dataclass(frozen=True)
class Confirmation:
    """Both figures are relative to the cost.

    `disagreement` is between the search's model and the exact rod. `fall` is the most that one of
    the `nudges` gains on the exact rod, and is negative if each of them loses.
    """

    disagreement: float
    fall: float
    nudges: int

    @property
    def agrees(self) -> bool:
        return self.disagreement <= AGREEMENT

    @property
    def is_minimum(self) -> bool:
        return self.fall <= _FALL

    @property
    def passed(self) -> bool:
        return self.agrees and self.is_minimum


def exact_cost(case: Case) -> float:
    """Infinite where a mode that does not decay is out of reach."""
    try:
        return analytic.mean_cost(case)
    except NoSolutionError:
        return math.inf


def confirm(
    landscape: Landscape, x: np.ndarray, cost: float, far: np.ndarray, step: Callable[[str], None]
) -> Confirmation:
    """`cost` is exact at `x`. The routes are compared there and at another placement, `far`."""
    freedom, costs = landscape.freedom, []
    for mover in range(len(x)):
        step(f"nudging {freedom.movers[mover].name} on the exact rod")
        costs += [exact_cost(freedom.placed(trial)) for trial in _nudged(freedom, x, mover)]
    # Under white noise the modes left out add much, but the same at every placement.
    missing = cost - landscape.cost(x)
    tail = missing if freedom.case.disturbance.kind == "white" else 0.0
    far_cost = exact_cost(freedom.placed(far))
    errors = _share(missing - tail, cost), _share(far_cost - landscape.cost(far) - tail, far_cost)
    fall = _share(cost - min(costs, default=cost), cost)
    return Confirmation(max(map(abs, errors)), fall, len(costs))


def _nudged(freedom: Freedom, x: np.ndarray, mover: int) -> list[np.ndarray]:
    """To either side. A device pushes any neighbour whose gap is in its way."""
    centres = x[mover] + NUDGE * freedom.length * np.array([-1, 1])
    trials = []
    for centre in centres.clip(freedom.low[mover], freedom.high[mover]):
        trial = moved(x, mover, centre)
        if not freedom.allows(trial):
            rows = freedom.separations(x)
            for row in (*rows, *rows[::-1]):
                left, right = row.argmin(), row.argmax()
                if centre > x[mover]:
                    trial[right] = max(trial[right], trial[left] + freedom.gap)
                else:
                    trial[left] = min(trial[left], trial[right] - freedom.gap)
        if centre != x[mover] and freedom.allows(trial):
            trials.append(trial)
    return trials


def _share(part: float, whole: float) -> float:
    return math.inf if math.isnan(share := part / (whole or 1)) else share
