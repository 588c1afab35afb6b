"""Short summaries for the terminal."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..compare.wording import (
    bound,
    conclusion,
    controllers,
    evidence,
    explain,
    family,
    findings,
    label,
    number,
    order,
    order_range,
    printable,
    worst,
)
from ..compare.wording.placement import of_placement
from ..model import Solution
from ..model.case import AnyCase

if TYPE_CHECKING:
    from ..compare.auditing import Audit
    from ..compare.grading import Grading
    from ..compare.simulation import Simulation
    from ..compare.verification import Repetition, Verification
    from ..design import Assessment, Design, Placement

_COLOURS = {
    **dict.fromkeys(("converges", "exact", "within-tolerance", "holds"), "green"),
    **dict.fromkeys(("stalls", "too-slow", "outside-tolerance", "fails"), "red"),
    "inconclusive": "yellow",
}
_LISTED = 10  # the report has the rest
_MOST_DIGITS, _LOOP_DIGITS, _MEAN_COST_DIGITS = 13, 8, 6
_GAINS_PER_TABLE = 4  # as many as fit in 80 columns
_UNLIMITED_WIDTH = 500
_SHOWN = {
    "eigenvalue": "eigenvalues",
    "gain_l2": "gain L²",
    "gain_max": "gain max",
    "gain_away": "gain away",
    "cost": "cost",
}


def solution(case: AnyCase, result: Solution) -> None:
    say([f"{case.title or case.name} ({_method(result.mesh)})"])
    spectra = {name: part.eigenvalues for name, part in result.parts.items()}
    spectra |= {} if result.lqg is None else {"LQG": result.lqg}
    rounding, gain_rounding = _rounding(case, result.mesh["cells"]) if result.mesh else (0.0, 0.0)
    worst_case = max(
        part.accuracy.get("eigenvalue_uncertainty", rounding) for part in result.parts.values()
    )
    columns = [
        [_eigenvalue(value, _digits(worst_case)) for value in values] for values in spectra.values()
    ]
    table(
        ["eigenvalue", *spectra],
        ([str(k), *row] for k, row in enumerate(zip_longest(*columns), start=1)),
    )
    for name, part in result.parts.items():
        # Digits count from the gain's largest value, as its uncertainty does.
        digits = _digits(part.accuracy.get("gain_uncertainty", gain_rounding))
        letter = "K" if name == "regulator" else "L"
        _gains(letter, result.x, part.gain, digits)
        if part.velocity_gain is not None:
            _gains(f"{letter}v", result.x, part.velocity_gain, digits)
    if result.mean_cost is not None:
        found = np.isfinite(result.mean_cost)
        shown = (
            number(result.mean_cost, _MEAN_COST_DIGITS)
            if found
            else "its own solve did not converge"
        )
        say([f"mean cost: {shown}"])
    for name, part in result.parts.items():
        measures = ", ".join(
            f"{key.replace('_', ' ')} {value:.0e}" for key, value in part.accuracy.items()
        )
        say([f"{name}: {measures}" + (f"; by {part.method}" if part.method else "")])


def _gains(letter: str, positions: np.ndarray, values: np.ndarray, digits: int) -> None:
    exponent = int(np.floor(np.log10(np.abs(values).max() or 1)))
    gains = np.round(values, digits - 1 - exponent)
    headings = [f"{letter}{k + 1}" for k in range(len(gains))]
    for start in range(0, len(gains), _GAINS_PER_TABLE):
        block = slice(start, start + _GAINS_PER_TABLE)
        rows = zip(positions, gains[block].T, strict=True)
        table(
            [*"xy"[: positions.ndim], *headings[block]],
            ([*map(number, np.ravel(x)), *(number(g, digits) for g in row)] for x, row in rows),
        )


def _method(mesh: dict[str, Any] | None) -> str:
    if not mesh:
        return "the exact series"
    cells = " × ".join(map(str, mesh.get("shape", [mesh["cells"]])))
    graded = " graded" if mesh.get("grading", 1) > 1 else ""
    return f"{cells}{graded} cells of degree {mesh['degree']}, {mesh['unknowns']} unknowns"


def _rounding(case: AnyCase, cells: int) -> tuple[float, float]:
    """Of the finite elements' eigenvalues, and of their gains."""
    from ..fem.bodies import ELEMENTS

    return ELEMENTS[case.kind].rounding(case, cells)


def cases(records: list[dict[str, Any]]) -> None:
    width = max(len(record["name"]) for record in records)
    for record in records:
        print(
            f"{record['name']:{width}}  {record['tests']}\n{'':{width}}  (data: {record['source']})"
        )
    say(["", "These names stand for case files. To start from one: rodlqg cases wall > mine.toml"])


def export(record: dict[str, Any]) -> None:
    shapes = ", ".join(
        f"{key} {'×'.join(map(str, shape))}" for key, shape in record["shapes"].items()
    )
    say([f"Wrote {record['file']}: {shapes}.", record["conventions"]])


def verification(result: "Verification", page: Path | None) -> None:
    rows = []
    families = {family(study.quantity) for study in result.studies}
    shown = [kind for kind in _SHOWN if any(name.endswith(kind) for name in families)]
    for run in result.runs:
        for degree in run.meshes:
            studies = [s for s in run.studies if (s.target, s.degree) == ("exact", degree)]
            kinds = [[s for s in studies if family(s.quantity).endswith(kind)] for kind in shown]
            orders = [order_range(kind) if kind else "" for kind in kinds]
            rows.append([run.case.name, str(degree), *orders, worst(studies) if studies else ""])
    say(["Observed orders of convergence:"])
    table(["case", "p", *(_SHOWN[kind] for kind in shown), "verdict"], rows)
    _list(
        [f"{failure.solve}: {failure.message}" for failure in result.failures]
        + [
            f"{s.case}, {label(s.quantity)}, degree {s.degree}: {s.verdict}. {explain(s)}"
            for s in result.unpassed
        ]
    )
    say(
        conclusion.of_verification(result)
        + (conclusion.of_audit(result.audit) if result.audit else []),
        page,
    )


def repetition(result: "Repetition", page: Path | None) -> None:
    verification(result.verification, page)
    _list(result.differences)
    say([conclusion.of_repetition(result)])


def audit(result: "Audit", page: Path) -> None:
    def widest_gap(claim: Any) -> list[str]:
        """The stated value and the series, where they are furthest apart."""
        if claim.relation != "equals":
            return [
                f"{claim.relation} {evidence(np.array(claim.stated, ndmin=1)[-1])}",
                evidence(np.ravel(claim.series)[-1]),
            ]
        pairs = np.column_stack(
            [np.ravel(a) for a in np.broadcast_arrays(claim.stated, claim.series)]
        )
        return [evidence(value) for value in pairs[np.abs(np.diff(pairs)).argmax()]]

    say(conclusion.of_audit(result))
    for heading, items in findings.overview(result).items():
        say(["", f"{heading}:", *(f"- {item}" for item in items)])
    column = "Under 'example' is the verdict in the paper's own example."
    say(["", findings.STANDARD, f"{findings.NO_QUOTATIONS} {column}", ""])
    for group in findings.groups(result):
        say([f"{group.title}:"])
        table(
            ["claim", "source", "verdict", "example", "stated", "series"],
            ([c.id, c.source, c.verdict, c.in_example, *widest_gap(c)] for c in group.claims),
        )
    say([conclusion.of_sweep(result.sweep), conclusion.of_patches(result)])
    say([conclusion.of_outlook(result)], page)


def grading(result: "Grading", page: Path) -> None:
    rows = [
        [
            study.quantity,
            f"{study.errors[-1] / study.scale:.1e}",
            order(study.observed_order),
            number(study.extrapolation.limit if study.extrapolation else None, 9),
            number(study.grid_convergence_index, 2),
            bound(study.bias_bound) if study.bias_bound else number(None),
            study.verdict,
        ]
        for study in result.studies
    ]
    table(["column", "rel. error", "order", "Richardson", "GCI", "bias under", "verdict"], rows)
    _list(result.notes)
    _list([f"{study.quantity}: {study.diagnosis}" for study in result.studies if not study.passed])
    say(conclusion.of_grading(result), page)


def simulation(result: "Simulation", page: Path) -> None:
    say(conclusion.of_simulation(result) + result.remarks, page)


def assessment(result: "Assessment", page: Path) -> None:
    _closed_loop(result)
    say(controllers.of_assessment(result), page)


def design(result: "Design", page: Path) -> None:
    _closed_loop(result.assessment)
    say(controllers.of_design(result), page)
    say([f"Controller: {page.with_name('controller.json')}, and the same as controller.mat"])
    say([f"For a microcontroller: {page.with_name('controller.h')}"] * bool(result.controller.dt))


def placement(result: "Placement", page: Path) -> None:
    say(of_placement(result), page)


def _closed_loop(result: "Assessment") -> None:
    values = (_eigenvalue(value, _LOOP_DIGITS) for value in result.eigenvalues)
    table(["eigenvalue", "closed loop"], ([str(k), value] for k, value in enumerate(values, 1)))


def _eigenvalue(value: complex, digits: int) -> str:
    """Digits count from its size, as its uncertainty does, so the smaller part has fewer."""
    exponent = int(np.floor(np.log10(abs(value) or 1)))
    return number(np.round(value, digits - 1 - exponent) if value.imag else value, digits)


def _digits(uncertainty: float) -> int:
    return int(np.clip(-np.log10(uncertainty), 1, _MOST_DIGITS))


def _plain(text: str) -> str:
    """An ASCII minus survives any locale, and can be pasted into code."""
    return printable(text).replace("−", "-")


def say(lines: Sequence[str], page: Path | None = None) -> None:
    for line in [*lines, *([f"Report: {page}"] if page else [])]:
        print(_plain(line))


def _list(lines: Sequence[str]) -> None:
    more = [f"and {len(lines) - _LISTED} more"] * (len(lines) > _LISTED)
    say([f"- {line}" for line in [*lines[:_LISTED], *more]])


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    grid = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        grid.add_row(*(Text(_plain(cell), _COLOURS.get(cell, "")) for cell in row))
    # A wide table wraps in the terminal; Rich would cut digits off instead.
    Console(width=_UNLIMITED_WIDTH).print(grid)
