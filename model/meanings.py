"""What a variable's name can say about a linear system, beyond its matrices.

The patterns are searched for in a name's words: see `variables.Meaning`.
"""

import re
from typing import Any

import numpy as np

from .entries import is_same, is_zero, numbers_in, text_in
from .variables import Meaning

MASS_NAMES = r"M|Mc|MM|(?i:mass[_ ]?(mat|matrix)?)"

_OCTAVE_STATIC_GAIN = -2  # the sampling time with which its control package marks one
_CONTINUOUS = "and only continuous time is supported: give it as it was before sampling"


def _is_unsampled(value: Any) -> bool:
    return is_zero(value) or is_same(value, _OCTAVE_STATIC_GAIN) or _says(value, "^continuous")


def _says(value: Any, pattern: str) -> bool:
    return bool(re.search(pattern, text_in(value)))


def _is_true(value: Any) -> bool:
    return is_same(value, 1) or _says(value, "^(true|yes)$")


def _is_positive(value: Any) -> bool:
    if numbers_in(value) is not None:
        return _is_all_ones(value)
    return _says(value, r"^(\+|plus|pos(itive)?( feedback)?)$")


def _is_not_negative(value: Any) -> bool:
    return not (is_same(value, -1) or _says(value, r"neg|minus|(^|=) *[-−]"))


def _is_all_ones(value: Any) -> bool:
    numbers = numbers_in(value)
    return numbers is not None and is_same(numbers, np.ones(numbers.shape))


def _is_unlimited(value: Any) -> bool:
    numbers = numbers_in(value)
    if isinstance(numbers, np.ndarray) and numbers.dtype != bool:
        return bool(np.isinf(numbers).all())
    return is_zero(value)


OF_ANY_SYSTEM = (
    Meaning(
        r"\b(d ?t|t ?s|t ?sam|t ?samp\w*|f ?s|discrete|sampled|timebase)\b|^isdiscrete$"
        r"|sampl(e|ing) ?(time|period|interval|step|rate|freq)|^(sampling|period)$|time ?step",
        _is_unsampled,
        f"it has a sampling time ({{}}), {_CONTINUOUS}",
        anywhere=True,
    ),
    Meaning(
        r"^(time ?)?(type|kind|class|domain|base|time|mode|variable)$",
        lambda value: not _says(value, r"discrete|sampled|digital|^(z|q|dt)(\^-1)?$"),
        f"it is in discrete time ({{}}), {_CONTINUOUS}",
    ),
    Meaning(
        r"^(is ?)?continuous( time)?$",
        _is_true,
        f"it is in discrete time ({{}}), {_CONTINUOUS}",
    ),
    Meaning(
        r"delay|dead ?time|latency|\blags?$",
        is_zero,
        "it has a delay or a lag ({}), which must be among its states, as by Padé's approximation",
        anywhere=True,
    ),
)

OF_AN_UNDAMPED_MODEL = (
    Meaning(
        r"\bdamp|rayleigh|loss ?factor|^(alpha|beta|zeta)$",
        is_zero,
        "it has no damping matrix, but it may have a coefficient for one ({}): store the matrix D",
    ),
)

_SIGN = "it states the sign of the feedback ({}), which must be in C and D: u = C x + D y"

OF_A_CONTROLLER = (
    *OF_ANY_SYSTEM,
    Meaning(r"\bsign\b|^(feedback|fb)sign$|polarity", _is_positive, _SIGN),
    Meaning(r"^(is ?)?neg(ative)? ?(feedback)?$|^(negate|invert)", is_zero, _SIGN),
    Meaning(r"^positive ?feedback$", _is_true, _SIGN),
    Meaning(r"feedback|convention", _is_not_negative, _SIGN),
    Meaning(
        r"^((in|out)put ?)?(gain|scale|scaling)( ?factor)?$",
        _is_all_ones,
        "it has a factor ({}), which must be in its matrices",
    ),
    Meaning(
        r"^time ?units?$",
        lambda value: _says(value, "^(s|sec|seconds?)$"),
        "it has its own unit of time ({}), and must be in the case's",
    ),
    Meaning(
        r"^((u|(in|out)put) ?)?(limits?|bounds|sat|saturation)$|^(u|output) ?(min|max)$"
        r"|rate ?limit",
        _is_unlimited,
        "it has limits ({}), and only a linear controller is supported",
    ),
    Meaning(
        r"^((u|y|(in|out)put) ?)?(offsets?|bias)$",
        is_zero,
        "it has an offset ({}), and only a linear controller is supported",
    ),
    Meaning(
        r"^x 0$|^initial ?(state|condition)s?$",
        is_zero,
        "it has an initial state ({}), and a controller starts from rest",
    ),
)

OF_A_STATIC_GAIN = (
    Meaning(
        r"^(p|i|k ?[pid]|t ?[idf]|num(erator)?|den(ominator)?|zeros|poles)$",
        is_zero,
        "it has a term of a PID controller or of a transfer function ({}): give the whole as "
        "A, B, C and D, as from ss(K) or tf2ss",
    ),
)
