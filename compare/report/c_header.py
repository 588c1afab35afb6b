"""A sampled controller as a C header."""

import re
from typing import TYPE_CHECKING

import jinja2
import numpy as np

from ..wording import printable

if TYPE_CHECKING:
    from ...design import Assessment

MARK = "A controller that rodlqg designed"
_IN_A_LINE = 2  # numbers, to stay within 100 columns
# Between these characters a comment would end or nest, or a trigraph would begin.
_UNSAFE = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")


def c_header(assessment: "Assessment") -> str:
    from ...design.hardware.running import Running

    controller, hardware = assessment.controller, assessment.hardware
    running = Running.of(controller, hardware)
    sides = ("<", running.low), (">", running.high)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("controller.h").render(
        mark=MARK,
        title=_UNSAFE.sub(" ", printable(assessment.subject.title)),
        dt=repr(controller.dt),
        delay=hardware.delay,
        states=controller.order,
        actuators=len(controller.D),
        sensors=controller.D.shape[1],
        tracked=hardware.track,
        limits=[
            (actuator, relation, _number(limit))
            for relation, limits in sides
            for actuator, limit in enumerate(limits)
            if np.isfinite(limit)
        ],
        commands=map(_row, np.hstack([running.C, running.D])),
        changes=map(_row, np.hstack([running.change, running.B, running.unwinding])),
    )


def _number(value: float) -> str:
    return f"CONTROLLER_N({float(value) + 0.0!r})"


def _row(values: np.ndarray) -> str:
    numbers = [_number(value) for value in values]
    lines = (", ".join(numbers[k : k + _IN_A_LINE]) for k in range(0, len(numbers), _IN_A_LINE))
    return "{" + ",\n         ".join(lines) + "}"
