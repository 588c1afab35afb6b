"""The files that a placement is written as."""

import json
from typing import TYPE_CHECKING

from ...model import InputError
from ...model.casetext import case_to_toml
from ..provenance import provenance
from ..wording.placement import evidence_rows, of_choice, of_placement
from .canvas import render
from .pages import page
from .placement_plots import placement_figure

if TYPE_CHECKING:
    from ...design.placing import Choice, Placement


def placement_files(placement: "Placement") -> dict[str, str | bytes]:
    """By name, with the page first. A case with a Python callable has no `placed.toml`."""
    figure, data = placement_figure(placement), placement.to_json()
    try:
        text, obstacle = case_to_toml(placement.case), None
    except InputError as error:
        text, obstacle = None, str(error)
    files: dict[str, str | bytes] = {
        "placement.html": page(
            "placement",
            placement=placement,
            lines=of_placement(placement),
            figure=figure,
            evidence=evidence_rows(placement, data["confirmation"]),
            text=text,
            obstacle=obstacle,
            provenance=provenance(),
        ),
        "placement.json": json.dumps(data, allow_nan=False, indent=1) + "\n",
        "placement.png": render(figure, "png"),
    }
    return files if text is None else files | {"placed.toml": text}


def choice_files(choice: "Choice") -> dict[str, str | bytes]:
    return {
        "placement.html": page(
            "choice", choice=choice, lines=of_choice(choice), provenance=provenance()
        ),
        "placement.json": json.dumps(choice.to_json(), allow_nan=False, indent=1) + "\n",
    }
