"""The verdict on a ladder of errors. docs/verdicts.md walks through the same steps."""

from dataclasses import dataclass, replace

import numpy as np

from .approach import ORDER_SLACK, Approach, find_approach
from .bias import LEAST_ORDER, shows_bias
from .errors import Errors, Expectation

PASSING = ("converges", "exact", "within-tolerance")

HIGHEST_FLOOR = 4e-3  # agreement to fewer than three digits proves nothing
# A high order settles more slowly than `ORDER_SLACK` allows for, so it may be short by this share.
# The second is for an error that reaches its floor, where no finer mesh can show the order settle.
_ORDER_SHARE, _CUT_SHORT_SHARE = 0.1, 0.25


@dataclass(frozen=True)
class Judgement:
    """`order` is the observed one. A pass proves that the relative bias is at most `bias_bound`.

    An inconclusive verdict says what it `lacks`: "digits", "meshes" or "regularity".
    """

    verdict: str
    order: float | None = None
    bias_bound: float | None = None
    lacks: str | None = None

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
    crawls = approach is not None and approach.best_order < 2 * LEAST_ORDER and errors.resolved[-1]
    if shows_bias(errors, expected.erratic) and not crawls:
        return Judgement("stalls", order)
    if approach is None:
        return Judgement("inconclusive", order, lacks="meshes" if len(errors) < 3 else "regularity")
    if not _fast_enough(errors, approach, expected):
        return Judgement("too-slow", approach.order)
    return _passed("converges", errors, approach.order)


def _fast_enough(errors: Errors, approach: Approach, expected: Expectation) -> bool:
    if expected.order is None:
        return approach.best_order >= LEAST_ORDER
    if expected.order == "spectral":
        return _order_rises(errors, approach)
    share = _ORDER_SHARE if errors.resolved[-1] else _CUT_SHORT_SHARE
    slack = max(ORDER_SLACK, share * expected.order)
    return approach.best_order >= max(expected.order - slack, LEAST_ORDER)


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
    return Judgement(verdict, order, float(_bias_bounds(errors)[finest].min()))


def _bias_bounds(errors: Errors) -> np.ndarray:
    """What each mesh but the first shows the bias to be under.

    A bias is the error seen, less the discretisation error. The two may cancel, so the second is
    taken to be the error seen plus the previous mesh's, carried on at first order only.
    """
    carried_on = errors.sizes[:-1] * errors.widths[1:] / errors.widths[:-1]
    return 2 * errors.sizes[1:] + errors.floors[1:] + carried_on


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
