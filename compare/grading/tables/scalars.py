"""A column with one number for each mesh."""

from typing import Any

import numpy as np

from ....model import InputError
from .columns import Column, Quantity
from .meshes import Meshes
from .numerals import Numeral, read_number
from .rounding import rounding


def scalar_column(
    quantity: Quantity, cells: dict[int, Any], meshes: Meshes, mark: str | None, notes: list[str]
) -> Column:
    name = quantity.name
    found: dict[float, Numeral] = {}
    missing = []
    for width, rows in meshes.items():
        given = {
            row: read_number(cells[row], mark, f"row {row}, column {name}")
            for row in rows
            if row in cells
        }
        # In a long frame, NaN fills the rows that do not repeat the mesh's value.
        finite = {row: numeral for row, numeral in given.items() if numeral.finite}
        if finite:
            found[width] = _the_one_value(finite, quantity)
        elif given:
            row = next(iter(given))
            missing.append(width)
            notes.append(f"Row {row} of {name} is left out: {cells[row]} is not a finite number.")
    if not found:
        raise InputError(f"column {name}: it has no finite number")
    numerals = list(found.values())
    values = np.array([numeral.value for numeral in numerals])
    widths = np.array(list(found))
    return Column(quantity, widths, values, rounding(numerals), missing=tuple(missing))


def _the_one_value(numerals: dict[int, Numeral], quantity: Quantity) -> Numeral:
    first_row, first = next(iter(numerals.items()))
    for row, numeral in numerals.items():
        key = f"row {row}, column {quantity.name}"
        if numeral.value != first.value:
            raise InputError(f"{key}: row {first_row} has another value for the same mesh")
        if numeral.imag.value and quantity.kind == "cost":
            raise InputError(f"{key}: a cost is real, but this is {numeral.value}")
    return first
