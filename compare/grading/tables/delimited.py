"""Tables as lines of text: CSV and its kin, Markdown, and what NumPy, pandas and R print."""

import csv
import re
from dataclasses import replace

from ....model import InputError
from .names import is_known
from .numerals import is_number
from .sheet import (
    HEADER_ROWS,
    Grid,
    Header,
    Sheet,
    best_header,
    candidate_headers,
    is_comment,
    no_header,
    rows_text,
    sheet_under,
)

_GAP = "  "  # two spaces or more, which lets a heading such as "wall time" keep its own
_DELIMITERS = (";", "\t", ",", "|", " ")
_BARS = str.maketrans("│┃", "||")
# A rule across the table, or the size that pandas prints under a frame.
_DECORATION = re.compile(r"[|:+=_\s\u2500-\u257f-]*|\[\d+ rows x \d+ columns\]")
# A comment, which may hold any quotes, or a quoted cell.
_QUOTED = re.compile(r'(?m)^[ \t]*[#%].*|(?<![^\n;\t,| ])("(?:[^"]|"")*+")(?![^\n;\t,| ])')
_TRIAL_ROWS = 20  # enough to tell which delimiter the rows have


def find_header(text: str) -> Header | None:
    lines = list(_lines(text).items())[:HEADER_ROWS]
    uncommented = {row: line.replace("\n", " ").lstrip("#%") for row, line in lines}
    return best_header(
        header
        for delimiter in (*_DELIMITERS, _GAP)
        for header in candidate_headers(_split(uncommented, delimiter), delimiter)
    )


def read_delimited(text: str) -> Sheet:
    """Lines above the header are a title."""
    header = find_header(text)
    if header is None:
        raise no_header()
    lines = _lines(text)
    if re.search(r"\s(\.\.\.\s|\\$)", lines[header.row]):
        raise InputError(
            f"row {header.row}: the frame was printed with its columns cut or wrapped; "
            "write it with to_csv() or to_string()"
        )
    body = {
        row: line
        for row, line in lines.items()
        if row > header.row and not is_comment([line]) and not _DECORATION.fullmatch(line)
    }
    delimiter = _row_delimiter(header, body)
    grid = _split(body, delimiter)
    if _has_row_labels(header, lines, grid, delimiter):
        header = replace(header, names=["", *header.names])
    if delimiter == " ":
        _refuse_short_rows(header, grid)
    notes = _uneven_rows(header, body, grid, delimiter)
    hint = "; decimal commas need ; between columns" if delimiter == "," else ""
    sheet = sheet_under(header, grid, hint)
    return replace(sheet, notes=sheet.notes + notes)


def _lines(text: str) -> dict[int, str]:
    """Each row by the line on which it starts. A quoted cell may hold line breaks."""
    # No text has a NUL, so it can stand in for the breaks that end no row.
    joined = _QUOTED.sub(lambda match: match[0].replace("\n", "\0"), text.translate(_BARS))
    lines, row = {}, 1
    for line in joined.split("\n"):
        lines[row] = line.replace("\0", "\n")
        row += 1 + line.count("\0")
    return lines


def _split(lines: dict[int, str], delimiter: str) -> Grid:
    return {row: _cells(line, delimiter) for row, line in lines.items()}


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\n", " ")
    if delimiter == _GAP:
        return re.split(r"\s{2,}", line.strip())
    if delimiter == " ":
        line = line.replace("\t", " ")
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"not a table: {error}") from None
    return [cell.strip() for cell in cells]


def _row_delimiter(header: Header, body: dict[int, str]) -> str:
    """The header's, unless another finds more numbers: numpy.savetxt copies a header as given."""
    own = " " if header.delimiter == _GAP else header.delimiter
    trial = dict(list(body.items())[:_TRIAL_ROWS])
    numbers = {}
    for delimiter in (own, *_DELIMITERS):
        rows = _split(trial, delimiter).values()
        if delimiter == own or all(len(cells) == len(header.names) for cells in rows):
            numbers[delimiter] = sum(is_number(cell) for cells in rows for cell in cells)
    return max(numbers, key=lambda delimiter: numbers[delimiter])


def _has_row_labels(header: Header, lines: dict[int, str], grid: Grid, delimiter: str) -> bool:
    """Whether each row starts with a label that has no heading, as pandas and R print them."""
    if not grid or any(len(cells) != len(header.names) + 1 for cells in grid.values()):
        return False
    if not all(cells[-1] for cells in grid.values()):
        return False  # the rows merely end in a delimiter
    if delimiter == " ":
        top = lines[header.row]
        indent = len(top) - len(top.lstrip())
        if all(lines[row][:indent].strip() == cells[0] for row, cells in grid.items()):
            return True
    return all(lines[row].startswith(f'"{k}"') for k, row in enumerate(grid, start=1))


def _uneven_rows(header: Header, body: dict[int, str], grid: Grid, delimiter: str) -> list[str]:
    """Notes on rows that span lines or stop early. A stray quote does both, and hides results."""
    width = max(k for k, name in enumerate(header.names, start=1) if is_known(name))
    short = [row for row, cells in grid.items() if len(cells) < width and any(cells)]
    spanning = [row for row, line in body.items() if "\n" in line]
    for row in short:
        if body[row].count('"') % 2:
            raise InputError(f"row {row}: a quote is not closed")
    for row in spanning:
        for line in body[row].split("\n")[1:]:
            cells = _cells(line.replace('"', ""), delimiter)
            if len(cells) == len(header.names) and sum(map(is_number, cells)) > 1:
                raise InputError(
                    f"row {row}: a quoted cell goes on over {line!r}, which looks like a row of "
                    "its own; close the quote, or take the line break out"
                )
    remarks = (
        (spanning, "a quoted cell with a line break, read as one cell"),
        (short, "fewer cells than headings; the last are read as empty"),
    )
    return [f"{rows_text(rows)}: {remark}." for rows, remark in remarks if rows]


def _refuse_short_rows(header: Header, grid: Grid) -> None:
    """Spaces cannot show which cell is the empty one."""
    for row, cells in grid.items():
        if len(cells) < len(header.names):
            raise InputError(f"row {row}: {len(cells)} cells under {len(header.names)} headings")
