"""Evidence that values on a sequence of meshes do not tend to the reference.

Each test finds from the changes between meshes how far the values can still move. A bias adds the
same amount on every mesh, so it cannot alter those changes.
"""

import numpy as np

from .errors import Errors
from .richardson import richardson

LEAST_ORDER = 0.25  # anything slower is not called convergence

# How many times its reach a table must miss by, if it is too short or too unsettled to trust: an
# erratic error can keep its size over one refinement.
_UNSETTLED_SAFETY = 10
# For two and three successive Richardson limits: how many times their spread they must miss by.
# Less would let erratic errors agree by luck.
_AGREEMENT_SAFETY = {2: 100, 3: 10}
# The error's next term can move all those limits alike, by about this share of the finest error.
_NEXT_TERM = 0.1
# Rounding also grows as a mesh is refined, so growth counts only this far above the floor.
_GROWTH_MARGIN = 100


def shows_bias(errors: Errors, erratic: bool) -> bool:
    errors = _without_blind_meshes(errors)
    if len(errors) < 2 or not errors.resolved[-1]:
        return False
    if _out_of_reach(errors) or _diverges(errors):
        return True
    return not erratic and _limits_agree_elsewhere(errors)


def _without_blind_meshes(errors: Errors) -> Errors:
    """Leave out the finest meshes if their floors are too high to show the last error seen."""
    if not errors.resolved.any():
        return errors
    last = np.flatnonzero(errors.resolved)[-1]
    blind = (errors.floors[last + 1 :] >= errors.sizes[last]).all()
    return errors[: last + 1] if blind else errors


def _limits_agree_elsewhere(errors: Errors) -> bool:
    """Whether successive Richardson limits agree with each other, and not with the reference."""
    fits = []
    for stop in range(len(errors), 2, -1)[: max(_AGREEMENT_SAFETY)]:
        three = errors[stop - 3 : stop]
        if (fit := richardson(three.widths, three.signed, three.floors)) is None:
            break
        fits.append(fit)
        spread = max(abs(other.limit - fits[0].limit) for other in fits)
        safety = _AGREEMENT_SAFETY.get(len(fits))
        unsure = fits[0].noise + _NEXT_TERM * errors.sizes[-1]
        if safety and abs(fits[0].limit) > safety * spread + unsure:
            return True
    return False


def _out_of_reach(errors: Errors) -> bool:
    """Whether the values would fall short of the reference even if they went on at the least order.

    Values can also gather speed toward it: past a peak of the error, or for a point that lies very
    near a node.
    """
    finest = errors[-3:]
    spread = np.abs(finest.signed - finest.signed[-1]).max() + finest.floors.max()
    reach = spread / ((finest.widths[0] / finest.widths[-1]) ** LEAST_ORDER - 1)
    safety = _UNSETTLED_SAFETY if len(finest) == 2 or _gathers_speed(finest) else 1
    return bool(finest.sizes[-1] > safety * reach + finest.floors[-1])


def _gathers_speed(errors: Errors) -> bool:
    """Whether the last change is toward the reference, and more than the one before foretold."""
    steps = -np.diff(errors.widths**LEAST_ORDER)
    earlier = errors.sizes[0] - errors.sizes[1] + errors.floors[:2].sum()
    later = errors.sizes[1] - errors.sizes[2] - errors.floors[1:].sum()
    return bool(later / steps[1] > max(earlier / steps[0], 0))


def _diverges(errors: Errors) -> bool:
    """Whether the error has grown twice running, to the largest of four meshes or more.

    One that grows ever more slowly may be about to peak.
    """
    if len(errors) < 4:
        return False
    finest, sizes = errors[-3:], errors.sizes
    earlier, later = np.diff(finest.sizes) / -np.diff(np.log(finest.widths))
    rising = finest.one_signed and later >= earlier > 0
    return bool(rising and sizes[-1] == sizes.max() > _GROWTH_MARGIN * errors.floors[-1])
