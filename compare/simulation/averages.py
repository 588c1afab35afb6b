"""Time averages of a noisy run, with their confidence intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.999
_SETTLING, _LEAST_RECORD = 10, 100  # in time constants of the slowest mode
_SQUARED_ROUNDING = 1e-24  # of a state, relative to the run's largest square
_BATCHES = 20  # for batch means: enough for Student's t, yet each spans several time constants


@dataclass(frozen=True)
class AverageCheck:
    """A time average, against what the series gives for it.

    The `interval` comes from batch means. It is None, and so is `passed`, if the run is too short.
    """

    simulated: float
    expected: float
    interval: tuple[float, float] | None

    @property
    def passed(self) -> bool | None:
        return self.interval[0] <= self.expected <= self.interval[1] if self.interval else None


def settled_average(
    times: np.ndarray,
    squares: np.ndarray,
    expected: float,
    time_constant: float,
    *,
    least_share: float = _SQUARED_ROUNDING,
    added: float = 0.0,
    unresolved: float = 0.0,
) -> AverageCheck:
    """The mean of `squares` plus `added`, once they have fallen to the `expected` size or to
    `least_share` of the first. The interval's upper end allows for `unresolved` more."""
    excess = squares[0] / max(expected, least_share * squares[0], np.finfo(float).tiny)
    settling = (_SETTLING + np.log(max(excess, 1)) / 2) * time_constant
    settled = squares[times > min(settling, times[-1] / 2)] + added
    if times[-1] < settling + _LEAST_RECORD * time_constant:
        return AverageCheck(float(settled.mean()), expected, None)
    means = np.array([batch.mean() for batch in np.array_split(settled, _BATCHES)])
    mean, quantile = float(means.mean()), stdtrit(_BATCHES - 1, (1 + CONFIDENCE) / 2)
    # Means of squares are skewed, so the interval is drawn on a logarithmic scale.
    factor = float(np.exp(quantile * means.std(ddof=1) / np.sqrt(_BATCHES) / (mean or 1)))
    rounding = _SQUARED_ROUNDING * float(squares.max())
    return AverageCheck(
        mean, expected, (mean / factor - rounding, mean * factor + rounding + unresolved)
    )
