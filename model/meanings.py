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
_SAMPLING = (
    r"\b(d ?t|t ?s|t ?sam|t ?samp\w*|f ?s|discrete|sampled|timebase)\b|^isdiscrete$"
    r"|sampl(e|ing) ?(time|period|interval|step|rate|freq)|^(sampling|period)$|time ?step"
)
_TIME_DOMAIN = r"^(time ?)?(type|kind|class|domain|base|time|mode|variable)$"
_IS_CONTINUOUS = r"^(is ?)?continuous( time)?$"


def is_unsampled(value: Any) -> bool:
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


def _of_continuous_time(advice: str) -> tuple[Meaning, ...]:
    return (
        Meaning(_SAMPLING, is_unsampled, f"it has a sampling time ({{}}), {advice}", anywhere=True),
        Meaning(
            _TIME_DOMAIN,
            lambda value: not _says(value, r"discrete|sampled|digital|^(z|q|dt)(\^-1)?$"),
            f"it is in discrete time ({{}}), {advice}",
        ),
        Meaning(_IS_CONTINUOUS, _is_true, f"it is in discrete time ({{}}), {advice}"),
    )


def of_sampled_time(dt: float) -> tuple[Meaning, ...]:
    """What would contradict a controller's sample time."""

    def agrees(value: Any) -> bool:
        is_flag = _says(value, "^(true|yes)$") or np.asarray(numbers_in(value)).dtype == bool
        return _is_true(value) if is_flag else is_same(value, dt)

    refusal = f"its sample time is {dt:g}, but it also has {{}}"
    return (
        Meaning(_SAMPLING, agrees, refusal, anywhere=True),
        Meaning(_TIME_DOMAIN, lambda value: not _says(value, r"continuous|^(s|p)$|\^-1"), refusal),
        Meaning(_IS_CONTINUOUS, is_zero, refusal),
    )


def _of_a_delay(advice: str) -> Meaning:
    refusal = f"it has a delay or a lag ({{}}), which must be {advice}"
    return Meaning(r"delay|dead ?time|latency|\blags?$", is_zero, refusal, anywhere=True)


OF_ANY_SYSTEM = (
    *_of_continuous_time(
        "and only continuous time is supported: give it as it was before sampling"
    ),
    _of_a_delay("among its states, as by Padé's approximation, or be given as the hardware's"),
)

OF_A_CONTINUOUS_CONTROLLER = _of_continuous_time(
    "but no dt of its own: if it is sampled, store its sample time as dt beside its matrices"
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
    _of_a_delay("left out here, and given as the hardware's"),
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
        "it has limits ({}), and must be linear: give limits on u as the hardware's",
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
