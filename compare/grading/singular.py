"""Errors on a plate with point devices, whose second term is large on any affordable mesh."""

import numpy as np

from ..convergence import Errors

NUMBER_ORDER, L2_ORDER = 2.0, 1.0  # on even meshes, whatever the degree
# The fit may leave a bias of this share of the finest error. For p = 2, order 1.5 leaves as much.
_LEFT_OVER = 0.1


def fits_two_terms(errors: Errors, order: float, *, norms: bool) -> bool:
    """Whether the three finest errors are hᵖ (a + b log h), with no constant term to speak of.

    Such errors seem to have a lower order than p, and they may change sign on the way. For `norms`
    it is hᵖ (a + b h): the error at the poles, and that of the rest of the plate.
    """
    if len(errors) < 3 or not errors.resolved[-3:].any():
        return False
    three = errors[-3:]
    h = three.widths / three.widths[-1]
    second, falls = h if norms else np.log(h), h**-order
    # These weights cancel both terms, and give back a constant in full.
    weights = falls * (np.roll(second, 1) - np.roll(second, -1))
    weights /= weights.sum()
    bias, noise = abs(weights @ three.signed), np.abs(weights) @ three.floors
    finest = (three.sizes * falls).max()  # as it would be with no change of sign nearby
    return bool(bias + noise <= _LEFT_OVER * finest)
