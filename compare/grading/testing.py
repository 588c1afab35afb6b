"""A check for other people's test suites."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ...model import InputError, load_case
from ...model.casefile import CaseLike
from ...model.values import whole
from ..convergence import Order
from ..wording import number
from .bodies import body_of
from .grader import grade
from .grades import Grade, Grading
from .options import PerColumn

type Solver = Callable[[int], Mapping[str, Any]]


def assert_converges(
    case: CaseLike,
    solver: Solver,
    cells: Iterable[int] | None = None,
    *,
    order: PerColumn[Order] = None,
    tolerance: PerColumn[float] = None,
    accuracy: PerColumn[float] = None,
    erratic: bool = False,
) -> Grading:
    """Call `solver`(n) for each n of `cells`, and raise `AssertionError` unless `grade` passes it.

    `solver` returns one row of a table, as a mapping from column names to results. By default the
    meshes are four that put a node on every point if they can, and finer ones while the verdict is
    inconclusive. On a plate, n counts the cells along the longer side. The other arguments are
    those of `grade`.
    """
    __tracebackhide__ = True  # pytest then shows the user's own line
    case = load_case(case)
    if not callable(solver):
        raise InputError(f"solver: expected a function of the number of cells, got {solver!r}")
    ladder, finer = body_of(case).ladders(case) if cells is None else (_given_ladder(cells), [])
    rows = [_row(solver, count) for count in ladder]
    while True:
        grading = grade(
            case, rows, order=order, tolerance=tolerance, accuracy=accuracy, erratic=erratic
        )
        if grading.passed:
            return grading
        failing = [study for study in grading.studies if not study.passed]
        undecided = all(study.judgement.lacks == "regularity" for study in failing)
        if not undecided or not finer:
            raise AssertionError(_explanation(grading, failing))
        rows.append(_row(solver, finer.pop(0)))


def _given_ladder(cells: Iterable[int]) -> list[int]:
    counts = cells if np.iterable(cells) else [cells]
    if not (ladder := sorted({whole(count, "cells") for count in counts})):
        raise InputError("cells: there must be at least one mesh")
    return ladder


def _row(solver: Solver, cells: int) -> dict[str, Any]:
    try:
        results = solver(cells)
    except Exception as error:
        error.add_note(f"rodlqg had called the solver with {cells} cells.")
        raise
    if not isinstance(results, Mapping):
        raise InputError(
            f"solver: expected a mapping such as {{'regulator_eigenvalue_1': -1.41}}, "
            f"got {type(results).__name__}"
        )
    # A solver may fill the same arrays on its next call.
    kept = {key: np.copy(v) if isinstance(v, np.ndarray) else v for key, v in results.items()}
    return {"cells": cells, **kept}


def _explanation(grading: Grading, failing: list[Grade]) -> str:
    lines = [f"{grading.case.name}: {len(failing)} of {len(grading.studies)} results do not pass."]
    for study in failing:
        lines += ["", f"{study.quantity}: {study.verdict}. {study.diagnosis}", *_table(study)]
    if grading.notes:
        lines += ["", *grading.notes]
    return "\n".join(lines).replace("−", "-")


def _table(study: Grade) -> list[str]:
    errors = study.relative_errors
    orders = ["", *(f"{order:.2f}" for order in errors.orders)]
    rows = [["cells", "value", "relative error", "order"]]
    for reading, error, order in zip(study.readings, errors.sizes, orders, strict=True):
        rows.append([f"{reading.cells:g}", number(reading.value, 10), f"{error:.2e}", order])
    rows.append(["exact", number(study.reference, 10), "", ""])
    if study.norms:
        rows = [[cells, error, order] for cells, _, error, order in rows[:-1]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["".join(map(str.rjust, row, (width + 3 for width in widths))) for row in rows]
    return [line.rstrip() for line in lines]
