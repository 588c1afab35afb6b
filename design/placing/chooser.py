"""The best few of many candidate devices: ranked on a reduced model, and solved on the full one."""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model import InputError, NoSolutionError
from ...model.case import AnyCase
from ...model.values import whole
from .choice import Choice
from .placer import Progress

if TYPE_CHECKING:
    from ...fem import LQG
    from ...fem.plant.candidates import ReducedCandidates

type _Set = tuple[int, ...]

# Every set is compared if that takes about half a minute: so many on a small model, and fewer in
# proportion to the cube of its states past that size.
_MOST_SETS, _SMALL = 5000, 25
_LEAST_FINALISTS, _MOST_FINALISTS = 2, 8
_SAFETY = 10  # times the reduced model's error on the finalists: a set so near may be the best
_TIE = 1e-7  # relative: a set must be better by more to be worth finding
_DEGREE = 3  # of a body's mesh


def choose_on_a_body(
    case: AnyCase, kind: str, count: int, positions: Any, progress: Progress | None
) -> Choice:
    from ...fem.bodies import ELEMENTS

    elements, gains = ELEMENTS[case.kind], {device.gain for device in getattr(case, kind)}
    if positions is not None and len(gains) > 1:
        raise InputError(f"{kind}: their gains differ, so a candidate's is unknown")
    mesh = elements.mesh(case, _DEGREE, elements.accurate_cells(case, 1))
    problem = elements.problem(mesh)
    problem.notes = (f"The full model is a mesh with {problem.system.unknowns} unknowns.",)
    devices = None if positions is None else elements.devices_at(mesh, kind, positions)
    names = [device.position for device in getattr(case, kind)] if positions is None else positions
    return choose(problem, kind, count, devices, progress, names, min(gains, default=1.0))


def choose(
    problem: "LQG",
    kind: str,
    count: int,
    given: Any,
    progress: Progress | None,
    names: Any = None,
    gain: float = 1.0,
) -> Choice:
    """`names` stand for the `given` candidates in the result, whose loads have this `gain`."""
    from ...fem.plant.candidates import Candidates

    def report(done: int, doing: str) -> None:
        if progress:
            progress(done, 3, doing)

    candidates = Candidates(problem, kind, given, gain)
    count, everything = whole(count, kind, most=len(candidates)), range(len(candidates))
    report(0, "reducing the model")
    reduced = candidates.reduced(targets := candidates.targets())
    report(1, "comparing sets")
    exhaustive = math.comb(len(candidates), count) <= max(
        _MOST_SETS * min(_SMALL / max(reduced.states, 1), 1) ** 3, 3 * count * len(candidates)
    )
    estimates = (
        {each: reduced.cost(each) for each in combinations(everything, count)}
        if exhaustive
        else _by_exchange(reduced, len(candidates), count)
    )
    report(2, "solving the best on the full model")
    costs, error = _finalists(estimates, lambda each: candidates.cost(each, targets))
    if not costs or math.isinf(costs[best := next(iter(costs))]):
        raise NoSolutionError(
            f"{kind}: no set of {count} {'' if exhaustive else 'that was tried '}can hold every "
            "mode that does not decay; ask for more, or give other candidates"
        )
    placed, notes = candidates.problem(best), problem.notes
    fixed = 0.0
    if not len(placed.system.inputs):
        notes += ("With no actuator, the cost is that of the filter's error, tr(Q Σ).",)
    elif placed.has_mean_cost:
        fixed = placed.mean_cost - costs[best]
    else:
        notes += ("The cost is only the part of the mean cost that this choice changes.",)
    names = given if names is None else names
    is_listed = isinstance(names, list | tuple | np.ndarray) and len(names) == len(candidates)
    report(3, "done")
    return Choice(
        kind=kind,
        chosen=[names[k] if is_listed else k for k in best],
        problem=placed,
        finalists={each: fixed + cost for each, cost in costs.items()},
        lower_bound=fixed + min(reduced.cost(everything), costs[best]),
        candidates=len(candidates),
        compared=len(estimates),
        exhaustive=exhaustive,
        states=reduced.states,
        disagreement=error / (fixed + costs[best] or 1),
        notes=notes,
    )


def _by_exchange(reduced: "ReducedCandidates", total: int, count: int) -> dict[_Set, float]:
    """Add the best device in turn, and then exchange one at a time while that gains."""
    estimates: dict[_Set, float] = {}

    @cache
    def cost(chosen: _Set) -> float:
        if len(chosen) == count:
            estimates[chosen] = reduced.cost(chosen)
        own = estimates.get(chosen, math.inf)
        return own if math.isfinite(own) else reduced.cost(chosen, helped=True)

    def extended(chosen: _Set) -> list[_Set]:
        return [tuple(sorted((*chosen, k))) for k in range(total) if k not in chosen]

    best: _Set = ()
    for _ in range(count):
        best = min(extended(best), key=cost)
    while True:
        others = [each for rest in combinations(best, count - 1) for each in extended(rest)]
        if not cost(rival := min(others, key=cost)) < cost(best) * (1 - _TIE):
            return estimates
        best = rival


def _finalists(
    estimates: dict[_Set, float], cost: Callable[[_Set], float]
) -> tuple[dict[_Set, float], float]:
    """The best sets' true costs, best first, and the largest error of their estimates."""
    costs: dict[_Set, float] = {}
    error = 0.0
    for each in sorted(estimates, key=estimates.__getitem__)[:_MOST_FINALISTS]:
        bar = min(costs.values(), default=math.inf) * (1 - _TIE) + _SAFETY * error
        if math.isinf(estimates[each]) or (
            len(costs) >= _LEAST_FINALISTS and estimates[each] > bar
        ):
            break
        costs[each] = cost(each)
        error = max(error, abs(costs[each] - estimates[each]))
    return dict(sorted(costs.items(), key=lambda item: item[1])), error
