"""The sections of a case file, as the objects that they describe."""

import inspect
from typing import Any

from .body import Body, Robin
from .errors import InputError
from .values import suggestion


def keys_of(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def checked_table(data: Any, where: str, known: tuple[str, ...]) -> dict[str, Any]:
    """`data` with its keys in lower case, each known and given once."""
    if not isinstance(data, dict):
        raise InputError(f"{where or 'the case'}: expected a table of keys, got {data!r}")
    table: dict[str, Any] = {}
    for given, value in data.items():
        key, place = str(given).strip().lower(), f" in {where}" if where else ""
        if key not in known:
            raise InputError(f"unknown key {given!r}{place}{suggestion(key, known)}")
        if key in table:
            raise InputError(f"the key {key!r}{place} is given twice, in different letter cases")
        if value is None and key != "robin":
            raise InputError(f"the key {key!r}{place} has no value; a callable cannot be stored")
        table[key] = value
    return table


def build[T](kind: type[T], data: Any, where: str) -> T:
    table = checked_table(data, where, keys_of(kind))
    for key, parameter in inspect.signature(kind).parameters.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"{where}: the key {key!r} is missing")
    if "position" in keys_of(kind) and not table.keys() & {"position", "span", "shape"}:
        raise InputError(f"{where}: the key 'position' is missing, or else 'span' or 'shape'")
    try:
        return kind(**table)
    except InputError as error:
        raise InputError(f"{where}.{error}") from None


def entries[T](kind: type[T], data: Any, where: str) -> list[T]:
    entries = data if isinstance(data, list) else [data]
    return [build(kind, entry, f"{where}[{index}]") for index, entry in enumerate(entries, 1)]


def body_table(kind: type[Body], data: Any, where: str, without: str = "") -> dict[str, Any]:
    """The arguments of a body, with each Robin condition built."""
    table = checked_table(data, where, tuple(key for key in keys_of(kind) if key != without))
    for side in kind.sides:
        if isinstance(table.get(side), dict):
            end = checked_table(table[side], f"{where}.{side}", ("robin",))
            table[side] = build(Robin, {"h": end.get("robin")}, f"{where}.{side}")
    return table
