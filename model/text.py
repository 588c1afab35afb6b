"""The one place that turns a user's file into text."""

import codecs
import re
from pathlib import Path

from . import limits
from .errors import InputError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path, *, lossy: bool = False, limit: int = limits.FILE_BYTES) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with "\\n" ending its lines.

    `lossy` lets bytes of an unknown code page through as U+FFFD, where only numbers matter.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"the file is too large; the limit is {limit} bytes")
    return decode(data, lossy=lossy)


def decode(data: bytes, *, lossy: bool = False) -> str:
    """Like `read_text`, for bytes that are in memory."""
    encoding = _encoding(data)
    try:
        text = _decode_lossily(data, encoding) if lossy else data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}, "
            "and its code page cannot be known; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError("this is not a text file")
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def without_paste_marks(text: str) -> str:
    """`text` without what pasting from a page or a message adds. Its lines keep their numbers."""
    text = re.sub(r"[\u200b-\u200f\u2060\ufeff]", "", text)  # characters of no width
    text = re.sub(r"[^\S\n\t]", " ", text)  # no-break and other spaces
    return re.sub(r"(?m)^[ \t]*(```|~~~)[`~]*[ \t]*\w*[ \t]*$", "", text)  # code fences


def _decode_lossily(data: bytes, encoding: str) -> str:
    if encoding == "utf-8":
        # Among ASCII, the byte A0 is the no-break space of every Windows and ISO code page.
        data = re.sub(
            rb"(?<![\x80-\xff])\xa0+(?![\x80-\xff])",
            lambda spaces: spaces[0].decode("latin-1").encode(),
            data,
        )
    return data.decode(encoding, errors="replace")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"
