"""A string or a beam on a mesh: DOLFINx forms, given to the general solver."""

from .discretisation import StructureDiscretisation, StructureRiccati, check_capacity
from .elements import StructureElements
from .forms import prepare
from .grid import suitable_cells

__all__ = [
    "StructureDiscretisation",
    "StructureElements",
    "StructureRiccati",
    "check_capacity",
    "prepare",
    "suitable_cells",
]
