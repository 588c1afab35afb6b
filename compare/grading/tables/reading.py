"""From a table's raw cells to its columns."""

from typing import Any

from ....model import InputError
from ....model.case import AnyCase
from ....model.values import naming
from ...bodies import body_of
from ...body import BodyChecks
from .columns import Quantity, Table
from .functions import function_column
from .memory import is_sequence
from .meshes import group_rows, read_widths
from .names import (
    SPECTRA,
    is_known,
    is_near_miss,
    is_result,
    mesh_names,
    parse_quantity,
    unknown_column,
)
from .numerals import decimal_mark
from .scalars import scalar_column
from .sheet import Sheet
from .sources import TableLike, read_sheet, source_name
from .spectra import spread


def read_table(source: TableLike, case: AnyCase) -> Table:
    """The results in `source`, checked against `case`. A string is a path."""
    body = body_of(case)
    with naming(source_name(source)):
        return _table(read_sheet(source, body.axes), case, body)


def _table(sheet: Sheet, case: AnyCase, body: BodyChecks) -> Table:
    _check_names(sheet.names, body.axes)
    if not sheet.rows:
        raise InputError("there is no row under the header")
    mesh = mesh_names(sheet.names)[0]
    notes = sheet.notes + _columns_left_out(sheet, mesh, body.axes)
    mark = _decimal_mark(sheet, body.axes)
    positions = [
        sheet.column(sheet.names.index(axis)) if axis in sheet.names else {} for axis in body.axes
    ]
    long = not all(is_sequence(cell) for column in positions for cell in column.values())
    meshes = group_rows(read_widths(sheet, mesh, mark, body.length), mesh, long=long)

    columns = []
    for quantity, cells in _results(sheet, case, mark, notes).items():
        if not cells:
            raise InputError(f"column {quantity.name}: it is empty")
        if quantity.kind == "gain_function":
            column = function_column(quantity, cells, positions, meshes, mark, case, notes)
        else:
            column = scalar_column(quantity, cells, meshes, mark, notes)
        columns.append(column)
    return Table(columns, notes)


def _check_names(names: list[str], axes: tuple[str, ...]) -> None:
    for name in names:
        if is_known(name, axes) and names.count(name) > 1:
            raise InputError(f"the column {name!r} is there twice")
        if not is_known(name, axes) and is_near_miss(name):
            raise unknown_column(name, axes)
    if not any(map(is_result, names)):
        others = ", ".join(repr(name) for name in names if name and not is_known(name, axes))
        among = f" among {others}" if others else ""
        raise InputError(
            f"there is no column to grade{among}; name one such as 'regulator_eigenvalue_1'"
        )


def _columns_left_out(sheet: Sheet, mesh: str, axes: tuple[str, ...]) -> list[str]:
    notes = []
    for index, name in enumerate(sheet.names):
        if not name and sheet.column(index):
            notes.append("A column with no name is left out.")
        elif name and not is_known(name, axes):
            notes.append(f"The column {name!r} is left out: it is not a result that is graded.")
        elif name in mesh_names(sheet.names) and name not in (mesh, "cells"):
            notes.append(f"The column {name!r} is left out: {mesh!r} gives the mesh.")
    return notes


def _decimal_mark(sheet: Sheet, axes: tuple[str, ...]) -> str | None:
    """Other columns may hold dates or versions, so they have no say."""
    known = [index for index, name in enumerate(sheet.names) if is_known(name, axes)]
    return decimal_mark(cells[index] for cells in sheet.rows.values() for index in known)


def _results(
    sheet: Sheet, case: AnyCase, mark: str | None, notes: list[str]
) -> dict[Quantity, dict[int, Any]]:
    """The cells of each quantity, by row."""
    results = {}
    for index, name in enumerate(sheet.names):
        if not is_result(name):
            continue
        cells = sheet.column(index)
        named = (
            spread(name, cells, mark, body_of(case), notes) if name in SPECTRA else {name: cells}
        )
        for each_name, each_cells in named.items():
            quantity = parse_quantity(each_name, case)
            if quantity in results:
                raise InputError(f"the column {quantity.name!r} is there twice")
            results[quantity] = each_cells
    return results
