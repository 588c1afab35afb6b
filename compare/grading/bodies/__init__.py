"""All that grading does differently on a rod and on a plate, behind one interface."""

from ....model import Case, PlateCase, PlateProblem, Problem
from .body import Body, Exact
from .plate import PlateBody
from .rod import RodBody

__all__ = ["AnyProblem", "Body", "Exact", "body_of"]

type AnyProblem = Problem | PlateProblem


def body_of(source: Case | PlateCase | AnyProblem) -> Body:
    if isinstance(source, PlateCase | PlateProblem):
        return PlateBody(source.plate)
    return RodBody(source.rod)
