"""Tables as lines of text: CSV and its kin, Markdown, and what NumPy, pandas and R print."""

import csv
import re
from dataclasses import replace

from ....model import InputError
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
    sheet_under,
)

_GAP = "  "  # two spaces or more, which lets a heading such as "wall time" keep its own
_DELIMITERS = (";", "\t", ",", "|", " ")
_BARS = str.maketrans("│┃", "||")
# A rule across the table, or the size that pandas prints under a frame.
_DECORATION = re.compile(r"[|:+=_\s\u2500-\u257f-]*|\[\d+ rows x \d+ columns\]")
_TRIAL_ROWS = 20  # enough to tell which delimiter the rows have


def find_header(text: str) -> Header | None:
    lines = text.translate(_BARS).split("\n")[:HEADER_ROWS]
    uncommented = {row: line.lstrip("#%") for row, line in enumerate(lines, start=1)}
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
    lines = dict(enumerate(text.translate(_BARS).split("\n"), start=1))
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
    hint = "; decimal commas need ; between columns" if delimiter == "," else ""
    return sheet_under(header, grid, hint)


def _split(lines: dict[int, str], delimiter: str) -> Grid:
    return {row: _cells(line, delimiter) for row, line in lines.items()}


def _cells(line: str, delimiter: str) -> list[str]:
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


def _refuse_short_rows(header: Header, grid: Grid) -> None:
    """Spaces cannot show which cell is the empty one."""
    for row, cells in grid.items():
        if len(cells) < len(header.names):
            raise InputError(f"row {row}: {len(cells)} cells under {len(header.names)} headings")
