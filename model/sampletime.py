"""A controller's sample time, from whichever variable its maker used."""

import re
from typing import Any

import numpy as np

from .entries import is_same, numbers_in, shown
from .errors import InputError
from .meanings import is_unsampled
from .values import positive
from .variables import Variables, words_of

_NAMES = r"d ?t|t ?s|t ?sam|t ?samp\w*|sampl(e|ing) ?(time|period|interval)"
_UNSPECIFIED = -1  # as MATLAB and Octave mark it. SciPy and python-control use True
_SAME = 1e-7  # relative: a sample time may have been stored in single precision


def take_sample_time(variables: Variables, hardware: float) -> float:
    """0 in continuous time. The `hardware`'s serves a controller that names none of its own."""
    own = [
        name
        for name, value in variables.values.items()
        if re.fullmatch(_NAMES, words_of(name).splitlines()[-1] if words_of(name) else "")
        and (variables.is_inside(name) or (variables.home and name.startswith(variables.home)))
        and numbers_in(value) is not None
        and numbers_in(value).shape in ((), (1,), (1, 1))
        and not is_unsampled(value)
    ]
    if not own:
        return 0.0
    variables.read["dt"] = name = own[0]
    value = variables.values[name]
    if not _is_unspecified(value):
        return positive(np.asarray(numbers_in(value)).item(), name)
    if not hardware:
        raise InputError(
            f"it is sampled, but does not say how often ({name}{shown(value)}): "
            "store its sample time as dt, or give the hardware's sample_time"
        )
    return hardware


def is_same_time(first: float, second: float) -> bool:
    return abs(first - second) <= _SAME * first


def _is_unspecified(value: Any) -> bool:
    return numbers_in(value).dtype == bool or is_same(value, _UNSPECIFIED)
