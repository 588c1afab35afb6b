"""The classical margins of a single stable loop L, from where it crosses −1's ray and circle."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .sweep import Sweep

_RELATIVE = 1e-13  # the accuracy of a crossing's frequency
_ON_THE_RAY = 1e-4  # in radians. Through a pole or a zero, Im L changes sign at any phase
_LEAST_FACTOR = 1e-10  # a smaller one comes from a pole on the axis, and stands for 0
# Of the crossings on either side of −1, those are polished that the grid puts within this factor
# of the nearest. The grid's steps change L by much less.
_CONTENDING = 2.0


def classical_margins(sweep: Sweep) -> dict[str, Any]:
    """For one actuator or one sensor. L has rank one then, so its trace is the single loop."""
    frequencies, values = sweep.frequencies, np.trace(sweep.loop, axis1=1, axis2=2)

    def loop(frequency: float) -> complex:
        control, rod = sweep.at(frequency)
        return complex(-np.trace(control[0] @ rod[0]))

    def crossings(function: Callable[[complex], float], steps: np.ndarray) -> list[float]:
        return [_root(lambda w: function(loop(w)), *frequencies[j : j + 2]) for j in steps]

    sizes, left = np.abs(values), (values.real < 0) & sweep.is_clear
    (steps,) = np.nonzero(np.diff(values.imag > 0) & left[:-1] & left[1:])
    contenders = steps[sizes[steps] * _CONTENDING >= _largest_inside(sizes[steps])]
    on_ray = {w: loop(w) for w in crossings(lambda value: value.imag / abs(value), contenders)}
    factors = [
        (1 / abs(value), w)
        for w, value in ({0.0: loop(sweep.static)} | on_ray).items()
        if abs(value.imag) < -_ON_THE_RAY * value.real
    ]
    up = min((pair for pair in factors if pair[0] > 1), default=(math.inf, None))
    down = max((pair for pair in factors if _LEAST_FACTOR < pair[0] < 1), default=(0.0, None))

    # The lag that takes L to −1, at each frequency where |L| = 1.
    unit = crossings(lambda value: abs(value) - 1, np.flatnonzero(np.diff(sizes > 1)))
    lags = [(float(np.angle(-loop(w))), w) for w in unit]
    phase = min(((math.degrees(abs(lag)), w) for lag, w in lags), default=(math.inf, None))
    delay = min(((lag % math.tau / w, w) for lag, w in lags), default=(math.inf, None))
    return {
        "gain": {"up": up[0], "down": down[0]},
        "gain_frequency": {"up": up[1], "down": down[1]},
        "phase": phase[0],
        "phase_frequency": phase[1],
        "delay": delay[0],
        "delay_frequency": delay[1],
    }


def _largest_inside(sizes: np.ndarray) -> float:
    """Of those that are surely less than 1."""
    return float(sizes[sizes * _CONTENDING < 1].max(initial=0))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    below, above = function(low), function(high)
    if below * above >= 0:  # the root is at an end, to rounding
        return float(low if abs(below) < abs(above) else high)
    return float(brentq(function, low, high, xtol=_RELATIVE * low, rtol=_RELATIVE))
