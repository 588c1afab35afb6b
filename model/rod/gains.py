"""Somebody's state feedback u_k = ∫ K_k z dx: formulas, callables or a table."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..callables import Pointwise
from ..entries import real_matrix, size_text
from ..errors import InputError
from ..matrixfile import is_matrix_file, read_variables
from ..profile import Profile
from ..results import Gain
from ..text import read_text, without_paste_marks
from ..values import naming, number

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".mat", ".npz")
_ROUNDED = 1e-6  # of the length: a position that was printed short may miss the rod by so much


@dataclass(frozen=True, eq=False)
class GivenGain:
    """`rows` has a function for each actuator. A table's is a polynomial between its `knots`."""

    rows: list[Gain]
    knots: np.ndarray
    notes: tuple[str, ...] = ()


def load_gain(source: Any, count: int, length: float) -> GivenGain:
    """For `count` actuators on a rod of this `length`."""
    if isinstance(source, list) and len(source) == 1:
        (source,) = source
    if _is_a_file(source):
        with naming(str(source)):
            return _from_a_table(*_read(Path(source)), count, length)
    if isinstance(source, Mapping):
        source = _columns(source)
    with naming("gain"):
        if isinstance(source, tuple) and len(source) == 2 and np.ndim(source[0]):
            return _from_a_table(*source, count, length)
        if isinstance(source, np.ndarray) and source.ndim == 2:
            return _from_a_table(source[:, 0], source[:, 1:].T, count, length)
    if callable(source):
        whole = Pointwise(source, (0.0, length), "gain", count)
        source = [lambda x, k=k: whole(x)[k] for k in range(count)]
    listed = list(source) if isinstance(source, list | tuple | np.ndarray) else [source]
    if len(listed) != count:
        raise InputError(
            f"gain: the case has {count} actuator(s), so it takes {count} formula(s), not "
            f"{len(listed)}; a table is a file or the pair (x, values)"
        )
    return GivenGain([Profile(each, length, "gain") for each in listed], np.array([0, length]))


def _is_a_file(source: Any) -> bool:
    is_named = isinstance(source, str) and source.lower().endswith(_TABLE_SUFFIXES)
    return isinstance(source, os.PathLike) or is_named


def _read(path: Path) -> tuple[Any, Any]:
    """The positions, and a row of values for each gain."""
    if is_matrix_file(path):
        return _columns(read_variables(path))
    text = without_paste_marks(read_text(path, lossy=True, limit=limits.TABLE_BYTES))
    if text.lstrip().startswith("{"):
        try:
            return _columns(json.loads(text))
        except ValueError as error:
            raise InputError(f"not valid JSON: {error}") from None
    lines = {
        row: line.strip().rstrip(";,")
        for row, line in enumerate(text.split("\n"), start=1)
        if line.strip() and line.lstrip()[0] not in "#%"
    }
    delimiter = next((mark for mark in ";\t" if any(mark in x for x in lines.values())), None)
    rows = {
        row: [cell.strip(" \"'") for cell in re.split(delimiter or r"\s*,\s*|\s+", line)]
        for row, line in lines.items()
    }
    names = next(iter(rows.values()), [])
    first = 0
    if any(re.fullmatch(r"[^\d.+-].*|", name) for name in names):
        del rows[next(iter(rows))]
        first = [name.lower() for name in names].index("x") if {"x", "X"} & set(names) else 0
    if len({len(cells) for cells in rows.values()}) != 1:
        raise InputError("every row needs a position and the same number of gains")
    table = np.array([[_cell(each, row) for each in cells] for row, cells in rows.items()]).T
    # What stands before x is an index, as pandas and R write one.
    return table[first], table[first + 1 :]


def _cell(text: str, row: int) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return number(text, f"row {row}")


def _columns(variables: Mapping[Any, Any]) -> tuple[Any, Any]:
    """Named x and K, or as `reference` writes them."""
    if "K_nodal" in variables:
        raise InputError("its K is a matrix on the mesh's unknowns; give the gain's values at x")
    named = {str(name).lower(): value for name, value in variables.items()}
    values = [named[key] for key in ("k", "gain") if key in named]
    if isinstance(part := named.get("regulator"), Mapping) and "gain" in part:
        values.append(part["gain"])
    if "x" not in named or len(values) != 1:
        raise InputError("expected the positions as x, and the gains there as K")
    return named["x"], values[0]


def _from_a_table(positions: Any, given: Any, count: int, length: float) -> GivenGain:
    """A cubic spline through the values. A position that stands twice is a kink or a jump."""
    from scipy.interpolate import CubicSpline, PPoly

    x, values = real_matrix(positions, "x", "a gain").ravel(), real_matrix(given, "K", "a gain")
    values = np.atleast_2d(values if values.shape[-1:] == x.shape else values.T)
    if values.shape != (count, len(x)):
        raise InputError(
            f"with {len(x)} positions and {count} actuator(s), the gains must be "
            f"{size_text((count, len(x)))}, but they are {size_text(values.shape)}"
        )
    order = np.argsort(x, kind="stable") if x[0] <= x[-1] else np.argsort(x[::-1], kind="stable")
    x, values = (each[..., :: 1 if x[0] <= x[-1] else -1][..., order] for each in (x, values))
    starts = [0, *np.flatnonzero(np.diff(x) == 0) + 1, len(x)]
    if np.diff(starts).min() < 2:
        raise InputError("it needs two positions or more, and as many between those that repeat")
    reach, slack = np.diff(x)[[0, -1]], _ROUNDED * length
    if not (-slack <= x[0] <= reach[0] + slack and -slack <= length - x[-1] <= reach[1] + slack):
        raise InputError(
            f"its positions run from {x[0]:g} to {x[-1]:g}, but the rod from 0 to {length:g}"
        )
    knots, rows = np.unique(x), []
    for row in values:
        pieces = [CubicSpline(x[a:b], row[a:b]).c for a, b in pairwise(starts)]
        rows.append(PPoly(np.hstack(pieces), knots))
    note = f"The gain is a cubic spline through its {len(x)} values."
    return GivenGain(rows, np.union1d(knots.clip(0, length), [0, length]), (note,))
