"""Another solver's results, judged against the series. It needs no finite elements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...analytic import ExactRiccati, paper
from ...analytic.diagonal import applies
from ...model import Case, case_to_dict, limits, load_case
from ...model.casefile import CaseLike
from ...model.results import FORMAT, jsonable
from ...model.values import positive
from ..convergence import Reading, Study, all_pass, judge
from ..provenance import provenance
from ..targets import printed_target
from ..wording import number
from .table import Column, read_table

_MARGIN = 10  # an order is read only from errors this far above their rounding
_LIMITS = {
    "opposite-sign": "the right value with the opposite sign",
    "paper": "the paper's printed value",
    "paper-opposite-sign": "the paper's printed value with the opposite sign",
    "printed-gain": "the eigenvalue under the paper's printed gain",
    "other-eigenvalue": "another eigenvalue of this problem: a mode may be missing or extra",
}


@dataclass(frozen=True)
class Grade(Study):
    """A column's study. `suspects` are the wrong limits that have a known cause."""

    suspects: tuple[tuple[str, complex], ...] = ()

    @cached_property
    def _judgement(self) -> tuple[float | None, str]:
        widths, floors, limit = (
            self.column("width"),
            _MARGIN * self.column("floor"),
            self.extrapolation,
        )
        order, verdict = judge(
            widths, self.errors, floors, self.expected_order, erratic=self.erratic
        )
        if limit and not self.erratic and limit.misses(self.reference):
            return order, "stalls"
        if verdict == "exact" and floors[-1] > 0.02 * self.scale:
            return order, "inconclusive"
        if verdict == "stalls" and limit and not self.erratic and limit.order:
            return order, "too-slow"  # the limit is right, however slow the approach
        return order, verdict

    @property
    def limit(self) -> str | None:
        """What a stalled column tends to: a key of `_LIMITS`, or "unknown"."""
        if self.verdict != "stalls":
            return None
        values, found = self.column("value"), self.extrapolation
        value = found.limit if found else values[-1]
        doubt = found.doubt if found else 2 * abs(values[-1] - values[-2])
        for name, suspect in self.suspects:
            if abs(value - suspect) < min(
                3 * doubt + 1e-4 * abs(suspect), abs(value - self.reference) / 3
            ):
                return name
        return "unknown"

    @property
    def diagnosis(self) -> str:
        """The verdict in words."""
        order, found = self.observed_order, self.extrapolation
        if self.limit:
            value = found.limit if found else self.readings[-1].value
            cause = f" That is {_LIMITS[self.limit]}." if self.limit in _LIMITS else ""
            wrong, right = number(value, 8), number(self.reference, 8)
            return f"It tends to a wrong limit, {wrong} in place of {right}.{cause}"
        if self.verdict == "too-slow":
            expected = f", not {self.expected_order:g}" if self.expected_order else " only"
            return f"It tends to the exact value, but at order {order:.2f}{expected}."
        return {
            "converges": "It tends to the exact value"
            + (f" at order {order:.2f}." if order else "."),
            "exact": "It is exact to within rounding on every mesh.",
            "inconclusive": "There are too few meshes, or too few digits, to tell.",
        }[self.verdict]

    def to_json(self) -> dict[str, Any]:
        own = self.extrapolation.order if self.extrapolation else None
        return super().to_json() | {
            "apparent_order": own,
            "limit": self.limit,
            "diagnosis": self.diagnosis,
        }


@dataclass(frozen=True)
class Grading:
    case: Case
    studies: list[Grade]
    provenance: dict[str, Any]

    @property
    def passed(self) -> bool:
        return all_pass(self.studies)

    def to_json(self) -> dict[str, Any]:
        return jsonable(
            {
                "format": FORMAT,
                "passed": self.passed,
                "provenance": self.provenance,
                "case": case_to_dict(self.case),
                "studies": [study.to_json() for study in self.studies],
            }
        )


def grade(case: CaseLike, table: str | Path, *, order: float | None = None) -> Grading:
    """Judge each column of the CSV file `table`. `order` is the order of convergence to expect."""
    case, order = load_case(case), None if order is None else positive(order, "order")
    columns = read_table(table, case)
    count = 3 + max(column.index for column in columns)
    exact = {part: ExactRiccati(getattr(case, part), count) for part in {c.part for c in columns}}
    grades = [_grade(case, column, exact[column.part], order) for column in columns]
    return Grading(case, grades, provenance(finite_elements=False))


def _grade(case: Case, column: Column, exact: ExactRiccati, order: float | None) -> Grade:
    rod, k = case.rod, column.index
    if column.position is None:
        reference = exact.eigenvalues(k + 1)[k]
        scale, unit, uncertainty = abs(reference), rod.rate, exact.eigenvalue_uncertainty(k + 1)
    else:
        gain = exact.gain([column.position, *exact.problem.positions, *rod.positions(None)])
        reference, scale = gain[k, 0], np.abs(gain[k]).max() or 1
        unit, uncertainty = scale, exact.gain_uncertainty * np.abs(gain).max() / scale
    # A real column of a complex eigenvalue holds its real part.
    kind = complex if np.iscomplexobj(column.values) else np.real
    reference, cells = kind(reference), rod.length / column.widths
    # Most solvers lose ε N² to rounding.
    floors = column.rounding + (1e-12 + uncertainty) * scale + 1e-15 * cells**2 * unit
    readings = [
        Reading(
            round(n) if abs(n - round(n)) < 1e-6 * n else n, h, value, abs(value - reference), floor
        )
        for n, h, value, floor in zip(
            cells.tolist(), column.widths, column.values, floors, strict=True
        )
    ]
    suspects = tuple((name, kind(value)) for name, value in _suspects(column, exact, reference))
    graded = Grade(
        case.name, column.name, "exact", None, readings, reference, scale, order, suspects=suspects
    )
    limit = graded.extrapolation
    return replace(
        graded, erratic=len(readings) > 3 and not (limit and limit.steady) and _jumpy(graded)
    )


def _jumpy(study: Study) -> bool:
    """Whether the order swings up and down from mesh to mesh, as for points inside cells."""
    errors = np.maximum(study.errors, study.column("floor"))
    swings = np.diff(np.diff(np.log(errors)) / np.diff(np.log(study.column("width"))))
    return bool(swings.max() > 0.3 and swings.min() < -0.3)


def _suspects(
    column: Column, exact: ExactRiccati, reference: complex
) -> Iterator[tuple[str, complex]]:
    problem, k = exact.problem, column.index
    yield "opposite-sign", -reference
    if applies(problem):
        if column.position is None:
            stated = paper.stated_eigenvalues(problem, k + 1)
            printed = None if stated is None else stated[k]
        else:
            printed = printed_target(problem).gain(np.array([column.position]))[k, 0]
        if printed is not None:
            yield from (("paper", printed), ("paper-opposite-sign", -printed))
        if column.position is None and problem.uniform:
            yield "printed-gain", paper.DiagonalKernel(problem).eigenvalues(k + 1)[k]
    if column.position is None:
        yield from (
            ("other-eigenvalue", value)
            for value in exact.eigenvalues(min(k + 3, limits.EIGENVALUES))
        )
