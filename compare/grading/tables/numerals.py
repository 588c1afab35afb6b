"""Numbers in a table, as spreadsheets and other programs write them."""

import cmath
import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ....model import InputError, limits
from ....model.values import number

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_MANY_GROUPS = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?=[.,]))(?:(?!\1)[.,]\d+)?"
)
_COMPLEX = re.compile(r"\(?(.*?[\d.])\+?([+-][\d.,]+(?:e[+-]?\d+)?)\*?(?:i|j|im)\)?")
SPREADSHEET_ERROR = re.compile(
    r"(?i:#(n/a|div/0!|name\?|(num|value|ref|null|spill|calc)!)|err:\d+)"
)
_NOT_FINITE = re.compile(
    r"(\(?|.*[\d.](?=[+-]))[+-]?(nan|inf|infinity|∞)(\(ind\)|[+-].*|\*?(i|j|im))?\)?"
    rf"|<?n/?a>?|none|null|missing|{SPREADSHEET_ERROR.pattern}|\*{{3,}}"  # the last is Fortran's
)
_DASHES = ("", "-", "--", "---", "–", "—")
_DOUBLE_DIGITS = 17  # from here on, digits show a double's binary expansion and not its precision


class Digits(NamedTuple):
    """How a real number was written.

    It has `significant` digits, and the last stands for 10^`place`; an exact zero has no such
    place. `spacing` is the gap between floats of its type there.
    """

    value: float
    significant: int = 0
    place: float = math.inf
    spacing: float = 0.0


class Numeral(NamedTuple):
    real: Digits
    imag: Digits = Digits(0.0)

    @property
    def value(self) -> complex:
        """A float, unless it has an imaginary part."""
        return complex(self.real.value, self.imag.value) if self.imag.value else self.real.value

    @property
    def finite(self) -> bool:
        return cmath.isfinite(self.value)


_NAN = Numeral(Digits(math.nan))


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip() in _DASHES


def is_number(cell: str) -> bool:
    try:
        read_number(cell, ".", "")
    except InputError:
        return False
    return True


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The point or the comma, if the cells that can be read only one way agree on it."""
    marks = set()
    for text in (_tidy(cell) for cell in cells if isinstance(cell, str)):
        last = re.fullmatch(r"[+-]?[\d.,]*([.,])\d+(e[+-]?\d+)?", text)
        if last and text.count(last[1]) == 1 and not _GROUPED.fullmatch(text):
            marks.add(last[1])
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: Any, mark: str | None, key: str) -> Numeral:
    """A cell of text, or a number in memory. The result may be NaN or infinite."""
    if isinstance(cell, np.ndarray) and cell.size == 1:
        cell = cell.ravel()[0]
    if isinstance(cell, float | np.floating):
        numeral = Numeral(_shortest(cell))
    elif isinstance(cell, complex | np.complexfloating):
        numeral = Numeral(_shortest(cell.real), _shortest(cell.imag))
    elif isinstance(cell, str):
        numeral = _from_text(cell, mark, key)
    elif isinstance(cell, Decimal | numbers.Rational):
        numeral = _from_text(str(cell), ".", key)
    elif np.iterable(cell):
        raise InputError(f"{key}: expected one number, got a {type(cell).__name__}")
    elif cell is np.ma.masked:
        numeral = _NAN
    else:
        numeral = _from_text(str(cell), mark, key)  # None and pandas' NA, or else a refusal
    if numeral.finite and max(abs(part.value) for part in numeral) > limits.MAGNITUDE:
        raise InputError(f"{key}: the size of a number must be at most {limits.MAGNITUDE:g}")
    return numeral


def _from_text(cell: str, mark: str | None, key: str) -> Numeral:
    if _PLAIN.fullmatch(cell) and not _GROUPED.fullmatch(cell):
        return Numeral(_printed(cell))  # as nearly all are, and a long table has many
    text = _tidy(cell)
    if _NOT_FINITE.fullmatch(text):
        return _NAN
    if parts := _COMPLEX.fullmatch(text):
        return Numeral(*(_real(part, cell, mark, key) for part in parts.groups()))
    return Numeral(_real(text, cell, mark, key))


def _real(text: str, cell: str, mark: str | None, key: str) -> Digits:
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
    elif many := _MANY_GROUPS.fullmatch(text):
        text = text.replace(many[1], "")
    text = text.replace(",", ".")
    if _PLAIN.fullmatch(text):
        return _printed(text)
    if re.fullmatch(r"[\d.]+/[\d.]+", text.lstrip("+-")):
        return _fraction(number(text, key))
    if text.startswith("="):
        raise InputError(
            f"{key}: the formula {cell!r} has no stored value; "
            "open the file in a spreadsheet program and save it"
        )
    raise InputError(f"{key}: {cell!r} is not a finite number")


def _printed(text: str) -> Digits:
    value = float(text)
    if value == 0:
        # 0.0000 is a rounded number, but programs write 0, 0.0 and 0.00e+00 for zero itself.
        rounded = re.fullmatch(r"[+-]?0*\.(00+)", text)
        return Digits(value, place=-len(rounded[1]) if rounded else math.inf)
    if math.isinf(value):
        return Digits(value)
    _, digits, place = Decimal(text).as_tuple()
    if len(digits) >= _DOUBLE_DIGITS:
        return _shortest(value)
    return Digits(value, len(digits), int(place), math.ulp(value))


def _shortest(value: float | np.floating) -> Digits:
    """A float with the fewest digits that tell it from its neighbours of the same type."""
    if value == 0 or not math.isfinite(value):
        return Digits(float(value))
    mantissa, _, exponent = np.format_float_scientific(np.abs(value)).partition("e")
    leading = int(exponent)
    count = len(mantissa.replace(".", ""))
    if leading < _DOUBLE_DIGITS:
        count = max(count, leading + 1)  # the zeros of 100.0 count
    spacing = max(float(np.spacing(np.abs(value))), math.ulp(value))
    return Digits(float(value), count, leading - count + 1, spacing)


def _fraction(value: float) -> Digits:
    """A fraction is exact, however short its decimal form."""
    if value == 0:
        return Digits(value)
    place = Decimal(value).adjusted() - _DOUBLE_DIGITS + 1
    return Digits(value, _DOUBLE_DIGITS, place, math.ulp(value))


def _tidy(cell: str) -> str:
    if _PLAIN.fullmatch(cell):
        return cell
    text = re.sub(r"[\u200b\ufeff]", "", cell).strip().lower().replace("−", "-").replace("–", "-")
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)  # a spreadsheet's marks for text
    text = re.sub(r"^(\*\*|`)([^*]+)\1$", r"\2", text)  # Markdown's bold and code
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))|\s+(?=[+-])|(?<=[+-])\s+", "", text)
    return re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text)  # Fortran's exponent
