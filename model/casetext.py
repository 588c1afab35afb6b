"""A case as the text of a case file."""

import re
from typing import Any

from .case import AnyCase
from .casefile import case_as_written
from .errors import InputError

# What a TOML string may not hold, and the invisible characters that a reader would not survive.
_ESCAPED = re.compile(r'["\\\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]')
_SURROGATE = re.compile(r"[\ud800-\udfff]")  # half a character, which no file can hold


def case_to_toml(case: AnyCase) -> str:
    """TOML that `load_case` reads back as `case`, but for its name. A callable is refused."""
    return "\n".join(_lines(case_as_written(case), "")).lstrip("\n") + "\n"


def _lines(table: dict[str, Any], prefix: str) -> list[str]:
    """A table's own values must come before the tables inside it."""
    values, sections = [], []
    for key, value in table.items():
        name = prefix + key
        if isinstance(value, dict) and not prefix:
            sections += ["", f"[{name}]", *_lines(value, f"{name}.")]
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            for entry in value:
                sections += ["", f"[[{name}]]", *_lines(entry, f"{name}.")]
        else:
            values.append(f"{key} = {_value(value, name)}")
    return values + sections


def _value(value: Any, key: str) -> str:
    if value is None:
        raise InputError(f"{key}: a Python callable cannot be written to a case file")
    if isinstance(value, str):
        return '"' + _ESCAPED.sub(_escape, _SURROGATE.sub("\ufffd", value)) + '"'
    if isinstance(value, list):
        return "[" + ", ".join(_value(item, key) for item in value) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{k} = {_value(item, key)}" for k, item in value.items()) + " }"
    return repr(value if type(value) is int else float(value))


def _escape(match: re.Match[str]) -> str:
    character = match[0]
    return f"\\{character}" if character in '"\\' else f"\\u{ord(character):04X}"
