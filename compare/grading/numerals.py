"""Numbers in a table, as spreadsheets and other programs write them."""

import re
from collections.abc import Iterable
from decimal import Decimal

from ...model import InputError
from ...model.values import number

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_COMPLEX = re.compile(r"\(?(.*?[\d.])([+-][\d.,]+(?:e[+-]?\d+)?)\*?(?:i|j|im)\)?")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """ "." or ",", if the cells that can be read only one way agree on it."""
    marks = set()
    for text in map(_tidy, cells):
        last = re.fullmatch(r"[+-]?[\d.,]*([.,])\d+(e[+-]?\d+)?", text)
        if last and text.count(last[1]) == 1 and not _GROUPED.fullmatch(text):
            marks.add(last[1])
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: str, mark: str | None, key: str) -> tuple[complex, int]:
    """The value of `cell`, and its significant digits (17 for a fraction, 0 for a zero)."""
    text = _tidy(cell)
    if parts := _COMPLEX.fullmatch(text):
        (real, digits), (imaginary, _) = (read_number(part, mark, key) for part in parts.groups())
        return complex(real.real, imaginary.real) if imaginary else real, digits
    if re.fullmatch(r"\([\d.,]+\)", text):
        text = "-" + text[1:-1]  # an accountant's minus
    text = re.sub(r"^([\d.,]+)-$", r"-\1", text)
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != (mark or "."):
        if mark is None:
            raise InputError(
                f"{key}: {cell!r} is ambiguous, since its comma may mark decimals or thousands; "
                "write it with a decimal point"
            )
        text = text.replace(grouped[1], "")
    elif many := re.fullmatch(
        r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?=[.,]))(?:(?!\1)[.,]\d+)?", text
    ):
        text = text.replace(many[1], "")
    if _PLAIN.fullmatch(text := text.replace(",", ".")):
        value = number(float(text), key)
        return value, len(Decimal(text).as_tuple().digits) if value else 0
    if re.fullmatch(r"[\d.]+/[\d.]+", text.lstrip("+-")):
        return number(text, key), 17
    raise InputError(f"{key}: {cell!r} is not a finite number")


def _tidy(cell: str) -> str:
    text = re.sub(r"[\u200b\ufeff]", "", cell).strip().lower().replace("−", "-").replace("–", "-")
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)  # a spreadsheet's marks for text
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))|\s+(?=[+-])|(?<=[+-])\s+", "", text)
    return re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text)  # Fortran's exponent
