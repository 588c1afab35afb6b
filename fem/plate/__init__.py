"""A plate on a mesh, through `System.from_forms` and the general solvers."""

from .capacity import check_capacity
from .discretisation import PlateDiscretisation, prepare
from .elements import PlateElements
from .grid import Grid, default_grading
from .resolution import accurate_cells, stretches, suitable_cells

__all__ = [
    "Grid",
    "PlateDiscretisation",
    "PlateElements",
    "accurate_cells",
    "check_capacity",
    "default_grading",
    "prepare",
    "stretches",
    "suitable_cells",
]
