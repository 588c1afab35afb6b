"""Refusing a mesh that cannot fit in memory, before any of it is built."""

import math
from functools import partial

from ...model import PlateCase
from ..runtime import MPI, check_room
from .grid import Grid

# For each unknown, as measured on large solves: the factors, whose fill grows like the logarithm
# of the unknowns; the matrices, by the entries in a row; and the vectors kept for each device.
_FILL_BYTES, _ENTRY_BYTES, _VECTORS = 70, 90, 90


def estimated_bytes(case: PlateCase, degree: int, unknowns: float) -> float:
    """Peak memory on one rank."""
    devices = max(len(problem.positions) for problem in case.problems)
    each = _FILL_BYTES * math.log2(unknowns) + _ENTRY_BYTES * _row(degree) + 8 * _VECTORS * devices
    return unknowns * each


def check_capacity(
    case: PlateCase,
    degree: int,
    cells: int,
    aligned: bool,
    grading: float,
    comm: MPI.Comm,
    solves: int = 1,
) -> Grid:
    """The grid, unless `solves` such meshes do not fit at once on the machines of `comm`."""

    def check(columns: int, rows: int) -> None:
        unknowns = (columns * degree + 1) * (rows * degree + 1)
        # A count past the floats' range is refused for its indices, before its bytes are needed.
        needed = partial(estimated_bytes, case, degree, unknowns)
        check_room(unknowns, _row(degree), needed, comm, solves)

    # First by the least count, since even the lines of a wild one would not fit.
    check(cells, cells // math.ceil(case.plate.length / min(case.plate.size)))
    grid = Grid.of(case, cells, aligned, grading)
    check(*grid.shape)
    return grid


def _row(degree: int) -> int:
    """The mean number of entries in a row of the matrices."""
    return (degree + 2) ** 2
