"""A spreadsheet's own file: xlsx, xls or ods."""

import io
from dataclasses import replace

from ....model import InputError
from .sheet import Grid, Sheet, best_header, candidate_headers, is_comment, no_header, sheet_under

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of xls


def is_workbook(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


def read_workbook(data: bytes) -> Sheet:
    """The first worksheet that holds a table of results."""
    grids = _grids(data)
    found = {title: best_header(candidate_headers(grid)) for title, grid in grids.items()}
    headers = {title: header for title, header in found.items() if header}
    if not headers:
        raise no_header()
    title = max(headers, key=lambda title: headers[title].complete)
    rows = {row: cells for row, cells in grids[title].items() if not is_comment(cells)}
    notes = [
        f"The worksheet {other!r} is left out: only {title!r} is read."
        for other, grid in grids.items()
        if grid and other != title
    ]
    return replace(sheet_under(headers[title], rows), notes=notes)


def _grids(data: bytes) -> dict[str, Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    except (CalamineError, OSError) as error:
        raise InputError(f"cannot read this as a workbook (xlsx, xls or ods): {error}") from None
    return {
        title: dict(enumerate(sheet.to_python(skip_empty_area=False), start=1))
        for title, sheet in sheets.items()
    }
