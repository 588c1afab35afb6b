"""What Calamine does not tell of an xlsx or ods worksheet, read from its XML."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse

from ....model import InputError
from .numerals import SPREADSHEET_ERROR

CELL = re.compile(r"(?<![\w.])\$?([A-Z]{1,3})\$?(\d+)\b")

_TRUE = ("1", "true")
_ROWS, _COLUMNS = 2**20, 2**14  # the size of a worksheet, to which a repeat count is cut

type Place = tuple[int, int]
"""A row from 1 and a column from 0, as in a `Grid`."""


@dataclass(frozen=True)
class Markup:
    """`errors` has texts such as #DIV/0!, and `formulas` has those with no stored value."""

    errors: dict[Place, str] = field(default_factory=dict)
    formulas: dict[Place, str] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def read_markup(data: bytes, title: str) -> Markup | None:
    """None for the binary forms, xls and xlsb."""
    if not data.startswith(b"PK"):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                return _of_ods(archive, title)
            book = next(
                path for kind, path in _links(archive, "").values() if kind == "officeDocument"
            )
            return None if book.endswith(".bin") else _of_xlsx(archive, book, title)
    except (
        zipfile.BadZipFile,
        zlib.error,
        ParseError,
        LookupError,
        ValueError,
        StopIteration,
    ) as error:
        raise InputError(f"the worksheet {title!r} is damaged ({error!r})") from None


def place_of(reference: str) -> Place:
    """(4, 1) for B4."""
    letters, row = CELL.findall(reference.upper())[0]
    return int(row), sum((ord(each) - 64) * 26**k for k, each in enumerate(letters[::-1])) - 1


def address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row}"


def _of_xlsx(archive: zipfile.ZipFile, path: str, title: str) -> Markup:
    book = fromstring(_part(archive, path))
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    # A writer that cannot compute stores 0 or nothing, and asks whoever opens the file to do it.
    is_stale = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    markup, row = Markup(), 0
    for tag, element in _elements(_part(archive, _links(archive, path)[_get(sheet, "id")][1])):
        if tag == "col" and element.get("hidden") in _TRUE:
            last = min(int(_get(element, "max")), _COLUMNS)
            markup.hidden_columns.update(range(max(int(_get(element, "min")) - 1, 0), last))
        elif tag == "row":
            row, column = int(element.get("r", row + 1)), -1
            if element.get("hidden") in _TRUE:
                markup.hidden_rows.add(row)
            for cell in element.iterfind("{*}c"):
                column = place_of(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                value, formula = cell.findtext("{*}v", ""), cell.findtext("{*}f")
                is_stored = bool(value) or cell.get("t") in ("str", "inlineStr")
                if cell.get("t") == "e":
                    markup.errors[row, column] = value or "#N/A"
                elif formula is not None and (not is_stored or (is_stale and value in ("", "0"))):
                    markup.formulas[row, column] = f"={formula}"
            element.clear()
    return markup


def _of_ods(archive: zipfile.ZipFile, title: str) -> Markup:
    markup, row, column = Markup(), 1, 0
    for tag, element in _elements(archive.read("content.xml")):
        is_hidden = _get(element, "visibility") in ("collapse", "filter")
        if tag == "table":
            if _get(element, "name") == title:
                return markup
            markup, row, column = Markup(), 1, 0
        elif tag == "table-column":
            columns = _repeated(element, "columns", column, _COLUMNS)
            markup.hidden_columns.update(columns if is_hidden else ())
            column = columns.stop
        elif tag == "table-row":
            rows = _repeated(element, "rows", row, _ROWS)
            markup.hidden_rows.update(rows if is_hidden else ())
            _add_ods_row(markup, row, element)
            row = rows.stop
            element.clear()
    raise KeyError(title)


def _add_ods_row(markup: Markup, row: int, cells: Element) -> None:
    columns = range(0)
    for cell in cells:
        columns = _repeated(cell, "columns", columns.stop, _COLUMNS)
        text, formula = cell.findtext("{*}p", ""), _get(cell, "formula")
        if SPREADSHEET_ERROR.fullmatch(text):
            markup.errors.update({(row, column): text for column in columns})
        elif formula and not (text or _get(cell, "value-type")):
            plain = re.sub(r"\[\.([$\w]+)\]", r"\1", formula.partition("=")[2])  # of:=[.A2]*2
            markup.formulas.update({(row, column): f"={plain}" for column in columns})


def _repeated(element: Element, kind: str, start: int, most: int) -> range:
    return range(start, min(start + int(_get(element, f"number-{kind}-repeated") or 1), most))


def _links(archive: zipfile.ZipFile, path: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that the part `path` refers to, by its id."""
    folder, name = posixpath.split(path)
    links = fromstring(_part(archive, posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        _get(link, "Id"): (
            posixpath.basename(_get(link, "Type")),
            posixpath.normpath(posixpath.join(folder, _get(link, "Target"))).lstrip("/"),
        )
        for link in links
    }


def _part(archive: zipfile.ZipFile, path: str) -> bytes:
    """Writers differ in capitals and slashes."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    return archive.read(names[path.lower()])


def _elements(xml: bytes) -> Iterator[tuple[str, Element]]:
    """Each as it ends, with its tag's own name."""
    return ((each.tag.rpartition("}")[2], each) for _, each in iterparse(io.BytesIO(xml)))


def _get(element: Element, name: str) -> str:
    """An attribute in any namespace, or ""."""
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), "")
