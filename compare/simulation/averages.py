"""Time averages of a noisy run, with their confidence intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.999
SETTLING, LEAST_RECORD = 10, 100  # in time constants of the slowest mode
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


def batch_mean(squares: np.ndarray) -> tuple[float, float, float]:
    """The mean, and the ends of its confidence interval."""
    means = np.array([batch.mean() for batch in np.array_split(squares, _BATCHES)])
    mean, quantile = float(means.mean()), stdtrit(_BATCHES - 1, (1 + CONFIDENCE) / 2)
    # Means of squares are skewed, so the interval is drawn on a logarithmic scale.
    factor = float(np.exp(quantile * means.std(ddof=1) / np.sqrt(_BATCHES) / (mean or 1)))
    return mean, mean / factor, mean * factor
