"""A vector of eigenvalues for each mesh, spread over numbered columns."""

from typing import Any

import numpy as np

from ....model import InputError
from ...body import BodyChecks
from .memory import entries, is_sequence
from .numerals import read_number

_GRADED = 6  # as many as `reference` and `solve` print


def spread(
    name: str, cells: dict[int, Any], mark: str | None, body: BodyChecks, notes: list[str]
) -> dict[str, dict[int, Any]]:
    """The cells of each numbered column, by its name."""
    stem = name.removesuffix("s")
    spectra = {
        row: _first(cell, mark, f"row {row}, column {name}", body, notes)
        for row, cell in cells.items()
    }
    count = max((len(spectrum) for spectrum in spectra.values() if spectrum), default=1)
    columns: dict[str, dict[int, Any]] = {f"{stem}_{k + 1}": {} for k in range(count)}
    for row, spectrum in spectra.items():
        values = [np.nan] * count if spectrum is None else spectrum
        for column, value in zip(columns.values(), values, strict=False):
            column[row] = value
    return columns


def _first(
    cell: Any, mark: str | None, key: str, body: BodyChecks, notes: list[str]
) -> list[Any] | None:
    """None if the solver failed. A NaN hides which eigenvalue is which, so it spoils them all."""
    if not is_sequence(cell):
        if not read_number(cell, mark, key).finite:
            return None
        numbered = key.rpartition(" ")[2].removesuffix("s") + "_1"
        raise InputError(f"{key}: expected a vector; a single eigenvalue goes under {numbered!r}")
    items = entries(cell)
    values = np.array([read_number(item, mark, key).value for item in items], dtype=complex)
    infinite = np.isinf(values)
    if np.isnan(values[~infinite]).any() or (items and infinite.all()):
        return None
    if infinite.any():  # a singular mass matrix gives these
        notes.append(f"In {key}, {infinite.sum()} infinite eigenvalue(s) are left out.")
    order = [k for k in body.eigenvalue_order(values) if not infinite[k]]
    return [items[k] for k in order[:_GRADED]]
