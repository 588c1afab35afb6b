"""A column with a whole gain function for each mesh."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....model import InputError, Rod
from .columns import Column, GainFunction, Quantity, Samples
from .memory import entries, is_sequence
from .meshes import Meshes
from .numerals import Numeral, read_number
from .rounding import reach, rounding

# Undoing its rounding moves a point by at most this share of the rod.
# Otherwise a deliberate 0, 0.3, 0.7, 1 would pass for thirds.
_GRID_ROUNDING = 1e-3


class _Point(NamedTuple):
    row: int
    x: Numeral
    value: Numeral


def function_column(
    quantity: Quantity,
    cells: dict[int, Any],
    positions: dict[int, Any],
    meshes: Meshes,
    mark: str | None,
    rod: Rod,
    notes: list[str],
) -> Column:
    """`positions` has the cells of the column x."""
    name = quantity.name
    found: dict[float, tuple[GainFunction, float]] = {}
    missing = []
    for width, mesh_rows in meshes.items():
        rows = [row for row in mesh_rows if row in cells]
        if len(rows) == 1 and callable(cells[rows[0]]):
            found[width] = cells[rows[0]], 0.0
            continue
        points = [p for row in rows for p in _points(name, row, cells[row], positions, mark)]
        finite = [point for point in points if point.value.finite]
        if rows and (not points or len(finite) < len(points)):
            missing.append(width)
            notes.append(_left_out(name, rows[0], points, finite))
            if len(finite) < 2:
                continue
        if finite:
            error = rounding([point.value for point in finite]).max()
            found[width] = _samples(name, finite, rod), error
    if not found:
        raise InputError(f"column {name}: no mesh has two finite values")
    functions, errors = zip(*found.values(), strict=True)
    widths = np.array(list(found))
    return Column(quantity, widths, np.empty(0), np.array(errors), functions, tuple(missing))


def _left_out(name: str, first_row: int, points: list[_Point], finite: list[_Point]) -> str:
    if len(finite) < 2:
        return f"The mesh of row {first_row} is left out of {name}: its values are not finite."
    row = next(point.row for point in points if not point.value.finite)
    count = len(points) - len(finite)
    return f"Row {row} of {name}: {count} value(s) on this mesh are not finite, and are left out."


def _points(
    name: str, row: int, cell: Any, positions: dict[int, Any], mark: str | None
) -> Iterator[_Point]:
    """The points of one cell: a number, a vector, or an (x, values) pair."""
    key = f"row {row}, column {name}"
    values, x = _listed(cell), _listed(positions.get(row, ()))
    if len(values) == 2 and all(is_sequence(half) and len(half) > 1 for half in values):
        x, values = map(entries, values)
    numerals = [read_number(value, mark, key) for value in values]
    places = [read_number(place, mark, f"row {row}, column x") for place in x]
    at_one_place = len(places) == 1 and places[0].finite
    if len(numerals) == 1 and not numerals[0].finite and not at_one_place:
        return  # the filler of a row that has only scalars, or of a mesh that failed
    if not places:
        raise InputError(
            f"{key}: these values need their positions, in a column 'x'; "
            f"or name one position, as in '{name}(0.5)'"
        )
    if len(places) != len(numerals):
        raise InputError(f"{key}: {len(numerals)} value(s) at {len(places)} position(s)")
    for place, numeral in zip(places, numerals, strict=True):
        if not place.finite or place.imag.value:
            raise InputError(f"row {row}, column x: {place.value} is not a position")
        if numeral.finite and numeral.imag.value:
            raise InputError(f"{key}: a gain is real, but this is {numeral.value}")
        yield _Point(row, place, numeral)


def _listed(cell: Any) -> list[Any]:
    return entries(cell) if is_sequence(cell) else [cell]


def _samples(name: str, points: list[_Point], rod: Rod) -> Samples:
    distinct: dict[float, _Point] = {}
    for point in sorted(points, key=lambda point: point.x.real.value):
        first = distinct.setdefault(point.x.real.value, point)
        if first.value.value != point.value.value:
            raise InputError(
                f"row {point.row}, column {name}: two values at x = {point.x.value:g} on one mesh"
            )
    points = list(distinct.values())
    if len(points) < 2:
        raise InputError(
            f"row {points[0].row}, column {name}: a gain function needs at least two positions "
            "on each mesh"
        )
    return Samples(_positions(points, rod), np.array([point.value.value for point in points]))


def _positions(points: list[_Point], rod: Rod) -> np.ndarray:
    """Their x, with the rounding undone where it shows: on an even grid, and at the far end."""
    x = np.array([point.x.value for point in points])
    slack = reach([point.x for point in points])
    slack = np.minimum(slack, _GRID_ROUNDING * rod.length)
    even = np.linspace(0, rod.length, len(x))
    if (np.abs(x - even) <= slack).all():
        return even
    if x[-2] < rod.length < x[-1] <= rod.length + slack[-1]:
        x[-1] = rod.length
    for end in (0, -1):
        rod.positions(x[end], f"row {points[end].row}, column x")
    return rod.positions(x)
