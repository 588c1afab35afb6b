"""Results as CSV and as LaTeX. Users' text stays text in both."""

import csv
import io
import math
import re
from collections.abc import Sequence
from itertools import batched
from typing import TYPE_CHECKING, Any

from ...model.results import jsonable
from ..convergence import Study
from ..wording import conclusion, findings, label, printable
from .latex_text import latex_text

if TYPE_CHECKING:
    from ..auditing import Audit

_STUDY_FIELDS = ("expected_order", "observed_order", "gci", "verdict")
_FLOATS = 16  # LaTeX stops if too many tables wait for a page; older versions hold 18


def csv_table(studies: Sequence[Study]) -> str:
    """One row for each study and mesh."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    mesh_fields = ("cells", "h", "value_re", "value_im", "error", "floor")
    limit_fields = ("reference_re", "reference_im", "richardson_re", "richardson_im")
    writer.writerow(
        ("case", "quantity", "target", "degree", *mesh_fields, *limit_fields, *_STUDY_FIELDS)
    )
    for study in studies:
        names = (_inert(study.case), _inert(study.quantity), study.target, study.degree)
        limit = study.extrapolation.limit if study.extrapolation else None
        orders = jsonable([study.expectation.order, study.observed_order])
        outcome = (jsonable(study.grid_convergence_index), study.verdict)
        shared = (*_parts(study.reference), *_parts(limit), *orders, *outcome)
        for r in study.readings:
            writer.writerow((*names, r.cells, r.width, *_parts(r.value), r.error, r.floor, *shared))
    return buffer.getvalue()


def latex_tables(studies: Sequence[Study]) -> str:
    """A table for each case and degree, against the exact series. It needs no package."""
    groups: dict[tuple[str, int | None], list[Study]] = {}
    for study in studies:
        if study.target == "exact":
            groups.setdefault((study.case, study.degree), []).append(study)
    tables = [_latex_table(*key, group) for key, group in groups.items()]
    return "\\clearpage\n".join("\n".join(batch) for batch in batched(tables, _FLOATS))


def latex_findings(audit: "Audit") -> str:
    """What the paper gets right and its slips, as running text."""

    def typeset(text: str) -> str:
        return " ".join(map(latex_text, text.split()))  # by words, since a long text is cut short

    opening = [f"The text audited is {audit.paper}.", *conclusion.of_audit(audit)]
    lines = [r"\paragraph{An audit of the paper.}", *map(typeset, opening)]
    for heading, items in findings.overview(audit).items():
        lines += ["", rf"\medskip\noindent\textbf{{{typeset(heading)}}}", r"\begin{itemize}"]
        lines += [*(rf"\item {typeset(item)}" for item in items), r"\end{itemize}"]
    return "\n".join([*lines, typeset(f"{findings.STANDARD} {findings.NO_QUOTATIONS}"), "", ""])


def _latex_table(case: str, degree: int | None, studies: list[Study]) -> str:
    cells = sorted({reading.cells for study in studies for reading in study.readings})
    heading = ["Cells", *(f"{count:.7g}" for count in cells), "Order", "Expected"]
    rows = []
    for study in studies:
        errors = {
            reading.cells: _scientific(reading.error / study.scale) for reading in study.readings
        }
        observed, expected = study.observed_order, study.expected_order
        orders = [
            "--" if observed is None else f"${observed:.2f}$",
            f"{expected:g}" if expected else "--",
        ]
        rows.append(
            [latex_text(label(study.quantity)), *(errors.get(n, "--") for n in cells), *orders]
        )
    title = latex_text(case) + (f", degree {degree}" if degree else "")
    lines = [
        r"\begin{table}\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{Relative errors and orders: {title}.}}",
        rf"\begin{{tabular}}{{l{'r' * (len(heading) - 1)}}}\hline",
        " & ".join(heading) + r" \\ \hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline\end{tabular}\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _parts(value: complex | None) -> tuple[float | None, float | None]:
    return (None, None) if value is None else (float(value.real), float(value.imag))


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return re.sub(r"^(?=\s*[=+\-@])", "'", printable(text))


def _scientific(value: float) -> str:
    """As 1.2e-5, which keeps five meshes within the width of a page."""
    if not math.isfinite(value):
        return str(value)
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def csv_series(run: Any) -> str:
    """A row for each time, with the readings and the commands."""
    names = [
        f"{letter}{k}"
        for letter, values in (("y", run.readings), ("u", run.controls))
        for k in range(1, values.shape[1] + 1)
    ]
    rows = zip(run.times.tolist(), run.readings.tolist(), run.controls.tolist(), strict=True)
    lines = (",".join(map(repr, [t, *y, *u])) for t, y, u in rows)
    return "\n".join([",".join(["t", *names]), *lines, ""])
