"""A plate's eigenvalues and gains on one mesh."""

from typing import Any

from ...model import Part, PlateCase, Solution, limits
from ...model.values import whole
from ..runtime import MPI
from .discretisation import TOLERANCE, PlateDiscretisation
from .resolution import accurate_cells


def solve(
    case: PlateCase,
    *,
    degree: int,
    cells: int | None,
    aligned: bool,
    grading: float | None,
    count: int,
    at: Any,
    comm: MPI.Comm | None,
    tolerance: float = TOLERANCE,
) -> Solution:
    count, points = whole(count, "count", most=limits.EIGENVALUES), case.gain_positions(at)
    cells = accurate_cells(case, count) if cells is None else cells
    mesh = PlateDiscretisation(case, degree, cells, aligned=aligned, grading=grading, comm=comm)
    parts = {}
    for problem in case.problems:
        design = mesh.design(problem, tolerance)
        gain = mesh.evaluate(design.functions, points)
        parts[problem.name] = Part(design.eigenvalues(count), gain, {"residual": design.residual})
    return Solution(points, parts.get("regulator"), parts.get("filter"), mesh.record)
