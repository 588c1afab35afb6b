"""The verdict on a sequence of errors. docs/verdicts.md walks through the same steps."""

from dataclasses import dataclass, replace

import numpy as np

from .approach import Approach, find_approach, least_order
from .bias import LEAST_ORDER, shows_bias
from .errors import Errors, Expectation
from .richardson import at_order, richardson

PASSING = ("converges", "exact", "within-tolerance")

HIGHEST_FLOOR = 4e-3  # agreement to fewer than three digits proves nothing
# Once the error reaches its floor, no finer mesh can show the order settle. It may then be short by
# this share.
_CUT_SHORT_SHARE = 0.25


@dataclass(frozen=True)
class Judgement:
    """`order` is the observed one. A pass proves that the relative bias is at most `bias_bound`.

    An inconclusive verdict says what it `lacks`: "digits", "meshes" or "regularity". A pass
    `by_two_terms` has reached its order with the error's second term allowed for.
    """

    verdict: str
    order: float | None = None
    bias_bound: float | None = None
    lacks: str | None = None
    by_two_terms: bool = False

    @property
    def passed(self) -> bool:
        return self.verdict in PASSING


def judge(errors: Errors, expected: Expectation) -> Judgement:
    judgement = _of_convergence(errors, expected)
    if expected.tolerance is None:
        return judgement
    return _of_tolerance(errors, expected.tolerance, judgement)


def _of_convergence(errors: Errors, expected: Expectation) -> Judgement:
    order = errors.above_floor[-4 if expected.erratic else -2 :].fitted_order
    if len(errors) < 2:
        return Judgement("inconclusive", lacks="meshes")
    if not errors.resolved.any():
        return _passed("exact", errors, None)
    approach = find_approach(errors, expected)
    # A slow approach that does extrapolate to the reference is no bias, however slow it is.
    slow = approach is not None and approach.best_order < 2 * LEAST_ORDER and errors.resolved[-1]
    if not slow and shows_bias(errors, expected.erratic):
        return Judgement("stalls", order)
    if approach is None:
        return Judgement("inconclusive", order, lacks="meshes" if len(errors) < 3 else "regularity")
    if not _fast_enough(errors, approach, expected):
        return Judgement("too-slow", approach.order)
    return replace(_passed("converges", errors, approach.order), by_two_terms=approach.by_two_terms)


def _fast_enough(errors: Errors, approach: Approach, expected: Expectation) -> bool:
    if expected.order is None:
        return approach.best_order >= LEAST_ORDER
    if expected.order == "spectral":
        return _order_rises(errors, approach)
    order = expected.order
    least = least_order(order) if errors.resolved[-1] else least_order(order, _CUT_SHORT_SHARE)
    return approach.best_order >= max(least, LEAST_ORDER)


def _order_rises(errors: Errors, approach: Approach) -> bool:
    """An exponential's order grows like 1/h and a power's not at all. This asks for half-way."""
    seen = errors.above_floor
    if len(seen) < 3:
        return True
    middles = np.sqrt(seen.widths[1:] * seen.widths[:-1])
    first = max(seen.orders[0], 1)
    return bool(approach.best_order >= first * np.sqrt(middles[0] / middles[-1]))


def _passed(verdict: str, errors: Errors, order: float | None) -> Judgement:
    # Floors can rise on the finest meshes, so any of those at the floor may set the bound.
    settled = len(errors) - len(np.trim_zeros(errors.resolved, "b"))
    finest = slice(-max(settled, 1), None)
    if errors.floors[finest].min() > HIGHEST_FLOOR:
        return Judgement("inconclusive", order, lacks="digits")
    meshes = range(1, len(errors))[finest]
    return Judgement(verdict, order, min(_bias_bound(errors[: k + 1][-3:]) for k in meshes))


def _bias_bound(errors: Errors) -> float:
    """What the last of two or three meshes shows the bias to be under.

    A bias is the error seen, less the discretisation error. The two may cancel, so the second is
    taken to be the error seen plus the previous mesh's, carried on at first order only. Where they
    do cancel, Richardson's limit shows more.
    """
    two = errors[-2:]
    carried_on = two.sizes[0] * two.widths[1] / two.widths[0]
    fit = richardson(errors.widths, errors.signed, errors.floors) if len(errors) == 3 else None
    order = max(fit.order or 1, 1) if fit else 1
    limit = at_order(two.widths, two.signed, two.floors, order).limit
    return float(max(2 * two.sizes[1] + two.floors[1] + carried_on, 2 * abs(limit)))


def _of_tolerance(errors: Errors, tolerance: float, judgement: Judgement) -> Judgement:
    error, floor = errors.sizes[-1], errors.floors[-1]
    if error - floor > tolerance:
        if judgement.verdict in ("stalls", "too-slow"):
            return judgement
        return Judgement("outside-tolerance", judgement.order)
    if error + floor > tolerance:
        return Judgement("inconclusive", judgement.order, lacks="digits")
    if judgement.verdict in ("stalls", "inconclusive"):
        return replace(judgement, verdict="within-tolerance", lacks=None)
    return judgement
