"""Evidence that values on a sequence of meshes do tend to the reference, and how fast.

There are three kinds: the error reaches its floor, the values extrapolate to the reference, or the
finest error lies under a line that the coarser ones have set.
"""

from dataclasses import dataclass

import numpy as np

from .errors import Errors, Expectation
from .richardson import at_order, richardson, with_two_terms

# The constants here were set on the tests' own solvers. docs/verdicts.md has the rates they give.

# On usable meshes, the error's next term moves the order this far, or a high one by this share.
_ORDER_SLACK, _ORDER_SHARE = 0.25, 0.1
# An extrapolated limit may miss the reference by this share of the finest error, for each unit of
# order up to two. Slow convergence gets less room, since it looks so much like a bias.
_MISS_PER_ORDER, _FULL_ORDER = 0.25, 2.0
# Two terms can mimic a lower order, so they get the room that order 1.5 would need to pass for 2.
_MISS_OF_TWO_TERMS = 0.1
_WHOLE_ORDER_SLACK = 0.03  # one biased pair in twenty is this near a whole order by luck
# Errors that fall at a lower order than this cannot be told from those that are levelling off.
_FALLING_ORDER = 0.75
# A bias bends a steep line to look like a shallow one, which must therefore hold for two steps.
_STEEP_ORDER, _SHALLOW_STEPS = 1.5, 2
_CROSSING_ORDER = 4.0  # below this, an error that changes sign often falls steeply by luck
_LINE_MESHES = 5  # coarser meshes say little about the finest
# Where in its cell a point falls can lift an erratic error this far above the coarser meshes' line.
_SCATTER = 3.0


@dataclass(frozen=True)
class Approach:
    """`order` is the one observed, and `best_order` the most favourable that the errors allow."""

    order: float | None
    best_order: float
    by_two_terms: bool = False


def find_approach(errors: Errors, expected: Expectation) -> Approach | None:
    """The most favourable evidence. There must be two errors, and one above its floor."""
    if not errors.resolved[-1]:
        return _into_the_floor(errors)
    # Errors often alternate between two families of meshes, so every second mesh is tried too.
    for sequence in [errors, errors[-5::2]] if len(errors) >= 5 else [errors]:
        kinds = _extrapolated, _extrapolated_in_two_terms, _under_a_line
        if found := [approach for kind in kinds if (approach := kind(sequence, expected))]:
            return max(found, key=lambda approach: approach.best_order)
    return None


def least_order(order: float, share: float = _ORDER_SHARE) -> float:
    """The least observed order that counts as `order`."""
    return order - max(_ORDER_SLACK, share * order)


def _into_the_floor(errors: Errors) -> Approach:
    seen = errors.above_floor
    order = seen.orders[-1] if len(seen) > 1 else None
    # The order may not have settled by the time that the error is gone. So a shortfall must show
    # in two steps above the floor, and in the step into it.
    if len(seen) < 3:
        return Approach(order, np.inf)
    last_step = errors.orders[np.flatnonzero(errors.resolved)[-1]]
    return Approach(order, max(_best_order(seen[-3:-1]), _best_order(seen[-2:]), last_step))


def _extrapolated(errors: Errors, expected: Expectation) -> Approach | None:
    """Whether Richardson's limit shows a bias that is less than the finest mesh's own error."""
    finest = errors[-3:]
    values = finest.widths, finest.signed, finest.floors
    if len(finest) == 3:
        fit = richardson(*values)
    else:
        order = expected.algebraic_order or _whole_order(finest)
        fit = at_order(*values, order) if order else None
    if not (fit and fit.order and finest.one_signed):
        return None
    room = _MISS_PER_ORDER * min(fit.order, _FULL_ORDER) * min(finest.sizes[-1], fit.correction)
    if abs(fit.limit) > room + finest.floors[-1]:
        return None
    return Approach(finest.orders[-1], _best_order(finest[-2:]))


def _whole_order(two: Errors) -> float | None:
    """A bias rarely leaves two errors at a whole order of two or more, so that may stand in."""
    (order,) = two.orders
    nearest = float(np.round(order))
    return nearest if nearest >= 2 and abs(order - nearest) <= _WHOLE_ORDER_SLACK else None


def _extrapolated_in_two_terms(errors: Errors, expected: Expectation) -> Approach | None:
    """Such errors seem to have a lower order, and may change sign on the way."""
    if len(three := errors[-3:]) < 3 or not expected.terms:
        return None
    fit = with_two_terms(three.widths, three.signed, three.floors, expected.terms)
    order = expected.terms[0]
    # The finest error as it would be with no change of sign nearby.
    finest = (three.sizes * (three.widths[-1] / three.widths) ** order).max()
    if abs(fit.limit) + fit.noise > _MISS_OF_TWO_TERMS * finest:
        return None
    return Approach(three.orders[-1], order, by_two_terms=True)


def _under_a_line(errors: Errors, expected: Expectation) -> Approach | None:
    """A bias would lift the finest error above a line of the stated order, or of the errors' own.

    The line goes through the error before. For erratic errors, it lies over all the earlier ones.
    """
    recent, stated = errors[-_LINE_MESHES:], expected.algebraic_order
    trend = recent[:-1].fitted_order or 0.0
    order, falling = stated or trend, trend >= _FALLING_ORDER
    if expected.erratic and (stated or falling):
        before = recent[: max(len(recent) - 2, 1)]
        line = (before.sizes * (recent.widths[-1] / before.widths) ** order).max()
        if recent.sizes[-1] <= min(_SCATTER * line, before.sizes.max() / 2):
            return Approach(recent[-4:].fitted_order, order)
    steps = 1 if order >= _STEEP_ORDER else _SHALLOW_STEPS
    if (
        not falling
        or len(recent) <= steps + 1
        or not (recent.one_signed or order >= _CROSSING_ORDER)
    ):
        return None
    best = _best_order(recent[-2:])
    reached = min([*recent.orders[-steps:-1], best]) >= max(least_order(order), _FALLING_ORDER)
    return Approach(recent.orders[-1], best) if reached else None


def _best_order(two: Errors) -> float:
    """The order from one mesh to another, with the floors counted in its favour."""
    fall = (two.sizes[0] + two.floors[0]) / (two.sizes[1] - two.floors[1])
    return float(np.log(fall) / np.log(two.widths[0] / two.widths[1]))
