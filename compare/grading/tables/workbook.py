"""A spreadsheet's own file: xlsx, xls or ods."""

import io
import re
from dataclasses import replace
from typing import Any

from ....model import InputError
from ....model.values import number
from .markup import CELL, Markup, Place, address, place_of, read_markup
from .names import AXES, is_known, is_result
from .sheet import (
    Grid,
    Sheet,
    best_header,
    candidate_headers,
    first_few,
    is_comment,
    no_header,
    rows_text,
    sheet_under,
)

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of xls
# Sums, products and a lone power. Spreadsheets read -2^2 and 2^3^2 in a way of their own.
_ARITHMETIC = re.compile(r"[\d.eE+\-*/() ]+|[\d.eE*/() ]+\^[\d.eE+\-*/() ]+")


def is_workbook(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


def read_workbook(data: bytes) -> Sheet:
    """The first visible worksheet that holds a table of results."""
    grids, hidden = _grids(data)
    found = {title: best_header(candidate_headers(grid)) for title, grid in grids.items()}
    headers = {title: header for title, header in found.items() if header}
    if not headers:
        raise no_header()
    title = max(headers, key=lambda title: (headers[title].complete, title not in hidden))
    if title in hidden:
        raise InputError(f"the table is in the hidden worksheet {title!r}: unhide it to grade it")
    notes = [
        f"The {'hidden ' * (other in hidden)}worksheet {other!r} is left out: "
        f"only {title!r} is read."
        for other, grid in grids.items()
        if grid and other != title
    ]
    markup = read_markup(data, title)
    grid = grids[title]
    computed = _restore(grid, markup) if markup else []
    sheet = sheet_under(headers[title], {k: row for k, row in grid.items() if not is_comment(row)})
    notes += _markup_notes(sheet, markup, computed) if markup else _notes_without_markup(sheet)
    return replace(sheet, notes=notes + sheet.notes)


def _grids(data: bytes) -> tuple[dict[str, Grid], set[str]]:
    """The cells of each worksheet, and the titles of the hidden ones."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    except (CalamineError, OSError) as error:
        raise InputError(f"cannot read this as a workbook (xlsx, xls or ods): {error}") from None
    grids: dict[str, Grid] = {
        title: dict(enumerate(sheet.to_python(skip_empty_area=False), start=1))
        for title, sheet in sheets.items()
    }
    hidden = {
        each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible
    }
    return grids, hidden


def _restore(grid: Grid, markup: Markup) -> list[Place]:
    """Put errors and formulas where Calamine has an empty cell or 0. Return those computed."""
    for (row, column), text in (markup.errors | markup.formulas).items():
        cells = grid.setdefault(row, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = text
    computed = []
    for (row, column), formula in markup.formulas.items():
        if (value := _computed(formula, grid)) is not None:
            grid[row][column] = value
            computed.append((row, column))
    return computed


def _computed(formula: str, grid: Grid) -> float | None:
    """The value of plain arithmetic on numbers and on cells that have one by now."""

    def operand(reference: re.Match[str]) -> str:
        row, column = place_of(reference[0])
        cell: Any = (grid.get(row, [])[column:] or [""])[0]
        return f"({cell!r})" if type(cell) in (int, float) else "?"

    text = CELL.sub(operand, formula.removeprefix("="))
    try:
        return number(text, "") if _ARITHMETIC.fullmatch(text) else None
    except InputError:
        return None


def _markup_notes(sheet: Sheet, markup: Markup, computed: list[Place]) -> list[str]:
    """Only on what is read: any other column has its own note."""
    columns = [k for k, name in enumerate(sheet.names) if is_known(name, AXES)]
    notes = []
    if cells := [
        address(k, column) for k, column in computed if k in sheet.rows and column in columns
    ]:
        notes.append(f"A formula with no stored value is computed here, in {first_few(cells)}.")
    if rows := [row for row in sheet.rows if row in markup.hidden_rows]:
        notes.append(f"{rows_text(rows)}: hidden, and read like any other.")
    hidden = [sheet.names[k] for k in columns if k in markup.hidden_columns]
    return notes + [f"The column {name!r} is hidden, and read like any other." for name in hidden]


def _notes_without_markup(sheet: Sheet) -> list[str]:
    columns = [sheet.column(k) for k, name in enumerate(sheet.names) if is_result(name)]
    if rows := [row for row in sheet.rows if any(row not in column for column in columns)]:
        return [
            f"{rows_text(rows)}: an empty result may be an error or a formula with no stored "
            "value, which this form of workbook does not show. Save it as xlsx."
        ]
    return []
