"""Search on a small model, polish on a larger one, and confirm on the exact rod."""

import math
from collections.abc import Callable

import numpy as np

from ... import analytic
from ...model import Case, ConvergenceError
from .confirmation import confirm, exact_cost
from .freedom import Freedom
from .landscape import Landscape
from .placement import CostCurve, Placement, Searched
from .search import STEPS, Search

type Progress = Callable[[int, int, str], None]

# The search's model has spare modes beyond those that feedback or flow shapes. The cap is for time.
_SPARE_MODES, _MOST_MODES = 16, 48
# Times those modes, for the polish. The second serves only if the first is not confirmed.
_REFINEMENTS = (3, 6)


def place_on_a_rod(
    case: Case,
    move: str,
    within: tuple[float, float] | None,
    gap: float,
    progress: Progress | None,
) -> Placement:
    freedom = Freedom(case, move, within, gap)
    from ...fem.runtime import single_threaded

    return single_threaded(_place)(freedom, _Steps(progress, STEPS + len(freedom.movers) + 3))


class _Steps:
    def __init__(self, progress: Progress | None, total: int) -> None:
        self._progress, self.total, self._done = progress, total, 0

    def __call__(self, doing: str) -> None:
        if self._progress:
            self._progress(min(self._done, self.total - 1), self.total, doing)
        self._done += 1

    def finish(self) -> None:
        if self._progress:
            self._progress(self.total, self.total, "done")


def _place(freedom: Freedom, step: _Steps) -> Placement:
    step("sampling placements")
    initial_cost, modes = exact_cost(freedom.case), _modes(freedom.case)
    start_allowed = freedom.allows(freedom.start)
    models = [Landscape(freedom, modes)]
    search = Search(models[0], step)
    x, estimate = search.best()
    if estimate == math.inf:
        analytic.mean_cost(freedom.placed(x))  # raises with the mode that is to blame
        raise ConvergenceError("place: the search's model has no finite cost at any placement")
    for factor in _REFINEMENTS:
        step("polishing")
        models.append(Landscape(freedom, factor * modes))
        x = search.descend(models[-1], x).x
        cost = analytic.mean_cost(freedom.placed(x))
        shift = cost - models[0].cost(x)
        if start_allowed and initial_cost <= cost:
            x, cost = freedom.start, initial_cost
        confirmation = confirm(models[-1], x, cost, search.typical.x, step)
        if confirmation.passed:
            break
    step("tracing the cost along the rod")
    sweeps = _sweeps(search, x, shift if math.isfinite(shift) else 0.0)
    searched = Searched(
        move=freedom.move,
        within=freedom.within,
        gap=freedom.gap,
        start_allowed=start_allowed,
        samples=len(search.samples),
        descents=search.descents,
        evaluations=sum(model.evaluations for model in models),
        states=tuple(model.states for model in models),
    )
    step.finish()
    return Placement(
        case=freedom.placed(x),
        initial_case=freedom.case,
        cost=cost,
        initial_cost=initial_cost,
        confirmation=confirmation,
        fragile=models[-1].is_fragile(x),
        search=searched,
        sweeps=sweeps,
    )


def _modes(case: Case) -> int:
    rod, material = case.rod, case.rod.material
    rate = max(problem.bandwidth for problem in case.problems) + rod.growth_bound
    wavenumber = math.sqrt(rate) * float(material.depth(rod.length)) + material.peclet / 2
    return min(_SPARE_MODES + math.ceil(2 * wavenumber / math.pi), _MOST_MODES)


def _sweeps(search: Search, x: np.ndarray, shift: float) -> tuple[CostCurve, ...]:
    sweeps = []
    for index, mover in enumerate(search.freedom.movers):
        grid, costs = search.scan(x, index)
        start = float(search.freedom.start[index])
        sweeps.append(CostCurve(mover.name, start, float(x[index]), grid, costs + shift))
    return tuple(sweeps)
