"""The files that each kind of result is written as."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ..bodies import body_of
from ..convergence import Study, all_pass
from ..files import write_files
from ..wording import by_family, label
from .audit_plots import finding_figure
from .canvas import render, render_pages
from .controller_files import assessment_files, design_files, remove_stale_header
from .error_plots import error_figure
from .pages import page
from .placement_files import choice_files, placement_files
from .tables import csv_series, csv_table, latex_findings, latex_tables
from .time_plots import time_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...design import Assessment, Choice, Design, Placement
    from ..auditing import Audit
    from ..grading import Grading
    from ..refinement import Refinement
    from ..simulation import Simulation
    from ..verification import Repetition, Verification


_MOST_PANELS = 24  # a longer figure is no longer read, and the table has every column

type _Result = (
    Verification
    | Repetition
    | Audit
    | Grading
    | Refinement
    | Simulation
    | Assessment
    | Design
    | Placement
    | Choice
)
type _Files = dict[str, str | bytes]


def write_report(result: "_Result", folder: str | Path) -> Path:
    """Write `result` into `folder` and return its page's path. Under MPI, call it on one rank."""
    # By name, since importing the classes would need DOLFINx.
    build: Any = {
        "Verification": _verification,
        "Repetition": lambda repetition: _verification(repetition.verification, repetition),
        "Audit": _audit,
        "Grading": _grading,
        "Simulation": _simulation,
        "Refinement": _refinement,
        "Assessment": assessment_files,
        "Design": design_files,
        "Placement": placement_files,
        "Choice": choice_files,
    }[type(result).__name__]
    written = write_files(folder, build(result))
    remove_stale_header(Path(folder), written)
    return written[0]


def _verification(result: "Verification", repetition: "Repetition | None" = None) -> _Files:
    runs = [run for run in result.runs if run.studies]
    sections = [(run, _errors(run.studies), body_of(run.case).figure(run)) for run in runs]
    audit = _audit_figures(result.audit) if result.audit else None
    figures = [figure for _, *pair in sections for figure in pair if figure] + [
        *(audit or {}).values()
    ]
    findings = latex_findings(result.audit) if result.audit else ""
    return {
        "report.html": page(
            "verify", result=result, sections=sections, figures=audit, repetition=repetition
        ),
        "results.json": _json(repetition or result),
        "results.csv": csv_table(result.studies),
        "results.tex": findings + latex_tables(result.studies),
        "figures.pdf": render_pages(figures),
    }


def _audit(audit: "Audit") -> _Files:
    figures = _audit_figures(audit)
    return {
        "audit.html": page("audit", audit=audit, figures=figures),
        "audit.json": _json(audit),
        "audit.csv": csv_table(audit.studies),
        "audit.pdf": render_pages(figures.values()),
        "audit.svg": render(figures["finding"], "svg"),
    }


def _grading(grading: "Grading") -> _Files:
    figure = error_figure({study.quantity: [study] for study in grading.studies[:_MOST_PANELS]})
    picture = render(figure, "svg")
    return {
        "grade.html": page("grade", grading=grading, figure=picture),
        "grade.json": _json(grading),
        "grade.tex": latex_tables(grading.studies),
        "grade.pdf": render_pages([figure]),
        "grade.svg": picture,
    }


def _simulation(simulation: "Simulation") -> _Files:
    figure = time_figure(simulation)
    return {
        "simulation.html": page("simulation", simulation=simulation, figure=figure),
        "simulation.json": _json(simulation),
        "simulation.png": render(figure, "png"),
        **_series(simulation, figure),
        **_field(simulation),
    }


def _series(simulation: "Simulation", figure: "Figure") -> _Files:
    if simulation.hardware is None:
        return {}
    table = csv_series(simulation.trajectory)
    return {"simulation.csv": table, "simulation.pdf": render_pages([figure])}


def _field(simulation: "Simulation") -> _Files:
    """Only on one rank, since writing it is collective."""
    system = simulation.problem and simulation.problem.system
    if not (system and hasattr(system, "space") and system.comm.size == 1):
        return {}
    with TemporaryDirectory() as folder:
        simulation.write_field(Path(folder, "field.xdmf"))
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def _refinement(study: "Refinement") -> _Files:
    groups = by_family([each for each in study.studies if each.error_estimate is not None])
    figure = (
        error_figure({label(name): group for name, group in groups.items()}) if groups else None
    )
    return {
        "refinement.html": page("refinement", refinement=study, figure=figure),
        "refinement.json": _json(study),
        "refinement.csv": csv_table(study.studies),
    }


def _errors(studies: Sequence[Study]) -> "Figure":
    """Moments repeat the norms' picture, and an exact family shows only rounding.

    So neither has a panel, unless it failed or there is nothing else to show.
    """
    families = by_family(studies)
    shown = {name: group for name, group in families.items() if _merits_a_panel(name, group)}
    return error_figure({label(name): group for name, group in (shown or families).items()})


def _merits_a_panel(family: str, studies: Sequence[Study]) -> bool:
    if not all_pass(studies):
        return True
    is_moment = family.endswith(("_moment", "_moments"))
    return not is_moment and any(study.verdict != "exact" for study in studies)


def _audit_figures(audit: "Audit") -> dict[str, "Figure"]:
    titles = {
        "manufactured_gain": "manufactured weight: the printed K",
        "printed_loop": "the spectrum under the printed K",
        "delta": "the δ eigenproblem",
    }
    groups = {
        title: [study for study in audit.studies if study.quantity.startswith(start)]
        for start, title in titles.items()
    }
    return {"finding": finding_figure(audit), "studies": error_figure(groups)}


def _json(result: Any) -> str:
    return json.dumps(result.to_json(), allow_nan=False, indent=1) + "\n"
