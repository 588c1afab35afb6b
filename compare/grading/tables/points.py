"""The values of a gain function in one cell, each with its position."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....model import InputError
from .memory import entries, is_sequence
from .names import example_position
from .numerals import Numeral, read_number

type _Unpacked = tuple[list[list[Any]], list[Any]]
"""The raw coordinates along each axis, and the raw values."""


class TableEntry(NamedTuple):
    row: int
    coordinates: tuple[Numeral, ...]
    value: Numeral

    @property
    def position(self) -> tuple[float, ...]:
        return tuple(numeral.real.value for numeral in self.coordinates)


def read_points(
    name: str, row: int, cell: Any, places: dict[str, Any], mark: str | None
) -> Iterator[TableEntry]:
    """`places` has this row's cell under each axis, or None."""
    key, axes = f"row {row}, column {name}", tuple(places)
    if "y" in axes:
        coordinates, values = _on_a_plate(cell, places["x"], places["y"], key)
    else:
        coordinates, values = _on_a_rod(cell, places["x"])
    numerals = [read_number(value, mark, key) for value in values]
    along = [
        [read_number(each, mark, f"row {row}, column {axis}") for each in given]
        for axis, given in zip(axes, coordinates, strict=True)
    ]
    at_one_place = all(len(given) == 1 and given[0].finite for given in along)
    if len(numerals) == 1 and not numerals[0].finite and not at_one_place:
        return  # the filler of a row that has only scalars, or of a mesh that failed
    for axis, given in zip(axes, along, strict=True):
        if not given:
            raise InputError(
                f"{key}: these values need their positions, in a column {axis!r}; "
                f"or name one position, as in '{name}({example_position(axes)})'"
            )
        if len(given) != len(numerals):
            raise InputError(f"{key}: {len(numerals)} value(s) at {len(given)} position(s)")
    for place, numeral in zip(zip(*along, strict=True), numerals, strict=True):
        for axis, each in zip(axes, place, strict=True):
            if not each.finite or each.imag.value:
                raise InputError(f"row {row}, column {axis}: {each.value} is not a position")
        if numeral.finite and numeral.imag.value:
            raise InputError(f"{key}: a gain is real, but this is {numeral.value}")
        yield TableEntry(row, place, numeral)


def _on_a_rod(cell: Any, x: Any) -> _Unpacked:
    """The cell is a number, a vector, or an (x, values) pair."""
    values = _listed(cell)
    if len(values) == 2 and _are_vectors(values):
        x, values = map(entries, values)
    return [[] if x is None else _listed(x)], values


def _on_a_plate(cell: Any, x: Any, y: Any, key: str) -> _Unpacked:
    """The cell is a number, an array, a (points, values) pair or an (x, y, values) triple."""
    parts = _listed(cell)
    is_placed = len(parts) in (2, 3) and _are_vectors(parts)
    if is_placed and not (y is not None and _shape(cell) == _shape(y)):
        x, y, cell = parts if len(parts) == 3 else (parts[0], None, parts[1])
    if y is None and len(_shape(x)) == 2:
        x, y = _columns_of(x, len(_listed(cell)), key)
    shapes = [_shape(each) for each in (x, y, cell)]
    if x is not None and y is not None and _is_grid(shapes[2]) and len(set(shapes)) > 1:
        # On a square grid, nothing would show which index runs along x.
        raise InputError(
            f"{key}: the values have the shape {shapes[2]}, so x and y must have it too, "
            "as from numpy.meshgrid"
        )
    return [[] if each is None else _flat(each) for each in (x, y)], _flat(cell)


def _columns_of(points: Any, count: int, key: str) -> tuple[list[Any], list[Any]]:
    """x and y of `count` points, a row or a column for each. DOLFINx adds a z that is 0."""
    rows = [_listed(row) for row in entries(points)]
    if len({len(row) for row in rows}) == 1:
        columns = [list(column) for column in zip(*rows, strict=True)]
        x, *others = columns if len(rows) == count else rows
        if len(x) == count and (len(others) == 1 or (len(others) == 2 and not any(others[1]))):
            return x, others[0]
    raise InputError(
        f"{key}: {count} value(s) need as many rows (x, y), "
        f"but the points have the shape {_shape(points)}"
    )


def _shape(array: Any) -> tuple[int, ...]:
    """As NumPy's, but by the first entries alone, so that ragged lists have one too."""
    if isinstance(array, np.ndarray) and array.dtype != object:
        return array.shape
    if not is_sequence(array):
        return ()
    items = entries(array)
    return (len(items), *(_shape(items[0]) if items else ()))


def _is_grid(shape: tuple[int, ...]) -> bool:
    return sum(extent > 1 for extent in shape) > 1


def _flat(array: Any) -> list[Any]:
    if isinstance(array, np.ndarray) and array.dtype != object:
        return list(np.asarray(array).ravel() if isinstance(array, np.matrix) else array.ravel())
    return (
        [item for each in entries(array) for item in _flat(each)] if is_sequence(array) else [array]
    )


def _are_vectors(parts: list[Any]) -> bool:
    return all(is_sequence(part) and len(part) > 1 for part in parts)


def _listed(cell: Any) -> list[Any]:
    return entries(cell) if is_sequence(cell) else [cell]
