"""The mesh of each row."""

import math
from typing import Any

from ....model import InputError
from ....model.values import number
from .names import mesh_kind
from .numerals import Numeral, read_number
from .rounding import reach
from .sheet import Sheet

type Meshes = dict[float, list[int]]
"""The rows of each mesh, by its width, from the coarsest to the finest."""


def read_widths(sheet: Sheet, name: str, mark: str | None, length: float) -> dict[int, float]:
    """The width of each row's mesh, from the column `name`."""
    cells = sheet.column(sheet.names.index(name))
    sizes = {row: _size(cells.get(row), row, name, mark) for row in sheet.rows}
    if mesh_kind(name) == "count":
        return {row: length / size.real.value for row, size in sizes.items()}
    slacks = reach(list(sizes.values()))
    counts = _stated_counts(sheet, mark)
    return {
        row: _restored(size.real.value, slack, length, counts.get(row))
        for (row, size), slack in zip(sizes.items(), slacks.tolist(), strict=True)
    }


def group_rows(widths: dict[int, float], name: str, *, long: bool) -> Meshes:
    """Only a long table may have several rows for one mesh."""
    meshes: Meshes = {}
    for row, width in widths.items():
        rows = meshes.setdefault(width, [])
        if rows and not long:
            raise InputError(f"row {row}, column {name}: row {rows[0]} has the same mesh")
        rows.append(row)
    return dict(sorted(meshes.items(), reverse=True))


def _size(cell: Any, row: int, name: str, mark: str | None) -> Numeral:
    key = f"row {row}, column {name}"
    if cell is None:
        raise InputError(f"{key}: the cell is empty")
    size = read_number(cell, mark, key)
    value, counted = size.real.value, mesh_kind(name) == "count"
    if not size.finite or size.imag.value or value <= 0 or (counted and value % 1):
        kind = "whole number" if counted else "number"
        raise InputError(f"{key}: expected a positive {kind}, got {str(cell)!r}")
    number(value, key)  # refuses a size too small to compute with
    return size


def _stated_counts(sheet: Sheet, mark: str | None) -> dict[int, float]:
    """The column "cells" beside a width, which can only sharpen that and so is never refused."""
    if "cells" not in sheet.names:
        return {}
    cells = sheet.column(sheet.names.index("cells"))
    try:
        return {row: _size(cell, row, "cells", mark).real.value for row, cell in cells.items()}
    except InputError:
        return {}


def _restored(width: float, slack: float, length: float, count: float | None) -> float:
    """length / N, if the table states an N that fits the digits of `width`, or only one does."""
    fewest = math.ceil(length / (width + slack))
    most = math.floor(length / (width - slack))
    if count is not None and fewest <= count <= most:
        return length / count
    return length / most if fewest == most else width
