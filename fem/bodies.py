"""The finite elements of each kind of body."""

from typing import Any

from .elements import Elements
from .plate import PlateElements
from .rod import RodElements
from .structure import StructureElements

ELEMENTS: dict[str, Elements[Any, Any]] = {
    "rod": RodElements(),
    "plate": PlateElements(),
    "string": StructureElements(),
    "beam": StructureElements(),
}
