"""The table of another solver's results."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...model import Case, InputError, limits
from ...model.text import read_text
from ...model.values import naming, number, suggestion, whole
from .numerals import decimal_mark, read_number

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MESH = ("cells", "h")
_COLUMN = re.compile(r"(regulator|filter)_(?:eigenvalue_(\d{1,6})|gain_(\d{1,6})_?\((.+)\))")
_NAMES = [
    f"{part}_{kind}" for part in ("regulator", "filter") for kind in ("eigenvalue_1", "gain_1(0.5)")
]


@dataclass(frozen=True, eq=False)
class Column:
    """One quantity, from the coarsest mesh to the finest. `position` is None for an eigenvalue.

    `index` counts from 0, and `rounding` is half a unit of each value's last digit.
    """

    name: str
    part: str
    index: int
    position: float | None
    widths: np.ndarray
    values: np.ndarray
    rounding: np.ndarray


def read_table(path: str | Path, case: Case) -> list[Column]:
    with naming(str(path)):
        header, rows = _split(read_text(path, lossy=True).translate(_FULL_WIDTH))
        mark = decimal_mark(cell for row in rows.values() for cell in row.values())
        widths = _widths(rows, "h" if "h" in header else "cells", mark, case.rod.length)
        names = [name for name in header if name not in _MESH]
        if not names:
            raise InputError(f"there is no column to grade; name one such as {_NAMES[0]!r}")
        return [_column(name, rows, widths, mark, case) for name in names]


def _split(text: str) -> tuple[list[str], dict[int, dict[str, str]]]:
    """The column names, and each row by its line number. Lines above the header are a title."""
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines)
    names = [name for name in header if name]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"row {start}: the column {twice[0]!r} is there twice")
    rows = {}
    for line_number, line in enumerate(lines[start:], start=start + 1):
        cells = _cells(line, delimiter)
        if (
            not any(cells)
            or line.lstrip().startswith(("#", "%", "```"))
            or set(line) <= set("|-: ")
        ):
            continue
        if any(cells[len(header) :]) or (delimiter == " " and len(cells) < len(header)):
            hint = "; decimal commas need ; between columns" if delimiter == "," else ""
            raise InputError(
                f"row {line_number}: {len(cells)} cells under {len(header)} headings{hint}"
            )
        if [_heading(cell) for cell in cells] != header:
            rows[line_number] = {
                name: cell for name, cell in zip(header, cells, strict=False) if name and cell
            }
    if not rows:
        raise InputError("there is no row under the header")
    return names, rows


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The first line that names the mesh and a result; failing that, the nearest miss."""
    best: tuple[int, int, str, list[str]] = (0, 0, ",", [])
    for line_number, line in enumerate(lines[:200], start=1):
        for delimiter in ";\t,| ":
            header = [_heading(cell) for cell in _cells(line.lstrip("#%"), delimiter)]
            known = sum(name in _MESH or bool(_COLUMN.fullmatch(name)) for name in header)
            if known >= 2 and known == len(list(filter(None, header))) and set(header) & set(_MESH):
                return line_number, delimiter, header
            best = max(best, (known, -line_number, delimiter, header), key=lambda entry: entry[:2])
    _, line_number, delimiter, header = best
    if not set(header) & set(_MESH):
        raise InputError("no header row has a column named 'cells' or 'h'")
    return -line_number, delimiter, header


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"not a table: {error}") from None
    return [cell.strip() for cell in cells]


def _heading(cell: str) -> str:
    name, bracket, position = cell.strip("'\u200b\ufeff").lower().partition("(")
    return re.sub(r"[\s_-]+", "_", name.strip()) + bracket + position.replace(" ", "")


def _widths(
    rows: dict[int, dict[str, str]], name: str, mark: str | None, length: float
) -> dict[int, float]:
    widths: dict[int, float] = {}
    seen: dict[float, int] = {}
    for line, row in rows.items():
        key = f"row {line}, column {name}"
        if name not in row:
            raise InputError(f"{key}: the cell is empty")
        value = read_number(row[name], mark, key)[0]
        if value.imag or value.real <= 0 or (name == "cells" and value.real % 1):
            kind = "whole number" if name == "cells" else "number"
            raise InputError(f"{key}: expected a positive {kind}, got {row[name]!r}")
        widths[line] = width = value.real if name == "h" else length / value.real
        if (first := seen.setdefault(width, line)) != line:
            raise InputError(f"{key}: row {first} has the same mesh")
    return dict(sorted(widths.items(), key=lambda item: -item[1]))


def _column(
    name: str,
    rows: dict[int, dict[str, str]],
    widths: dict[int, float],
    mark: str | None,
    case: Case,
) -> Column:
    if not (match := _COLUMN.fullmatch(name)):
        raise InputError(f"unknown column {name!r}{suggestion(name, [*_NAMES, *_MESH])}")
    part, eigenvalue, gain, at = match.groups()
    with naming(f"column {name}"):
        devices = len(getattr(case, part).positions)
        index = whole(
            int(eigenvalue or gain), "its number", most=devices if gain else limits.EIGENVALUES
        )
        position = (
            float(case.rod.positions(number(at, "its position"), "its position")[0]) if at else None
        )
        if not (lines := [line for line in widths if name in rows[line]]):
            raise InputError("it is empty")
    numbers = [read_number(rows[line][name], mark, f"row {line}, column {name}") for line in lines]
    values = np.array([value for value, _ in numbers])
    # Trailing zeros are often dropped, so the longest number shows the column's precision.
    digits = max(digits for _, digits in numbers)
    leading = np.floor(np.log10(np.maximum(np.abs(values.real), 1e-300)))
    rounding = 5 * 10 ** (leading - digits)
    return Column(
        name,
        part,
        index - 1,
        position,
        np.array([widths[line] for line in lines]),
        values,
        rounding,
    )
