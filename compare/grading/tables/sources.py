"""Where a table comes from, and which form it has. The content decides that, never the suffix."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Protocol

from ....model import InputError, limits
from ....model.text import decode
from .delimited import find_header, read_delimited
from .jsontext import looks_like_json, read_json
from .latex import read_latex
from .memory import read_memory
from .pairs import with_colons
from .sheet import Sheet
from .workbook import is_workbook, read_workbook

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


class Frame(Protocol):
    """A data frame, such as pandas' or Polars'."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


type TableLike = (
    str | Path | IO[str] | IO[bytes] | Mapping[str, Any] | Sequence[Mapping[str, Any]] | Frame
)


def source_name(source: TableLike) -> str:
    """What a message calls the table."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    name = getattr(source, "name", None) if _is_stream(source) else None
    return name if isinstance(name, str) else "the table"


def read_sheet(source: Any, axes: tuple[str, ...]) -> Sheet:
    """`axes` name the columns of positions."""
    if not isinstance(source, str | os.PathLike) and not _is_stream(source):
        return read_memory(source, axes)
    data = _read(source)
    if is_workbook(data):
        return read_workbook(data)
    text = decode(data, lossy=True).translate(_FULL_WIDTH)
    if "y" in axes:
        text = with_colons(text)
    if looks_like_json(text) and not _has_plain_header(text):
        return read_json(text, axes)
    return read_latex(text) or read_delimited(text)


def _is_stream(source: Any) -> bool:
    return callable(getattr(source, "read", None))


def _read(source: Any) -> bytes:
    try:
        if _is_stream(source):
            data = source.read(limits.TABLE_BYTES + 1)
        else:
            with Path(source).open("rb") as file:
                data = file.read(limits.TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"the stream is not {error.encoding} text; open it in binary") from None
    except ValueError as error:
        raise InputError(f"cannot read the file: {error}") from None
    if isinstance(data, str):
        data = data.encode(errors="replace")
    if len(data) > limits.TABLE_BYTES:
        raise InputError(f"the file is too large; the limit is {limits.TABLE_BYTES} bytes")
    return data


def _has_plain_header(text: str) -> bool:
    """Whether a bracket at the start only opens the title of a plain table."""
    try:
        header = find_header(text)
    except InputError:
        return False
    if header is None or not header.complete:
        return False
    line = text.split("\n")[header.row - 1]
    return not any(bracket in line for bracket in "[]{}") and '":' not in line
