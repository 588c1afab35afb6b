"""Integrators for a candidate, and the terms by which it takes its setpoints."""

import numpy as np
import scipy.linalg

from ..hardware.delays import sampled_by_tustin
from ..hardware.steps import decay
from .descent import discounted
from .surrogate import Candidate, Surrogate
from .trial import Trial

_SPEEDS = 3.0 ** -np.arange(6)  # of a first integral action, as shares of the load's rate
_FILTER = 10.0  # the first rate of a PI controller's filter, over the load's
# A reading on its way to a setpoint of 1 may start the wrong way a little, and barely overshoot.
_RANGE, _STIFFNESS = (-0.1, 1.01), 100.0  # and the weight of more, over that of the cost
_BLOCK = 7  # 128 times to each stride are enough to weigh a response


def integrating(model: Surrogate, base: Candidate, rate: float) -> Trial:
    """`base` with the `model`'s integrators before its states, as fast as suits it."""
    count, (A, B, C, D) = model.integrators, base
    if model.is_pi and not model.dt:
        A, B = -_FILTER * rate * np.eye(count), _FILTER * rate * np.eye(count, model.sensors)
        C = np.zeros((model.actuators, count))
    loop = model.loop(Candidate(A, B, C, D))
    reads, drives = np.hstack([model.C, model.F @ C]), np.vstack([model.B, B @ model.F])
    shifted = _SPEEDS[-1] * rate * np.eye(len(loop)) - loop
    inverse = np.linalg.pinv((reads @ np.linalg.solve(shifted, drives) + model.F)[:count])
    A = scipy.linalg.block_diag(np.zeros((count, count)), *[A][: len(A)])
    B = np.vstack([rate * np.eye(count, model.sensors), B])
    trials = [
        discounted(model, Candidate(A, B, np.hstack([-speed * inverse, C]), D)) for speed in _SPEEDS
    ]
    return min(trials, key=lambda each: (each.shift > 0, each.shift and each.abscissa, each.cost))


def feedforward(model: Surrogate, candidate: Candidate, tracked: list[int]) -> np.ndarray:
    """[Br; Dr], with which the way to each setpoint costs least, and barely overshoots.

    The integrators take the readings less their setpoints, so the other terms are free.
    """
    (A, B, C, D), count, size = candidate, len(tracked), len(model.A)
    order, m = len(A), len(D)
    # The columns are loads on the integrators, on the other states and on u.
    loads = np.block([[np.zeros((size, order)), model.B], [np.eye(order), B @ model.F]])
    controls = np.hstack([D @ model.C, C])
    readings = model.noise[tracked] @ (np.pad(model.C, ((0, 0), (0, order))) + model.F @ controls)
    errors = controls - np.pad(model.K, ((0, 0), (0, order)))
    loop = model.loop(candidate)
    final, rates = np.linalg.solve(loop, -loads), np.abs(np.linalg.eigvals(loop))
    dt = model.dt or 1 / rates.max()
    increments = (
        loop if model.dt else sampled_by_tustin(loop, loads, errors, 0 * errors @ loads, dt)[0]
    )
    times, values = decay(increments, dt, -final, np.vstack([readings, errors]), _BLOCK)

    # With actuators to spare, the state that is reached should be a cheap one too.
    lasting = (errors @ final + np.eye(m, order + m, order)) / np.sqrt(rates.min())
    passing = np.sqrt(np.diff(times))[:, None, None] * values[:-1, count:]
    squares = np.linalg.qr(np.vstack([*passing, lasting]), "r")
    terms = np.zeros((order + m, count))
    terms[:count] = -np.linalg.solve(model.noise.T, B[:count].T).T[:, tracked]
    for k in range(count):
        rises = values[:, k] + (readings @ final)[k]
        own = [(each @ terms[:, k], each[:, count:]) for each in (squares, rises)]
        terms[count:, k] = _cheapest(*own[0], *own[1])
    return terms


def _cheapest(
    errors: np.ndarray, on_errors: np.ndarray, readings: np.ndarray, on_readings: np.ndarray
) -> np.ndarray:
    """The terms that make the `errors` least, and keep the `readings` within their `_RANGE`."""
    from scipy.optimize import least_squares

    whole = np.linalg.norm(errors) or 1.0
    units = whole / np.linalg.norm(on_errors, axis=0).clip(np.finfo(float).tiny ** 0.25)

    def residuals(shares: np.ndarray) -> np.ndarray:
        rises = readings + on_readings @ (shares * units)
        beyond = _STIFFNESS * (rises - rises.clip(*_RANGE))
        return np.append((errors + on_errors @ (shares * units)) / whole, beyond)

    return least_squares(residuals, np.zeros(len(units))).x * units
