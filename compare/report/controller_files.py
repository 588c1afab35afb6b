"""The files that a design and an assessment are written as, each with its page first."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import scipy.io

from ..provenance import provenance
from ..wording import controllers
from ..wording.hardware import rival_rows, step_rows
from .c_header import MARK, c_header
from .canvas import render, render_pages
from .design_plots import order_figure
from .loop_plots import bode_figure, nyquist_figure
from .pages import page
from .time_plots import step_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...design.assessing import Assessment
    from ...design.reducing import Design

_HEADER = "controller.h"


def assessment_files(assessment: "Assessment") -> dict[str, str | bytes]:
    context = {"lines": controllers.of_assessment(assessment)}
    return _report("assessment", assessment, None, {}, context) | {
        "assessment.json": _json(assessment.to_json())
    }


def design_files(design: "Design") -> dict[str, str | bytes]:
    assessment, matrices, matlab = design.assessment, design.controller.to_json(), io.BytesIO()
    scipy.io.savemat(matlab, {name: getattr(design.controller, name) for name in matrices})
    context = {
        "design": design,
        "lines": controllers.of_design(design),
        "rivals": rival_rows(design),
    }
    rival = design.tuning.pi if design.tuning else None
    return {
        **_report("design", assessment, rival, {"orders": order_figure(design)}, context),
        "design.json": _json(design.to_json()),
        "controller.json": _json(matrices),
        "controller.mat": matlab.getvalue(),
        **({_HEADER: c_header(assessment)} if design.controller.dt else {}),
    }


def remove_stale_header(folder: Path, written: list[Path]) -> None:
    """That of an earlier design, which would pass for the new controller's."""
    header = folder / _HEADER
    is_stale = folder / "controller.json" in written and header not in written and header.is_file()
    if is_stale and header.read_bytes().startswith(f"/* {MARK}".encode()):
        header.unlink()


def _report(
    name: str,
    assessment: "Assessment",
    rival: "Assessment | None",
    own: dict[str, "Figure"],
    context: dict[str, Any],
) -> dict[str, str | bytes]:
    """The page, each of its figures, and all of them as a PDF."""
    figures = dict(own)
    if assessment.step:
        figures["step"] = step_figure(assessment, rival)
    if assessment.loop.any():
        figures |= {"bode": bode_figure(assessment), "nyquist": nyquist_figure(assessment)}
    pictures = {key: render(figure, "svg") for key, figure in figures.items()}
    html = page(
        name,
        **context,
        assessment=assessment,
        pictures=pictures,
        passed=bool(assessment.stable) and (assessment.confirmation or {}).get("agrees", True),
        margins=controllers.margin_rows(assessment),
        step=step_rows(assessment),
        provenance=provenance(finite_elements=bool(assessment.confirmation) or not assessment.case),
    )
    return {
        f"{name}.html": html,
        **{f"{name}-{key}.svg": picture for key, picture in pictures.items()},
        **({f"{name}.pdf": render_pages(figures.values())} if figures else {}),
    }


def _json(data: dict[str, Any]) -> str:
    return json.dumps(data, allow_nan=False, indent=1) + "\n"
