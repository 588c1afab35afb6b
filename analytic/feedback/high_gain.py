"""Estimates of a loop's eigenvalues where a huge gain magnifies the small model's error.

The body's gain between distant devices falls like exp(−√s), far below what that model resolves.
"""

import numpy as np

from ...model.frequencies import decades
from ...model.results import slowest_first
from ...model.schur import SchurForm
from .modal import ModalResponse

_REACH = 1e6  # times the slowest modes' rates. Further out exp(−√s) leaves nothing of any gain
# With so many points in a decade and on an arc, log L changes by less than 1 between neighbours
# for as long as the body's gain is above 10⁻¹⁵.
_IN_A_DECADE, _ANGLES = 50, np.linspace(0.01, 0.6 * np.pi, 40)
_NEWTON_STEPS, _DIFFERENCE = 4, 1e-6  # which take a point of the grid to its root
_MISJUDGED = 1e-3  # the model's relative error, above which its root may be too far from the body's
_AT_A_POLE = 1e-3  # relative: a root this near to a controller's pole is there whatever the body


def corrected(response: ModalResponse, feedback: SchurForm, estimates: np.ndarray) -> np.ndarray:
    """Where the small model is too far off, its `estimates` give way to those from a grid."""
    from scipy.ndimage import minimum_filter

    def logarithm(s: np.ndarray) -> np.ndarray:
        """Of the loop's gain that is nearest to 1. It is nearly linear in √s."""
        logarithms = np.log(np.linalg.eigvals(feedback(s) @ response(s)))
        return logarithms[np.arange(len(s)), np.abs(logarithms).argmin(axis=1)]

    to_poles = np.abs(estimates[:, None] - feedback.poles).min(axis=1, initial=np.inf)
    spurious = _is_misjudged(response, estimates) & (to_poles > _AT_A_POLE * np.abs(estimates))
    if not spurious.any():
        return estimates
    low = _slow_range(response)
    grid = np.outer(decades(low, _REACH * low, _IN_A_DECADE), np.exp(1j * _ANGLES))
    distances = np.abs(logarithm(grid.ravel())).reshape(grid.shape)
    found = grid[(distances == minimum_filter(distances, 3)) & (distances < 1)]
    for _ in range(_NEWTON_STEPS):
        values = logarithm(found)
        found *= 1 - _DIFFERENCE * values / (logarithm(found * (1 + _DIFFERENCE)) - values)
    found = found[_is_misjudged(response, found) & (found.imag > _DIFFERENCE * np.abs(found))]
    return slowest_first(np.concatenate([estimates[~spurious], found, found.conj()]))


def model_transfer(response: ModalResponse, s: np.ndarray) -> np.ndarray:
    rates, inputs, outputs = response.model
    return outputs / (s[:, None, None] - rates) @ inputs


def _slow_range(response: ModalResponse) -> float:
    """Within it lie the slowest modes and all that grow, and the body's gain has yet to fall."""
    rates = response.model[0]
    return float(abs(rates[0]) + rates[0] - rates[2])


def _is_misjudged(response: ModalResponse, s: np.ndarray) -> np.ndarray:
    """Whether the model's error is too large a share of the body's gain, except far to the left."""
    fast = (np.abs(s) > _slow_range(response)) & (s.real > -np.abs(s.imag))
    body, model = response(s[fast]), model_transfer(response, s[fast])
    fast[fast] = np.linalg.norm(model - body, axis=(1, 2)) > _MISJUDGED * np.linalg.norm(
        body, axis=(1, 2)
    )
    return fast
