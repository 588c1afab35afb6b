"""The optimal mean cost tr(P W) + tr(Σ KᵀRK), as a sum over the rod's modes.

A sharp cut leaves an error that swings with the last mode kept. A smooth one leaves only powers of
the wavenumber at which it sets in, and Richardson's extrapolation removes those.
"""

import numpy as np

from ...model import Problem
from .series import ModalSeries, weight_matrix

_TERMS = 512  # enough for twelve digits on most rods. The uncertainty tells of the others
# White noise leaves the first power. A disturbance that does not fit the ends leaves the third,
# and the fourth comes from a clamped corner.
_POWERS = (1, 3, 4, 5)
_SHARPNESS = 8  # of the cut exp(−(k/K)⁸), whose own error has that power
_WIDEST, _NARROWEST = 0.62, 0.25  # K over the last mode's wavenumber: the first leaves it exp(−45)


def mean_cost(
    regulator: ModalSeries, estimator: ModalSeries | None, noise: Problem
) -> tuple[float, float]:
    """With its relative uncertainty. The weight of `noise` is the disturbance's covariance."""
    state_weight, covariance = (
        weight_matrix(problem, regulator.modes, _TERMS) for problem in (regulator.problem, noise)
    )
    terms = regulator.leading_block(state_weight) * covariance
    if estimator:
        terms += estimator.leading_block(covariance) * regulator.effort(_TERMS)
    wavenumbers = regulator.modes.wavenumbers[:_TERMS]
    shares = np.geomspace(_WIDEST, _NARROWEST, len(_POWERS) + 1)
    cuts = np.exp(-((wavenumbers[:, None] / (shares * wavenumbers[-1])) ** _SHARPNESS))
    sums = (cuts * (terms @ cuts)).sum(axis=0)
    errors = (_WIDEST / shares[:, None]) ** np.array([0, *_POWERS])
    limit = float(np.linalg.solve(errors, sums)[0])
    rougher = float(np.linalg.solve(errors[:-1, :-1], sums[:-1])[0])
    return limit, abs(limit - rougher) / (abs(limit) or 1)
