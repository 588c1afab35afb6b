"""Candidates come from the surrogate, and the plant has the last word on each."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ...model import Controller, ConvergenceError, InputError
from ...model.controller import gain_alone
from ...model.hardware import Hardware
from ...model.plant import Plant
from ...model.results import jsonable
from ...model.values import positive, whole
from ..assessing import Assessment, assess
from .balancing import truncations
from .descent import discounted
from .robustness import Bound
from .search import candidates
from .surrogate import Surrogate
from .trial import Trial
from .tuner import Tuner, Tuning
from .tuning import tuned

DEFAULT_LOSS = 0.01
DEFAULT_PEAK = 2.0  # with setpoints: the usual limit, which keeps 6 dB of gain and 29° of phase
_ROUNDING = 1e-16  # an excess below this does not change the cost in double precision
# The accuracy of a surrogate from the plant's own model: over the loss, or at a given order.
_SHARE, _ACCURACY = 1e-3, 1e-7
MOST_STATES = 40  # a step of the descent takes time as the sixth power of the order

type Progress = Callable[[int, int, str], None]


@dataclass(frozen=True, eq=False)
class Design:
    """A controller that is stable on the plant, and what each lower order achieved."""

    assessment: Assessment
    excesses: dict[int, float]
    """The least excess found at each order tried, or inf where no controller was stable."""
    loss: float | None
    """The excess allowed, or None if the order was given."""
    tuning: Tuning | None = None
    """With hardware or a peak."""

    @property
    def controller(self) -> Controller:
        return self.assessment.controller

    @property
    def order(self) -> int:
        return self.controller.order

    def to_json(self) -> dict[str, Any]:
        return (
            self.assessment.to_json()
            | {
                "order": self.order,
                "loss": self.loss,
                "controller": self.controller.to_json(),
                "orders": [
                    {"order": order, "excess": excess if math.isfinite(excess) else None}
                    for order, excess in self.excesses.items()
                ],
            }
            | ({"tuning": jsonable(self.tuning.to_json())} if self.tuning else {})
        )


def design(
    plant: Plant,
    hardware: Hardware,
    *,
    order: int | None = None,
    loss: float | None = None,
    peak: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """The least order found whose excess is at most `loss`, or the best found with `order` states.

    The default is a loss of 0.01. `progress(done, total, doing)` is called before each order.
    """
    if order is not None and loss is not None:
        raise InputError("give an order or a loss, not both")
    if order is None:
        loss = DEFAULT_LOSS if loss is None else positive(loss, "loss")
    most = MOST_STATES if order is None else whole(order, "order", 0, MOST_STATES)
    if peak is not None and (peak := positive(peak, "peak")) <= 1:
        raise InputError(
            f"peak: the sensitivity tends to 1, so this must be more, but it is {peak:g}"
        )

    def report(done: int) -> None:
        if progress and done <= most:
            # With a loss the last order is unknown, so the bar allows for one more.
            progress(done, most + 1 if loss is None else done + 2, f"order {done}")

    report(0)
    if peak or hardware.track or not hardware.is_instant:
        tuner = Tuner(plant, hardware, peak or (DEFAULT_PEAK if hardware.track else None))
        assessment, excesses, tuning = tuned(tuner, most, loss, report)
        return Design(assessment, excesses, loss, tuning)
    return _ideal(plant, hardware, most, loss, report)


def _ideal(
    plant: Plant, hardware: Hardware, most: int, loss: float | None, report: Callable[[int], None]
) -> Design:
    """The `hardware` has at most limits."""
    judge = partial(assess, plant, hardware=hardware)
    is_faithful = plant.solved().regulated is not None
    excesses: dict[int, float] = {}
    failures: list[str] = []
    waiting: list[_Proposal] = []
    best = None
    for states, proposals in enumerate(itertools.islice(_proposals(plant, loss), most + 1)):
        # A surrogate that is cut from the plant's own model knows which are not worth assessing.
        if is_faithful and not (proposals and loss is not None and proposals[0].excess <= loss):
            excesses[states] = proposals[0].excess if proposals else math.inf
            waiting += proposals
        else:
            found = _first_stable(judge, proposals, failures)
            excesses[states] = found.excess if found else math.inf
            if found and (best is None or found.excess < best.excess):
                best = found
            if best and loss is not None and best.excess <= loss:
                return Design(best, excesses, loss)
        report(states + 1)

    if waiting and loss is None:
        best = _first_stable(judge, sorted(waiting, key=lambda each: each.excess), failures)
    if best and loss is None:
        if best.controller.order < most:  # the further states were of no use
            best = judge(_padded(best.controller, most, plant.rates[1]))
        if best.stable:
            return Design(best, excesses | {most: best.excess}, None)
    raise ConvergenceError("; ".join([_shortfall(plant, excesses, loss), *failures[-1:]]))


class _Proposal(NamedTuple):
    """With its `excess` on the surrogate."""

    controller: Controller
    excess: float


def _first_stable(
    judge: Callable[[Controller], Assessment], proposals: list[_Proposal], failures: list[str]
) -> Assessment | None:
    """One that cannot be assessed is noted in `failures`, since a higher order may still do."""
    for controller, _ in proposals:
        try:
            assessment = judge(controller)
        except ConvergenceError as error:
            failures.append(f"one of order {controller.order} could not be assessed, as {error}")
        else:
            if assessment.stable:
                return assessment
    return None


def _proposals(plant: Plant, loss: float | None) -> Iterator[list[_Proposal]]:
    """Those worth assessing at order 0, 1 and so on, the most promising first."""
    (p, m), optimum = plant.feedthrough.shape, plant.solved()
    surrogate = cache(partial(Surrogate.ideal, plant, _SHARE * loss if loss else _ACCURACY))

    def proposed(trial: Trial) -> _Proposal:
        excess = trial.cost / optimum.base if optimum.base else math.inf if trial.cost else 0.0
        return _Proposal(surrogate().controller(trial.candidate), excess)

    if optimum.regulated is not None:
        alone = Trial(surrogate(), surrogate().nothing())
        yield [proposed(alone)] if math.isfinite(alone.cost) else []
    else:
        nothing = gain_alone(np.zeros((m, p)))
        yield [] if len(plant.open_eigenvalues) else [_Proposal(nothing, math.nan)]
    model = surrogate()
    first = discounted(model, model.nothing())
    balanced = (discounted(model, each) for each in truncations(model)[1:])
    orders, trials = candidates(first, balanced, Bound(None, optimum.base).improved), [first]
    while not trials or trials[0].shift or trials[0].cost > _ROUNDING * optimum.base:
        trials = next(orders)
        yield [proposed(trial) for trial in trials]


def _padded(controller: Controller, order: int, rate: float) -> Controller:
    """`controller` with further states, which decay and are connected to nothing."""
    more = order - controller.order
    A = scipy.linalg.block_diag(controller.A, np.diag(-rate * np.arange(1.0, more + 1)))
    B, C = np.pad(controller.B, ((0, more), (0, 0))), np.pad(controller.C, ((0, 0), (0, more)))
    return Controller(A, B, C, controller.D)


def _shortfall(plant: Plant, excesses: dict[int, float], loss: float | None) -> str:
    last, order = max(excesses), min(excesses, key=excesses.__getitem__)
    if loss is not None and math.isfinite(excesses[order]):
        return (
            f"no controller within a loss of {loss:g} was found up to order {last}: the least "
            f"excess was {excesses[order]:.2g}, at order {order}"
        ) + (", and further states would only change rounding" if last < MOST_STATES else "")
    advice = " (give a higher order, or a loss in its place)" if loss is None else ""
    noun = plant.noun.split()[-1]
    return f"no controller that keeps the {noun} stable was found up to order {last}{advice}"
