"""Evidence that a ladder of values does tend to the reference, and how fast."""

from dataclasses import dataclass

import numpy as np

from .errors import Errors, Expectation
from .richardson import Extrapolation, at_order, richardson

# The constants here were set on the tests' own solvers. docs/verdicts.md has the rates they give.

ORDER_SLACK = 0.25  # on usable meshes, the error's next term still moves the order this far
# An extrapolated limit may miss the reference by this share of the finest error, for each unit of
# order up to two. Slow convergence gets less room, since it looks so much like a bias.
_MISS_PER_ORDER, _FULL_ORDER = 0.25, 2.0
# From this order up, errors may also fall faster than foreseen. Below it, that is often luck.
_BRISK_ORDER = 1.5
# A step at a lower order than this cannot be told from one that is levelling off.
_FALLING_ORDER = 0.75
_WHOLE_ORDER_SLACK = 0.03  # one biased pair in twenty is this near a whole order by luck
# Errors scatter about a stated order if their constants are within this factor of each other.
_BAND = 5.0
# Errors lie on a line if their orders are within this factor. A bias as large as the finest error
# spreads them by 1.4 or more.
_STRAIGHTNESS = 1.25
# Errors that change sign have no Richardson limit, and count only if they fall at this order.
_PLUNGING_ORDER = 4.0
# Where in its cell a point falls can lift an erratic error this far above the coarser meshes' line.
_SCATTER = 3.0


@dataclass(frozen=True)
class Approach:
    """`order` is the one observed, and `best_order` the most favourable that the errors allow."""

    order: float | None
    best_order: float


def find_approach(errors: Errors, expected: Expectation) -> Approach | None:
    """The first pattern that `errors` follow. There must be two, and one above its floor."""
    if not errors.resolved[-1]:
        return _into_the_floor(errors)
    order = expected.algebraic_order
    if order and expected.erratic and (approach := _under_a_line(errors, order)):
        return approach
    if len(errors) == 2:
        order = order or _whole_order(errors)
        fit = at_order(errors.widths, errors.signed, errors.floors, order) if order else None
        return _confirmed(errors, fit)
    return (
        _extrapolated(errors[-3:])
        # Errors often alternate between two families of meshes.
        or (_extrapolated(errors[-5::2]) if len(errors) >= 5 else None)
        or (_at_the_stated_order(errors, order) if order and order >= _BRISK_ORDER else None)
        or (_on_a_line(errors[-4:]) if len(errors) >= 4 else None)
        or _plunging(errors[-3:])
    )


def _into_the_floor(errors: Errors) -> Approach:
    seen = errors.above_floor
    order = seen.orders[-1] if len(seen) > 1 else None
    # The order may not have settled by the time that the error is gone. So a shortfall must show
    # in two steps above the floor, and in the step into it.
    if len(seen) < 3:
        return Approach(order, np.inf)
    last_step = errors.orders[np.flatnonzero(errors.resolved)[-1]]
    return Approach(order, max(_best_order(seen[-3:-1]), _best_order(seen[-2:]), last_step))


def _whole_order(two: Errors) -> float | None:
    """A bias rarely leaves two errors at a whole order of two or more, so that may stand in."""
    (order,) = two.orders
    nearest = float(np.round(order))
    return nearest if nearest >= 2 and abs(order - nearest) <= _WHOLE_ORDER_SLACK else None


def _under_a_line(errors: Errors, order: float) -> Approach | None:
    """Whether the finest error is under a line of `order` through an error well before it."""
    coarser = errors[-5:-2] if len(errors) > 2 else errors[:1]
    line = (coarser.sizes * (errors.widths[-1] / coarser.widths) ** order).max()
    if errors.sizes[-1] > min(_SCATTER * line, coarser.sizes.max() / 2):
        return None
    return Approach(errors[-4:].fitted_order, order)


def _extrapolated(three: Errors) -> Approach | None:
    return _confirmed(three, richardson(three.widths, three.signed, three.floors))


def _confirmed(errors: Errors, fit: Extrapolation | None) -> Approach | None:
    """Whether the bias that `fit` finds is smaller than the finest discretisation error."""
    if not (fit and fit.order and errors.one_signed):
        return None
    finest = errors.sizes[-1]
    room = _MISS_PER_ORDER * min(fit.order, _FULL_ORDER) * min(finest, fit.correction)
    hits = abs(fit.limit) <= room + errors.floors[-1]
    outruns = fit.order >= _BRISK_ORDER and finest < fit.correction
    return Approach(errors.orders[-1], _best_order(errors[-2:])) if hits or outruns else None


def _at_the_stated_order(errors: Errors, order: float) -> Approach | None:
    """Whether three errors fall and reach `order`, or five scatter about it with no late rise."""
    three, five = errors[-3:], errors[-5:]
    earlier, last = three.orders
    if three.one_signed and earlier >= _FALLING_ORDER and last >= order - ORDER_SLACK:
        return Approach(last, last)
    constants = five.sizes * (five.widths[0] / five.widths) ** order
    in_a_band = constants.max() <= _BAND * constants.min() and constants.argmax() < 3
    if len(five) == 5 and five.one_signed and in_a_band:
        return Approach(five.fitted_order, order)
    return None


def _on_a_line(four: Errors) -> Approach | None:
    """Whether four errors keep to an order of their own. A bias would bend their line."""
    least, most = four.orders.min(), four.orders.max()
    if four.one_signed and least >= _FALLING_ORDER and most <= _STRAIGHTNESS * least:
        return Approach(four.fitted_order, most)
    return None


def _plunging(three: Errors) -> Approach | None:
    if three.one_signed or three.orders.min() < _PLUNGING_ORDER:
        return None
    return Approach(three.orders[-1], _best_order(three[-2:]))


def _best_order(two: Errors) -> float:
    """The order from one mesh to another, with the floors counted in its favour."""
    fall = (two.sizes[0] + two.floors[0]) / (two.sizes[1] - two.floors[1])
    return float(np.log(fall) / np.log(two.widths[0] / two.widths[1]))
