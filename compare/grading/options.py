"""What a user expects of each column: one value for all, or values by the columns' names."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...model import InputError
from ...model.values import positive, suggestion
from ..convergence import Order

type PerColumn[T] = T | Mapping[str, T | None] | None

EVERY_OTHER = "default"


def by_column[T](
    given: PerColumn[Any], option: str, names: Sequence[str], check: Callable[[Any, str], T]
) -> dict[str, T | None]:
    """The value of `option` for each of `names`.

    A key is any run of words of a name, such as "gain" or "filter_eigenvalue_2". Of several keys
    that fit, the longest wins, and then the last.
    """
    rules = given if isinstance(given, Mapping) else {EVERY_OTHER: given}
    values: dict[str, T | None] = dict.fromkeys(names)
    for key in sorted(rules, key=lambda key: len(_words(key))):
        fitting = [name for name in names if _fits(key, name)]
        if not fitting:
            raise InputError(f"{option}: no column is named {key!r}{suggestion(str(key), names)}")
        value = None if rules[key] is None else check(rules[key], option)
        values |= dict.fromkeys(fitting, value)
    return values


def order_of_convergence(value: Any, key: str) -> Order:
    if isinstance(value, str) and value.strip().lower() == "spectral":
        return "spectral"
    if isinstance(value, str) and value.strip().isalpha():
        raise InputError(f"{key}: expected a number or 'spectral', got {value!r}")
    return positive(value, key)


def _words(key: object) -> list[str]:
    """An argument in brackets is one word, and a plural is its singular."""
    name, bracket, argument = str(key).strip().lower().partition("(")
    words = [word.removesuffix("s") for word in re.split(r"[\s_-]+", name) if word]
    if words == [EVERY_OTHER]:
        return []
    return words + ([bracket + argument.replace(" ", "")] if bracket else [])


def _fits(key: object, name: str) -> bool:
    run, words = _words(key), _words(name)
    return any(words[start : start + len(run)] == run for start in range(len(words)))
