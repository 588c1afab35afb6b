"""How long a run lasts, and how many steps it takes."""

import numpy as np

QUIET_RUN, NOISY_RUN = 10, 500  # in time constants of the slowest mode
MOST_GROWTH = 15  # e-foldings, after which all else is lost in the rounding of z
_STEPS_PER_TIME_CONSTANT = 10
_LEAST_STEPS, _MOST_STEPS = 500, 20_000  # for a smooth plot, and for a run of seconds


def step_count(time: float, time_constant: float) -> int:
    return int(np.clip(_STEPS_PER_TIME_CONSTANT * time / time_constant, _LEAST_STEPS, _MOST_STEPS))
