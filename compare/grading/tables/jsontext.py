"""A table as JSON: columns, records, a record on each line, or pandas' "split" form."""

import json
import re
from decimal import Decimal
from typing import Any

from ....model import InputError
from .memory import read_memory
from .names import SPECTRA
from .sheet import Sheet

_NOT_DATA = re.compile(r"(?m)^[ \t]*(```|//|#).*")  # a Markdown fence, or a line of comment


def looks_like_json(text: str) -> bool:
    return _NOT_DATA.sub("", text).lstrip().startswith(("{", "["))


def read_json(text: str, axes: tuple[str, ...]) -> Sheet:
    data = _parse(_NOT_DATA.sub("", text))
    if isinstance(data, dict) and {"columns", "data"} <= data.keys():
        data = _records(data["columns"], data["data"])
    sheet = read_memory(data, axes)
    for cells in sheet.rows.values():
        for k, name in enumerate(sheet.names):
            if name in SPECTRA and isinstance(cells[k], list):
                cells[k] = [_complex(item) for item in cells[k]]
            elif "eigenvalue" in name:
                cells[k] = _complex(cells[k])
    return sheet


def _parse(text: str) -> Any:
    # A Decimal keeps the digits as they were printed.
    decoder = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal, object_pairs_hook=_object)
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


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {key!r} is there twice")
        result[key] = value
    return result


def _records(names: Any, rows: Any) -> list[dict[str, Any]]:
    try:
        pairs = [list(zip(map(str, names), row, strict=True)) for row in rows]
    except (TypeError, ValueError):
        raise InputError("each row of 'data' must have one entry for each of 'columns'") from None
    return [_object(row) for row in pairs]


def _complex(cell: Any) -> Any:
    """JSON has no complex numbers, so they come as [re, im], as in rodlqg's own output."""
    if not isinstance(cell, list) or len(cell) != 2:
        return cell
    if not all(isinstance(part, Decimal) for part in cell):
        return None if None in cell else cell
    return f"{cell[0]:e}{cell[1]:+e}j"
