"""Lowering a candidate's cost without leaving the stable ones.

SciPy's least squares needs a fixed set of residuals and their whole Jacobian. Here the frequencies
follow the poles, and the normal equations are far smaller, so Levenberg–Marquardt is written out.
"""

import numpy as np
import scipy.linalg

from .surrogate import Candidate, Surrogate
from .trial import Trial

_STEPS = 80  # later ones follow a flat valley, and save a few percent of the excess
_PROGRESS = 1e-4  # a step that gains less of the excess than this is the last
# Of the matrix's diagonal. The least keeps it definite, since the choice of states is free.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-13, 1e6
_DAMPING_FACTOR = 5.0
_ROUNDS, _ROUND_STEPS = 25, 8  # of the search for stability: each need only move the poles
_APPROACH = 0.3  # the share of its lead over the poles that the shift keeps in each round
_CLEAR = 1e-4  # of the slowest rate: nearer the axis, the fit cannot tell a pole's side


def descend(start: Trial, steps: int = _STEPS) -> Trial:
    """A local minimum near `start`, at the same shift."""
    best, damping = start, _FIRST_DAMPING
    for _ in range(steps):
        matrix, gradient = best.normal_equations()
        while (trial := _step(best, matrix, gradient, damping)).cost >= best.cost:
            damping *= _DAMPING_FACTOR
            if damping > _MOST_DAMPING:
                return best
        gain, best = 1 - trial.cost / best.cost, trial
        if gain < _PROGRESS:
            break
        damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
    return best


def discounted(model: Surrogate, candidate: Candidate) -> Trial:
    """The response with no shift if the loop is stable, and else with one that makes it so."""
    response = Trial(model, candidate)
    if response.abscissa < -_CLEAR * model.slowest:
        return response
    return Trial(model, candidate, response.abscissa + max(response.abscissa, model.slowest))


def stabilise(response: Trial) -> Trial:
    """Push the poles left by lowering the shift. It stays positive where that fails."""
    model = response.model
    for _ in range(_ROUNDS):
        if not response.shift:
            break
        response = descend(response, _ROUND_STEPS)
        lead = response.shift - response.abscissa
        if response.abscissa < -_CLEAR * model.slowest:
            return Trial(model, response.candidate)
        if lead < _CLEAR * response.shift:
            break
        shift = max(response.abscissa + _APPROACH * lead, _CLEAR * model.slowest)
        response = Trial(model, response.candidate, shift)
    return response


def _step(at: Trial, matrix: np.ndarray, gradient: np.ndarray, damping: float) -> Trial:
    (A, B, C, D), order = at.candidate, len(at.candidate.A)
    free = (matrix.diagonal().reshape(gradient.shape) > 0) & at.model.free(order)
    if not free.any():
        return at
    scale = np.sqrt(matrix.diagonal()[free.ravel()])
    scaled = matrix[np.ix_(free.ravel(), free.ravel())] / scale / scale[:, None]
    try:
        factor = scipy.linalg.cho_factor(scaled + damping * np.eye(len(scale)))
    except np.linalg.LinAlgError:  # rounding outweighs this damping, so the caller raises it
        return at
    change = np.zeros(gradient.shape)
    change[free] = -scipy.linalg.cho_solve(factor, gradient[free] / scale) / scale
    (dA, dB), (dC, dD) = (np.hsplit(rows, [order]) for rows in np.vsplit(change, [order]))
    return Trial(at.model, Candidate(A + dA, B + dB, C + dC, D + dD), at.shift)
