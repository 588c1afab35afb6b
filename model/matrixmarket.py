"""Matrix Market's text form.

SciPy's `mmread` would take 1.5D+03 for 1.5 and 1,5 for 1, and would double a symmetric matrix that
is stored whole, all in silence. So the lines go through `numpy.loadtxt`, which is strict.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .errors import InputError

BANNER = re.compile(r"\s*%+ ?MatrixMarket\b(.*)", re.IGNORECASE)

_INDICES = {"coordinate": 2, "array": 0}  # on the line of an entry
_PARTS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
_MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}
_QUOTED = 60  # characters of a bad line

type _Lines = Iterator[tuple[int, str]]


def read_matrix_market(text: str) -> Any:
    """A sparse array. Entries that are listed twice add up, as in an assembly."""
    layout, field, symmetry = _kind(text)
    lines = text.splitlines()
    first, size_line = next(_filled(lines, 0), (0, ""))
    rows, columns, *listed = _sizes(size_line, 3 if layout == "coordinate" else 2)
    if symmetry != "general" and rows != columns:
        raise InputError(f"it is called {symmetry}, but it is {rows}×{columns}")
    gap = int(symmetry == "skew-symmetric")  # such an array leaves out its diagonal
    stored = rows * columns if symmetry == "general" else rows * (rows + 1 - 2 * gap) // 2
    count = listed[0] if listed else stored

    table = _table(lines, first, _INDICES[layout] + _PARTS[field])
    if len(table) != count:
        raise InputError(f"its header calls for {count} entries, but it has {len(table)}")
    values = table[:, -2] + 1j * table[:, -1] if field == "complex" else table[:, -1]
    if layout == "coordinate":
        i, j = _positions(table[:, :2], (rows, columns), _filled(lines, first))
    elif symmetry == "general":
        j, i = np.divmod(np.arange(count), max(rows, 1))
    else:
        j, i = np.triu_indices(rows, gap)
    if symmetry != "general":
        i, j, values = _with_mirror_image(i, j, values, symmetry)
    return scipy.sparse.coo_array((values, (i, j)), shape=(rows, columns))


def _kind(text: str) -> tuple[str, str, str]:
    banner = BANNER.match(text)
    words = banner[1].partition("\r")[0].lower().split() if banner else []
    if "pattern" in words:
        raise InputError("it is a pattern, which says where the entries are but has no values")
    known = (("matrix",), _INDICES, _PARTS, _MIRRORS)
    for word, choices in zip([*words, *[""] * len(known)], known, strict=False):
        if word not in choices:
            found = repr(word[:_QUOTED]) if word else "nothing"
            raise InputError(f"its first line has {found} in place of {' or '.join(choices)}")
    return words[1], words[2], words[3]


def _filled(lines: list[str], skipped: int) -> _Lines:
    """The number and the text of each line that has more than a comment."""
    for number, line in enumerate(itertools.islice(lines, skipped, None), start=skipped + 1):
        if content := line.partition("%")[0].strip():
            yield number, content


def _sizes(line: str, count: int) -> list[int]:
    words = line.split()
    if len(words) != count or not all(word.isdecimal() for word in words):
        wanted = "rows, columns and entries" if count == 3 else "rows and columns"
        raise InputError(f"expected the numbers of its {wanted}, but got {line[:_QUOTED]!r}")
    return [int(word) for word in words]


def _table(lines: list[str], skipped: int, width: int) -> np.ndarray:
    """A row of `width` numbers for each line."""
    if next(_filled(lines, skipped), None) is None:
        return np.empty((0, width))
    if (table := _numbers(lines[skipped:], width)) is not None:
        return table
    number, line = next(
        each for each in _filled(lines, skipped) if _numbers([each[1]], width) is None
    )
    wanted = "one number" if width == 1 else f"{width} numbers"
    raise InputError(f"line {number}: expected {wanted}, but got {line[:_QUOTED]!r}")


def _numbers(lines: list[str], width: int) -> np.ndarray | None:
    try:
        plain = (line.lower().replace("d", "e") for line in lines)  # Fortran writes 1.5D+03
        table = np.loadtxt(plain, comments="%", ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == width else None


def _positions(indices: np.ndarray, shape: tuple[int, int], lines: _Lines) -> np.ndarray:
    """The rows and the columns, counted from 0."""
    inside = ((indices >= 1) & (indices <= shape) & (indices == indices.round())).all(axis=1)
    if not inside.all():
        number, line = next(itertools.islice(lines, int(inside.argmin()), None))
        raise InputError(
            f"line {number}: {line[:_QUOTED]!r} is no entry of a {shape[0]}×{shape[1]} matrix, "
            "whose rows and columns count from 1"
        )
    return indices.T.astype(np.int64) - 1


def _with_mirror_image(
    i: np.ndarray, j: np.ndarray, values: np.ndarray, symmetry: str
) -> tuple[np.ndarray, ...]:
    if symmetry == "skew-symmetric" and values[i == j].any():
        raise InputError("it is called skew-symmetric, but its diagonal is not zero")
    pairs = np.maximum(i, j) + 1j * np.minimum(i, j)  # the same for an entry and its image
    if len(twice := np.intersect1d(pairs[i > j], pairs[i < j])):
        row, column = int(twice[0].real) + 1, int(twice[0].imag) + 1
        raise InputError(
            f"it is called {symmetry}, so it should hold one triangle, but it has both "
            f"({row}, {column}) and ({column}, {row}). If it is whole, call it general"
        )
    off = i != j
    return np.r_[i, j[off]], np.r_[j, i[off]], np.r_[values, _MIRRORS[symmetry](values[off])]
