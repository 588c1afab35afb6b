"""A check for other people's test suites."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...model import InputError, load_case
from ...model.case import AnyCase
from ...model.casefile import CaseLike
from ...model.values import whole
from ..bodies import body_of
from ..convergence import Order
from ..wording.formatting import number
from .grader import Grader
from .grades import Grade, Grading
from .options import PerColumn
from .tables import read_table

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

    `solver` returns one row of a table, as a mapping from column names to results. By default it
    starts on four meshes, and goes on to finer ones, and to ones that fit the points, while the
    verdict is open. On a plate, n counts the cells along the longer side. The other arguments are
    those of `grade`.
    """
    __tracebackhide__ = True  # pytest then shows the user's own line
    case = load_case(case)
    if not callable(solver):
        raise InputError(f"solver: expected a function of the number of cells, got {solver!r}")
    trial = _Trial(Grader(case, order, tolerance, accuracy), solver, bool(erratic))
    grading = trial.on_default_meshes(case) if cells is None else trial.on(_given_meshes(cells))
    if not grading.passed:
        raise AssertionError(_explanation(grading))
    return grading


class _Trial:
    """A solver's results so far. It is called once for each mesh."""

    def __init__(self, grader: Grader, solver: Solver, erratic: bool) -> None:
        self._grader, self._erratic = grader, erratic
        self._row = cache(partial(_row, solver))
        self._passed: dict[str, Grade] = {}

    def on(self, meshes: list[int], *, erratic: bool = False) -> Grading:
        """A result that has passed on other meshes keeps its pass, unless these show a fault.

        Finer meshes may show no more than the solver's own rounding.
        """
        rows = [self._row(cells) for cells in meshes]
        grading = self._grader.grade(rows, erratic=self._erratic or erratic)
        studies = [
            self._passed.get(study.quantity, study) if _is_irregular(study) else study
            for study in grading.studies
        ]
        self._passed = {study.quantity: study for study in studies if study.passed}
        return replace(grading, studies=studies)

    def on_default_meshes(self, case: AnyCase) -> Grading:
        """The usual meshes, then those that fit the points, and at last as erratic errors."""
        body = body_of(case)
        meshes, finer = body.mesh_sequences(case)
        grading = self.on(meshes)
        while finer and _is_open(grading, "too-slow"):
            meshes.append(finer.pop(0))
            grading = self.on(meshes)
        if not _is_open(grading, "too-slow", "stalls"):
            return grading
        # A point that is very near a node of every mesh leaves an error that looks like a bias.
        columns = read_table([self._row(meshes[0])], case).columns
        asked = [c.quantity.position for c in columns if c.quantity.position is not None]
        if fitted := body.fitted_meshes(case, asked, meshes):
            meshes, grading = fitted, self.on(fitted)
        if _is_open(grading) and (scattered := self.on(meshes, erratic=True)).passed:
            return scattered
        return grading


def _is_irregular(study: Grade) -> bool:
    return study.judgement.lacks == "regularity"


def _is_open(grading: Grading, *verdicts: str) -> bool:
    """Whether some results have not passed, and each is irregular or has one of `verdicts`."""
    failing = [study for study in grading.studies if not study.passed]
    return bool(failing) and all(_is_irregular(s) or s.verdict in verdicts for s in failing)


def _given_meshes(cells: Iterable[int]) -> list[int]:
    counts = cells if np.iterable(cells) else [cells]
    if not (meshes := sorted({whole(count, "cells") for count in counts})):
        raise InputError("cells: there must be at least one mesh")
    return meshes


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


def _explanation(grading: Grading) -> str:
    failing = [study for study in grading.studies if not study.passed]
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
