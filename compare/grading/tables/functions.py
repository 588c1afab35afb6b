"""A column with a whole gain function for each mesh."""

from typing import Any

import numpy as np

from ....model import InputError
from ....model.case import AnyCase
from ...bodies import body_of
from ...body import BodyChecks
from .columns import Column, GainFunction, Quantity, Samples
from .meshes import Meshes
from .numerals import Numeral
from .points import TableEntry, read_points
from .rounding import reach, rounding

# Undoing its rounding moves a point by at most this share of the side.
# Otherwise a deliberate 0, 0.3, 0.7, 1 would pass for thirds.
_GRID_ROUNDING = 1e-3


def function_column(
    quantity: Quantity,
    cells: dict[int, Any],
    positions: list[dict[int, Any]],
    meshes: Meshes,
    mark: str | None,
    case: AnyCase,
    notes: list[str],
) -> Column:
    """`positions` has the cells of the column x, and on a plate those of y."""
    name, body, problem = quantity.name, body_of(case), getattr(case, quantity.part)
    found: dict[float, tuple[GainFunction, float]] = {}
    missing = []
    for width, mesh_rows in meshes.items():
        rows = [row for row in mesh_rows if row in cells]
        if len(rows) == 1 and callable(cells[rows[0]]):
            found[width] = cells[rows[0]], 0.0
            continue
        points: list[TableEntry] = []
        for row in rows:
            places = {axis: each.get(row) for axis, each in zip(body.axes, positions, strict=True)}
            points += read_points(name, row, cells[row], places, mark)
        if body.is_unbounded(problem):
            points = _without_infinite_poles(points, problem)
        finite = [point for point in points if point.value.finite]
        if rows and (not points or len(finite) < len(points)):
            missing.append(width)
            notes.append(_left_out(name, rows[0], points, finite))
            if len(finite) < 2:
                continue
        if finite:
            error = rounding([point.value for point in finite]).max()
            found[width] = _samples(name, finite, body), error
    if not found:
        raise InputError(f"column {name}: no mesh has two finite values")
    functions, errors = zip(*found.values(), strict=True)
    widths = np.array(list(found))
    return Column(quantity, widths, np.empty(0), np.array(errors), functions, tuple(missing))


def _left_out(name: str, first_row: int, points: list[TableEntry], finite: list[TableEntry]) -> str:
    if len(finite) < 2:
        return f"The mesh of row {first_row} is left out of {name}: its values are not finite."
    row = next(point.row for point in points if not point.value.finite)
    count = len(points) - len(finite)
    return f"Row {row} of {name}: {count} value(s) on this mesh are not finite, and are left out."


def _without_infinite_poles(points: list[TableEntry], problem: Any) -> list[TableEntry]:
    """A NaN or an infinity is no failure where the gain is infinite."""
    return [p for p in points if p.value.finite or not problem.is_pole(np.array([p.position]))[0]]


def _samples(name: str, points: list[TableEntry], body: BodyChecks) -> Samples:
    distinct: dict[tuple[float, ...], TableEntry] = {}
    for point in sorted(points, key=lambda point: point.position):
        first = distinct.setdefault(point.position, point)
        if first.value.value != point.value.value:
            place = ", ".join(map("{} = {:g}".format, body.axes, point.position))
            raise InputError(f"row {point.row}, column {name}: two values at {place} on one mesh")
    points = list(distinct.values())
    if len(points) < 2:
        raise InputError(
            f"row {points[0].row}, column {name}: a gain function needs at least two positions "
            "on each mesh"
        )
    return Samples(_positions(points, body), np.array([point.value.value for point in points]))


def _positions(points: list[TableEntry], body: BodyChecks) -> np.ndarray:
    along = zip(*(point.coordinates for point in points), strict=True)
    x = np.column_stack(list(map(_unrounded, along, body.size)))
    for axis, side, values in zip(body.axes, body.size, x.T, strict=True):
        for end in (values.argmin(), values.argmax()):
            if not 0 <= values[end] <= side:  # refused with its row, unless it is mere rounding
                body.positions(x[end], f"row {points[end].row}, column {axis}")
    return body.positions(x, "x")


def _unrounded(numerals: tuple[Numeral, ...], side: float) -> np.ndarray:
    """One coordinate, its rounding undone where it shows: on an even grid, and at the far end."""
    given = [numeral.real.value for numeral in numerals]
    x, first, index = np.unique(given, return_index=True, return_inverse=True)
    slack = np.minimum(reach(numerals)[first], _GRID_ROUNDING * side)
    even = np.linspace(0, side, len(x))
    if (np.abs(x - even) <= slack).all():
        return even[index]
    if (x[:-1] < side).all() and side < x[-1] <= side + slack[-1]:
        x[-1] = side
    return x[index]
