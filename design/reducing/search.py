"""The best candidates at each order in turn, on the surrogate."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import scipy.linalg

from .descent import discounted, stabilise
from .surrogate import Candidate, Surrogate
from .trial import Trial

_POLES_A_DECADE = 3  # for a new state; the descent then moves it
_REACH = 10.0  # how far past the rates that matter a new pole may lie
_HALVINGS = 12  # of a new state's gain, before the state is taken to be of no use

type Improver = Callable[[list[Trial]], list[Trial]]
"""From stable starts to where each leads, the best first."""


def candidates(first: Trial, others: Iterable[Trial], improve: Improver) -> Iterator[list[Trial]]:
    """The stable candidates with one state more than the `first`, then two, and so on.

    Each order starts from the best of the last, and from the next of the `others`.
    """
    best, others = first, iter(others)
    while True:
        found = [stabilise(start) for start in (_grown(best), next(others, None)) if start]
        yield (stable := improve([each for each in found if not each.shift]))
        nearest = stable[0] if stable else min(found, key=lambda each: each.abscissa)
        best = nearest if stable else discounted(nearest.model, nearest.candidate)


def idle(model: Surrogate, candidate: Candidate) -> Candidate:
    """`candidate` with one more state, which does nothing."""
    return _joined(candidate, model.fastest, np.zeros(model.sensors), np.zeros(model.actuators))


def _grown(at: Trial) -> Trial:
    """`at` with the further lag, column · row / (s + rate), that promises to save most."""
    model, options = at.model, []
    high = min(model.fastest * _REACH, 1 / model.dt if model.dt else np.inf)
    low = min(model.slowest, high) / _REACH
    slopes = [
        each.after.conj().swapaxes(1, 2) @ each.error @ each.before.conj().swapaxes(1, 2)
        for each in at.squares
    ]
    slope, weights = np.concatenate(slopes), np.concatenate([each.weights for each in at.squares])
    points = np.concatenate([each.points for each in at.squares])
    for rate in np.geomspace(low, high, int(_POLES_A_DECADE * np.log10(high / low))):
        lag = 1 / (points + rate)
        U, sizes, Vt = np.linalg.svd(np.tensordot(weights * lag.conj(), slope, 1).real)
        column, row = -U[:, 0], Vt[0]
        effects = [
            np.linalg.norm(each.after @ column, axis=1) * np.linalg.norm(row @ each.before, axis=1)
            for each in at.squares
        ]
        gain = sizes[0] / (weights @ np.abs(lag * np.concatenate(effects)) ** 2)
        options.append((gain * sizes[0], gain, rate, row, column))
    _, gain, rate, row, column = max(options, key=lambda option: option[0])
    for root in np.sqrt(gain / 2.0 ** np.arange(_HALVINGS)):
        trial = Trial(model, _joined(at.candidate, rate, root * row, root * column), at.shift)
        if trial.cost < at.cost:
            return trial
    return discounted(model, idle(model, at.candidate))


def _joined(candidate: Candidate, rate: float, row: np.ndarray, column: np.ndarray) -> Candidate:
    A, B, C, D = candidate
    return Candidate(
        scipy.linalg.block_diag(A, -rate), np.vstack([B, row]), np.column_stack([C, column]), D
    )
