"""The best candidates at each order in turn, on the surrogate."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from .balancing import truncations
from .descent import descend, discounted, stabilise
from .surrogate import Candidate, Surrogate
from .trial import Trial

_POLES_A_DECADE = 3  # for a new state; the descent then moves it
_REACH = 10.0  # how far past the rates that matter a new pole may lie
_HALVINGS = 12  # of a new state's gain, before the state is taken to be of no use
_ROUNDING = 1e-16  # an excess below this does not change the cost in double precision


def candidates(model: Surrogate, optimum: float) -> Iterator[list[Trial]]:
    """The stable candidates of order 1, 2 and so on, cheapest first, until the optimum is met."""
    balanced = iter(truncations(model)[1:])
    best = discounted(model, model.nothing())
    while best.shift or best.cost > _ROUNDING * optimum:
        starts = [_grown(model, best)]
        if (truncation := next(balanced, None)) is not None:
            starts.append(discounted(model, truncation))
        found = [stabilise(model, start) for start in starts]
        stable = [descend(model, each) for each in found if not each.shift]
        stable.sort(key=lambda each: each.cost)
        yield stable
        nearest = stable[0] if stable else min(found, key=lambda each: each.abscissa)
        best = nearest if stable else discounted(model, nearest.candidate)


def _idle(model: Surrogate, candidate: Candidate) -> Candidate:
    """`candidate` with one more state, which does nothing."""
    return _joined(candidate, model.fastest, np.zeros(model.sensors), np.zeros(model.actuators))


def _grown(model: Surrogate, at: Trial) -> Trial:
    """`at` with the further lag, column · row / (s + rate), that promises to save most."""
    low, high = model.slowest / _REACH, model.fastest * _REACH
    slope = at.after.conj().swapaxes(1, 2) @ at.error @ at.before.conj().swapaxes(1, 2)
    options = []
    for rate in np.geomspace(low, high, int(_POLES_A_DECADE * np.log10(high / low))):
        lag = 1 / (at.s + rate)
        U, sizes, Vt = np.linalg.svd(np.tensordot(at.weights * lag.conj(), slope, 1).real)
        column, row = -U[:, 0], Vt[0]
        effects = np.linalg.norm(at.after @ column, axis=1) * np.linalg.norm(
            row @ at.before, axis=1
        )
        gain = sizes[0] / (at.weights @ np.abs(lag * effects) ** 2)
        options.append((gain * sizes[0], gain, rate, row, column))
    _, gain, rate, row, column = max(options, key=lambda option: option[0])
    for root in np.sqrt(gain / 2.0 ** np.arange(_HALVINGS)):
        trial = Trial(model, _joined(at.candidate, rate, root * row, root * column), at.shift)
        if trial.cost < at.cost:
            return trial
    return discounted(model, _idle(model, at.candidate))


def _joined(candidate: Candidate, rate: float, row: np.ndarray, column: np.ndarray) -> Candidate:
    A, B, C = candidate
    return Candidate(
        scipy.linalg.block_diag(A, -rate), np.vstack([B, row]), np.column_stack([C, column])
    )
