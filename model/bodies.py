"""The kinds of body, by their sections in a case file. A file with none has the first."""

from .case import AnyCase
from .plate.case import PlateCase
from .rod.case import Case
from .structure.case import BeamCase, StringCase

CASES: dict[str, type[AnyCase]] = {
    case.kind: case for case in (Case, PlateCase, StringCase, BeamCase)
}
