"""Errors that go like hᵖ log h, as they do on a plate with point devices."""

import numpy as np

from ..convergence import Errors

USUAL_ORDER = 2.0  # on even meshes, whatever the degree
# The fit may leave a bias of this share of the finest error. Errors of order p − ½ leave as much.
_LEFT_OVER = 0.1


def follows_a_logarithm(errors: Errors, order: float) -> bool:
    """Whether the three finest errors are hᵖ (a + b log h), with no constant term to speak of.

    Such errors seem to have a lower order than p, and they may change sign on the way.
    """
    if len(errors) < 3 or not errors.resolved[-3:].any():
        return False
    three = errors[-3:]
    logs = np.log(three.widths / three.widths[-1])
    falls = np.exp(-order * logs)
    # These take a second difference of error / hᵖ in log h, and give back a constant in full.
    weights = falls * (np.roll(logs, 1) - np.roll(logs, -1))
    weights /= weights.sum()
    bias, noise = abs(weights @ three.signed), np.abs(weights) @ three.floors
    finest = (three.sizes * falls).max()  # as it would be with no change of sign nearby
    return bool(bias + noise <= _LEFT_OVER * finest)
