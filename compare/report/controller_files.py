"""The files that a design and an assessment are written as, each with its page first."""

import io
import json
from typing import TYPE_CHECKING, Any

import scipy.io

from ..provenance import provenance
from ..wording import controllers
from .controller_plots import loop_figure, order_figure
from .pages import page

if TYPE_CHECKING:
    from ...design.assessing import Assessment
    from ...design.reducing import Design


def assessment_files(assessment: "Assessment") -> dict[str, str | bytes]:
    lines = controllers.of_assessment(assessment)
    return {
        "assessment.html": page("assessment", lines=lines, **_context(assessment)),
        "assessment.json": _json(assessment.to_json()),
    }


def design_files(design: "Design") -> dict[str, str | bytes]:
    controller, matlab = design.controller, io.BytesIO()
    scipy.io.savemat(matlab, {name: getattr(controller, name) for name in "ABCD"})
    own = {"design": design, "lines": controllers.of_design(design), "orders": order_figure(design)}
    return {
        "design.html": page("design", **own, **_context(design.assessment)),
        "design.json": _json(design.to_json()),
        "controller.json": _json(controller.to_json()),
        "controller.mat": matlab.getvalue(),
    }


def _context(assessment: "Assessment") -> dict[str, Any]:
    return {
        "assessment": assessment,
        "passed": bool(assessment.stable) and (assessment.confirmation or {}).get("agrees", True),
        "margins": controllers.margin_rows(assessment),
        "loop": loop_figure(assessment),
        "provenance": provenance(
            finite_elements=bool(assessment.confirmation) or not assessment.case
        ),
    }


def _json(data: dict[str, Any]) -> str:
    return json.dumps(data, allow_nan=False, indent=1) + "\n"
