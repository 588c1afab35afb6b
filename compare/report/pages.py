"""Self-contained HTML pages from the templates."""

import base64
import json
from functools import cache
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ...model.casefile import case_as_written
from .. import wording
from .canvas import render


def page(template: str, **context: Any) -> str:
    return _environment().get_template(f"{template}.html").render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = (
        wording.bound,
        wording.explain,
        wording.by_family,
        wording.evidence,
        wording.label,
        wording.number,
        wording.order,
        wording.order_range,
        wording.worst,
    )
    environment.filters |= {helper.__name__: helper for helper in helpers}
    environment.filters |= {
        "embedded": _embedded,
        "as_written": case_as_written,
        "compact": _compact,
    }
    environment.globals |= {"conclusion": wording.conclusion, "findings": wording.findings}
    return environment


def _embedded(figure: Figure | bytes) -> str:
    picture = render(figure, "svg") if isinstance(figure, Figure) else figure
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
