"""A table as JSON: columns, records, a record on each line, or pandas' "split" form."""

import json
import math
import re
from decimal import Decimal
from typing import Any

from ....model import InputError
from ....model.variables import unique
from .memory import read_memory
from .names import SPECTRA
from .sheet import Sheet

_NOT_DATA = re.compile(r"(?m)^[ \t]*(```|//|#).*")  # a Markdown fence, or a line of comment


def looks_like_json(text: str) -> bool:
    return _NOT_DATA.sub("", text).lstrip().startswith(("{", "["))


def read_json(text: str, axes: tuple[str, ...]) -> Sheet:
    data = _parse(_NOT_DATA.sub("", text))
    others = []
    if isinstance(data, dict) and {"columns", "data"} <= data.keys():
        others = [key for key in data if key not in ("columns", "data", "index")]
        data = _records(data["columns"], data["data"])
    sheet = read_memory(data, axes)
    sheet.notes.extend(f"The key {key!r} is left out: 'data' holds the table." for key in others)
    for cells in sheet.rows.values():
        for k, name in enumerate(sheet.names):
            if name in SPECTRA and isinstance(cells[k], list):
                cells[k] = [_complex(item) for item in cells[k]]
            elif "eigenvalue" in name:
                cells[k] = _complex(cells[k])
    return sheet


def _parse(text: str) -> Any:
    # A Decimal keeps the digits as they were printed.
    decoder = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal, object_pairs_hook=unique)
    documents, end = [], 0
    try:
        while rest := text[end:].lstrip():
            document, end = decoder.raw_decode(text, len(text) - len(rest))
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ArithmeticError):
        raise InputError("the JSON is nested too deeply, or has a number out of range") from None
    return documents[0] if len(documents) == 1 else documents


def _records(names: Any, rows: Any) -> list[dict[str, Any]]:
    try:
        pairs = [list(zip(map(str, names), row, strict=True)) for row in rows]
    except (TypeError, ValueError):
        raise InputError("each row of 'data' must have one entry for each of 'columns'") from None
    return [unique(row) for row in pairs]


def _complex(cell: Any) -> Any:
    """JSON has no complex numbers, so they come as [re, im], as in rodlqg's own output."""
    if not isinstance(cell, list) or len(cell) != 2:
        return cell
    if None in cell:
        return None
    try:
        # NaN and Infinity come as floats, and some programs quote them or every number.
        real, imag = (Decimal(str(part)) for part in cell)
    except ArithmeticError:
        return cell
    if not (real.is_finite() and imag.is_finite()):
        return math.nan if real.is_nan() or imag.is_nan() else math.inf
    return f"{real:e}{imag:+e}j"
