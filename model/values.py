"""Single values as people write them, checked and named in the error."""

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .formula import Formula


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Put `key` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None


def store(instance: object, **checked: Any) -> None:
    """Replace the fields of a frozen dataclass by their checked forms."""
    for name, value in checked.items():
        object.__setattr__(instance, name, value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a sentence that refuses `word`."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"; did you mean {near[0]!r}?" if near else f"; expected one of {', '.join(known)}"


def decimal_point(text: str) -> str:
    """`text` with a decimal comma made a point, unless the comma may mark thousands."""
    if re.fullmatch(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*", text):
        raise InputError(
            f"{text!r} is ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    is_number = re.fullmatch(r"\s*[+-]?\d*,\d+([eE][+-]?\d+)?\s*", text)
    return text.replace(",", ".") if is_number else text


def plain(value: Any) -> Any:
    """A NumPy scalar, or an array with no axes, as Python's own type. Anything else is kept."""
    is_scalar = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
    return value.item() if is_scalar else value


def number(value: Any, key: str) -> float:
    """A finite float from a number, or from text such as "1/3"."""
    with naming(key):
        result = value = plain(value)
        if isinstance(value, str):
            formula = Formula(decimal_point(value))
            if formula.varies:
                raise InputError(f"expected a number, but {value!r} depends on x")
            result = float(formula(np.zeros(1))[0])
        if isinstance(result, bool) or not isinstance(result, numbers.Real):
            raise InputError(f"expected a number, got {value!r}")
        size: Any = abs(result)
        if not size < math.inf:
            raise InputError(f"{value!r} is not a finite number")
        if size and not 1 / limits.MAGNITUDE <= size <= limits.MAGNITUDE:
            raise InputError(
                f"the size of a number must lie between {1 / limits.MAGNITUDE:g} "
                f"and {limits.MAGNITUDE:g}, or be zero"
            )
        return float(result)


def positive(value: Any, key: str) -> float:
    result = number(value, key)
    if result <= 0:
        raise InputError(f"{key}: must be positive, got {result:g}")
    return result


def pair(value: Any, key: str) -> tuple[float, float]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or len(items) != 2:
        raise InputError(f"{key}: expected two numbers, as in [0.5, 0.25], got {value!r}")
    return number(items[0], key), number(items[1], key)


def interval(value: Any, key: str) -> tuple[float, float]:
    ends = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{key}: expected its two ends, as in [0.2, 0.3], got {value!r}")
    start, end = (number(each, key) for each in ends)
    if start >= end:
        raise InputError(f"{key}: [{start:g}, {end:g}] is empty: its start must be below its end")
    return start, end


def whole(value: Any, key: str, least: int = 1, most: float = math.inf) -> int:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise InputError(f"{key}: expected a whole number, got {value!r}")
    if not least <= value <= most:
        span = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{key}: must be {span}, got {value}")
    return int(value)


def choice(value: Any, key: str, known: tuple[str, ...]) -> str:
    word = unicodedata.normalize("NFKC", str(value)).strip().lower()
    if word not in known:
        raise InputError(f"{key}: unknown value {value!r}{suggestion(word, known)}")
    return word
