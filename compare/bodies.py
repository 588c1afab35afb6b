"""What is measured on each kind of body."""

from collections.abc import Callable
from typing import Any

from ..model.case import AnyCase
from ..model.problem import AnyProblem
from .body import BodyChecks
from .plate.body import PlateBody
from .rod.body import RodBody
from .structure.body import StructureBody

BODIES: dict[str, Callable[[Any], BodyChecks]] = {
    "rod": RodBody,
    "plate": PlateBody,
    "string": StructureBody,
    "beam": StructureBody,
}


def body_of(source: AnyCase | AnyProblem) -> BodyChecks:
    return BODIES[source.kind](source.body)
