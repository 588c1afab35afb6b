"""Candidates come from the surrogate, and the plant has the last word on each."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from ...model import Controller, ConvergenceError, InputError
from ...model.plant import Plant
from ...model.values import positive, whole
from ..assessing import Assessment, assess
from .search import candidates
from .surrogate import Surrogate

DEFAULT_LOSS = 0.01
MOST_STATES = 40  # a step of the descent takes time as the sixth power of the order

type Progress = Callable[[int, int, str], None]


@dataclass(frozen=True, eq=False)
class Design:
    """A controller that is stable on the exact rod, and what each lower order achieved."""

    assessment: Assessment
    excesses: dict[int, float]
    """The least excess found at each order tried, or inf where no controller was stable."""
    loss: float | None
    """The excess allowed, or None if the order was given."""

    @property
    def controller(self) -> Controller:
        return self.assessment.controller

    @property
    def order(self) -> int:
        return self.controller.order

    def to_json(self) -> dict[str, Any]:
        return self.assessment.to_json() | {
            "order": self.order,
            "loss": self.loss,
            "controller": self.controller.to_json(),
            "orders": [
                {"order": order, "excess": excess if math.isfinite(excess) else None}
                for order, excess in self.excesses.items()
            ],
        }


def design(
    plant: Plant,
    *,
    order: int | None = None,
    loss: float | None = None,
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

    def report(done: int) -> None:
        if progress and done <= most:
            # With a loss the last order is unknown, so the bar allows for one more.
            progress(done, most + 1 if loss is None else done + 2, f"order {done}")

    report(0)
    plant.solved()  # or else there is nothing to aim at
    excesses: dict[int, float] = {}
    failures: list[str] = []
    best = None
    for states, controllers in enumerate(itertools.islice(_controllers(plant), most + 1)):
        found = _first_stable(plant, controllers, failures)
        excesses[states] = found.excess if found else math.inf
        if found and (best is None or found.excess < best.excess):
            best = found
        if best and loss is not None and best.excess <= loss:
            return Design(best, excesses, loss)
        report(states + 1)

    if best and loss is None:
        if best.controller.order < most:  # the further states were of no use
            best = assess(plant, _padded(best.controller, most, plant.rates[1]))
        if best.stable:
            return Design(best, excesses | {most: best.excess}, None)
    raise ConvergenceError("; ".join([_shortfall(excesses, loss), *failures[-1:]]))


def _first_stable(
    plant: Plant, controllers: list[Controller], failures: list[str]
) -> Assessment | None:
    """One that cannot be assessed is noted in `failures`, since a higher order may still do."""
    for controller in controllers:
        try:
            assessment = assess(plant, controller)
        except ConvergenceError as error:
            failures.append(f"one of order {controller.order} could not be assessed, as {error}")
        else:
            if assessment.stable:
                return assessment
    return None


def _controllers(plant: Plant) -> Iterator[list[Controller]]:
    """Those worth assessing at order 0, 1 and so on, the most promising first."""
    m, p = len(plant.penalty), len(plant.noise)
    nothing = Controller(np.zeros((0, 0)), np.zeros((0, p)), np.zeros((m, 0)), np.zeros((m, p)))
    yield [] if len(plant.open_eigenvalues) else [nothing]
    model = Surrogate(plant)
    for found in candidates(model, plant.solved().cost):
        yield [model.controller(candidate) for candidate in found]


def _padded(controller: Controller, order: int, rate: float) -> Controller:
    """`controller` with further states, which decay and are connected to nothing."""
    more = order - controller.order
    A = scipy.linalg.block_diag(controller.A, np.diag(-rate * np.arange(1.0, more + 1)))
    B, C = np.pad(controller.B, ((0, more), (0, 0))), np.pad(controller.C, ((0, 0), (0, more)))
    return Controller(A, B, C, controller.D)


def _shortfall(excesses: dict[int, float], loss: float | None) -> str:
    last, order = max(excesses), min(excesses, key=excesses.__getitem__)
    if loss is not None and math.isfinite(excesses[order]):
        return (
            f"no controller within a loss of {loss:g} was found up to order {last}: the least "
            f"excess was {excesses[order]:.2g}, at order {order}"
        ) + (", and further states would only change rounding" if last < MOST_STATES else "")
    advice = " (give a higher order, or a loss in its place)" if loss is None else ""
    return f"no controller that keeps the rod stable was found up to order {last}{advice}"
