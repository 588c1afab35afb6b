"""The choice of an order for a plant's hardware, which may keep every order from the loss."""

import math
from collections.abc import Callable
from itertools import chain

from ...model import ConvergenceError, InputError
from ..assessing import Assessment
from .trial import Trial
from .tuner import Tuner, Tuning

# So many more states must save this share of the loss. While none holds the peak, twice as many
# must lower it by the last share.
_PATIENCE, _WORTHWHILE, _NEARER = 2, 0.25, 0.02


def tuned(
    tuner: Tuner, most: int, loss: float | None, report: Callable[[int], None]
) -> tuple[Assessment, dict[int, float], Tuning]:
    """With `most` states if there is no `loss`. Each order's excess comes second."""
    first, peak = len(tuner.hardware.track), tuner.bound.peak
    if most < first:
        raise InputError(f"order: each of the {first} tracked sensor(s) needs a state of its own")
    found: dict[int, list[Trial]] = {}
    losses: dict[int, float] = {}
    peaks: list[float] = []
    for order, trials in zip(range(first, most + 1), tuner.orders(), strict=False):
        found[order] = list(filter(tuner.bound.holds, trials))
        losses[order] = tuner.loss(found[order][0]) if found[order] else math.inf
        peaks.append(trials[0].peak if trials else math.inf)
        if loss and (
            losses[order] <= loss or (peak and _is_in_vain([*losses.values()], peaks, loss))
        ):
            break
        report(order + 1)

    options = sorted(chain(*found.values()), key=lambda each: each.merit)
    if loss:
        least = min(losses.values())
        enough = (1 + least) * (1 + loss) - 1 if peak and least > loss else loss
        options = [each for each in options if tuner.loss(each) <= enough]
        options.sort(key=lambda each: len(each.candidate.A))
    for trial in options:
        if assessment := tuner.accepted(trial, 0 if loss else most):
            excesses = {k: tuner.excess(own[0]) if own else math.inf for k, own in found.items()}
            order = assessment.controller.order
            excesses[order], losses[order] = assessment.excess, tuner.loss(trial)
            return assessment, excesses, tuner.tuning(trial, losses)
    causes = _shortfall(tuner, losses, loss, min(peaks)), tuner.failure
    raise ConvergenceError(". ".join(filter(None, causes)))


def _is_in_vain(losses: list[float], peaks: list[float], loss: float) -> bool:
    """Whether more states have stopped paying, or stopped nearing the peak."""
    if math.isinf(min(losses)):
        return _has_stalled(peaks, 2 * _PATIENCE, _NEARER)
    return _has_stalled([1 + each for each in losses], _PATIENCE, _WORTHWHILE * loss)


def _has_stalled(values: list[float], count: int, share: float) -> bool:
    """Whether the last so many have lowered the least by less than that `share`."""
    return min(values[:-count], default=math.inf) <= min(values) * (1 + share) < math.inf


def _shortfall(tuner: Tuner, losses: dict[int, float], loss: float | None, nearest: float) -> str:
    last, order, peak = max(losses), min(losses, key=losses.__getitem__), tuner.bound.peak
    if loss and not peak and loss < losses[order] < math.inf:
        return (
            f"no controller within a loss of {loss:g} of the best for this hardware was found "
            f"up to order {last}: the least was {losses[order]:.2g}, at order {order}"
        )
    within = f" with a sensitivity peak of {peak:g} or less" if peak else ""
    advice = [] if loss else ["a higher order"]
    if peak and peak < nearest < math.inf:
        advice.append(f"a higher peak: the least found was {nearest:.3g}")
    return (
        f"no controller that keeps the {tuner.plant.noun.split()[-1]} stable{within} was found "
        f"up to order {last}" + (f" (give {' or '.join(advice)})" if advice else "")
    )
