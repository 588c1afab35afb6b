"""The classical margins of a single stable loop L, from where it crosses −1's ray and circle."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .extrema import highest_between, hopeful_peaks
from .sweep import Sweep

_RELATIVE = 1e-15  # the accuracy of a crossing's frequency: the least that Brent's method takes
_ON_THE_RAY = 1e-4  # in radians. Through a pole or a zero, Im L changes sign at any phase
_LEAST_FACTOR = 1e-10  # a smaller one comes from a pole on the axis, and stands for 0
# Of the crossings on either side of −1, those are polished that the grid puts within this factor
# of the nearest. The grid's steps change L by much less.
_CONTENDING = 2.0


def classical_margins(sweep: Sweep) -> dict[str, Any]:
    """For one actuator or one sensor. L has rank one then, so its trace is the single loop."""

    def loop(frequency: float) -> complex:
        control, transfer = sweep.at(frequency)
        return complex(-np.trace(control[0] @ transfer[0]))

    direct = complex(-np.trace((sweep.limits[0] @ sweep.limits[1])[0]))
    values = np.trace(sweep.loop, axis1=1, axis2=2)
    frequencies, sizes = sweep.frequencies, np.abs(values)
    left = (values.real < 0) & sweep.is_clear
    (steps,) = np.nonzero(np.diff(values.imag > 0) & left[:-1] & left[1:])
    contending = left & (sizes * _CONTENDING**2 >= _largest_inside(sizes[steps]))
    on_ray = _crossings(loop, lambda L: np.angle(-L), frequencies, values, contending)
    factors = [
        (1 / abs(value), w)
        for w, value in ({0.0: loop(sweep.static), sweep.end: direct} | on_ray).items()
        if abs(value.imag) < -_ON_THE_RAY * value.real
    ]
    up = min((pair for pair in factors if pair[0] > 1), default=(math.inf, None))
    down = max((pair for pair in factors if _LEAST_FACTOR < pair[0] < 1), default=(0.0, None))

    # The lag that takes L to −1, at each frequency where |L| = 1.
    unit = _crossings(loop, lambda L: np.abs(L) - 1, frequencies, values, sweep.is_clear)
    lags = [(float(np.angle(-value)), w) for w, value in unit.items()]
    phase = min(((math.degrees(abs(lag)), w) for lag, w in lags), default=(math.inf, None))
    delay = min(((lag % math.tau / w, w) for lag, w in lags), default=(math.inf, None))
    if abs(direct) >= 1 and math.isinf(sweep.end):  # any delay then turns the loop through −1
        delay = 0.0, math.inf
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


def _crossings(
    loop: Callable[[float], complex],
    measure: Callable[[Any], Any],
    frequencies: np.ndarray,
    values: np.ndarray,
    within: np.ndarray,
) -> dict[float, complex]:
    """L at each frequency where its `measure` is 0. Only the samples `within` are looked at."""
    from scipy.optimize import brentq

    def function(frequency: float) -> float:
        return float(measure(loop(frequency)))

    heights = measure(values)
    (steps,) = np.nonzero(np.diff(heights > 0) & within[:-1] & within[1:])
    brackets = [(frequencies[j], frequencies[j + 1]) for j in steps]
    # Between samples of one sign, the curve may cross and come back.
    for sign in (1, -1):
        for j in hopeful_peaks(frequencies, sign * heights, 0):
            if sign * heights[j] < 0 and 0 < j < len(heights) - 1 and within[j - 1 : j + 2].all():
                low, high = frequencies[[j - 1, j + 1]]
                top, place = highest_between(lambda w, sign=sign: sign * function(w), low, high)  # type: ignore[misc]
                brackets += [(low, place), (place, high)] if top > 0 else []

    found = {}
    for low, high in brackets:
        if function(low) * function(high) < 0:  # or else the root is at an end, to rounding
            root = brentq(function, low, high, xtol=_RELATIVE * low, rtol=_RELATIVE, disp=False)
            low, high = max(low, root * (1 - 2 * _RELATIVE)), min(high, root * (1 + 2 * _RELATIVE))
        # In a narrow resonance L moves visibly from one double to the next.
        first, second = loop(low), loop(high)
        if abs(first - second) > max(abs(first), abs(second)):  # through a pole or a zero
            continue
        below, above = np.abs(measure(np.array([first, second])))
        share = below / (below + above) if below else 0.0
        found[float(low + share * (high - low))] = complex(first + share * (second - first))
    return found
