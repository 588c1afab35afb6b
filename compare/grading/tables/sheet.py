"""Raw cells under their headings: the one shape that every form of table is brought to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ....model import InputError
from .names import AXES, heading, is_known, is_near_miss, is_result, mesh_kind
from .numerals import SPREADSHEET_ERROR, is_blank

HEADER_ROWS = 200  # how far down a header is looked for
_NAMED = 5  # rows or cells, in one note

type Grid = dict[int, list[Any]]
"""Rows of cells, by the number that a message gives them. An empty cell is ""."""


@dataclass(frozen=True)
class Sheet:
    """Each row has one cell for each of `names`. A column with no name has ""."""

    names: list[str]
    rows: Grid
    notes: list[str] = field(default_factory=list)

    def column(self, index: int) -> dict[int, Any]:
        """The cells of a column that are not empty, by row."""
        return {row: cells[index] for row, cells in self.rows.items() if not is_blank(cells[index])}


@dataclass(frozen=True)
class Header:
    """A row that may be the header. `delimiter` parted it, if it is a line of text.

    `earlier` is the row of another table's header above it, if there is one.
    """

    row: int
    names: list[str]
    delimiter: str = ""
    earlier: int = 0

    @property
    def has_mesh(self) -> bool:
        return any(map(mesh_kind, self.names))

    @property
    def complete(self) -> bool:
        return self.has_mesh and any(map(is_result, self.names))

    @property
    def strangers(self) -> list[str]:
        return [name for name in self.names if name and not is_known(name)]

    @property
    def likeness(self) -> tuple[bool, int, int]:
        """Sorts rows by how much they look like a header."""
        slips = sum(map(is_near_miss, self.strangers)) if self.has_mesh else 0
        known = sum(map(is_known, self.names))
        return self.has_mesh, known + slips, -len(self.strangers)


def candidate_headers(grid: Grid, delimiter: str = "") -> list[Header]:
    """The first rows of `grid`, each read as a header."""
    headers: list[Header] = []
    above: list[str] = []
    for row, cells in list(grid.items())[:HEADER_ROWS]:
        names = [heading(cell) for cell in cells]
        headers.append(Header(row, _under(above, names), delimiter))
        above = names
    return headers


def _under(above: list[str], names: list[str]) -> list[str]:
    """pandas prints the name of a frame's index on a row of its own, under the other names."""
    index = [name for name in names if name]
    if not index or not all(mesh_kind(name) or name in AXES for name in index):
        return names
    if not any(map(is_result, above)) or any(map(mesh_kind, above)):
        return names
    if any(above[: len(index)]):
        return index + above
    return index + above[len(index) :]


def best_header(candidates: Iterable[Header]) -> Header | None:
    """The first that has only known names; failing that, the likeliest that names the mesh."""
    with_mesh = [header for header in candidates if header.has_mesh]
    with_mesh.sort(key=lambda header: header.row)
    clean = (header for header in with_mesh if header.complete and not header.strangers)
    best = next(clean, None) or max(with_mesh, key=lambda header: header.likeness, default=None)
    if best is None:
        return None
    alike = (each.row for each in with_mesh if each.complete and each.delimiter == best.delimiter)
    first = next(alike, best.row)
    return replace(best, earlier=first) if first < best.row else best


def no_header() -> InputError:
    return InputError("no header row has a column named 'cells' or 'h'")


def rows_text(rows: Sequence[int]) -> str:
    """The start of a note on `rows`."""
    return f"Row{'s' * (len(rows) > 1)} {first_few(rows)}"


def first_few(items: Sequence[object]) -> str:
    more = f" and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return ", ".join(map(str, items[:_NAMED])) + more


def is_comment(cells: Sequence[Any]) -> bool:
    start = str(cells[0]).lstrip() if cells else ""
    return start.startswith(("#", "%", "```")) and not SPREADSHEET_ERROR.match(start)


def sheet_under(header: Header, grid: Grid, hint: str = "") -> Sheet:
    """The rows of `grid` below `header`. `hint` ends the message about a row that is too long."""
    width = len(header.names)
    rows = {}
    for row, cells in grid.items():
        if row <= header.row or all(map(is_blank, cells)) or _repeats(header, cells):
            continue
        if not all(map(is_blank, cells[width:])):
            raise InputError(f"row {row}: {len(cells)} cells under {width} headings{hint}")
        rows[row] = cells[:width] + [""] * (width - len(cells))
    above = (
        f"The table from row {header.earlier} is left out: only that from row {header.row} is read."
    )
    return Sheet(header.names, rows, [above] if header.earlier else [])


def _repeats(header: Header, cells: list[Any]) -> bool:
    names = filter(None, header.names)
    filled = [cell for cell in cells if not is_blank(cell)]
    if not all(heading(cell) == next(names, None) for cell in filled):
        return False
    return next(names, None) is None
