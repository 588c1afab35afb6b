"""A plate on a mesh, through `System.from_forms` and the general solvers."""

from .capacity import check_capacity
from .discretisation import PlateDiscretisation, prepare
from .export import export
from .grid import Grid, default_grading
from .resolution import accurate_cells, stretches, suitable_cells
from .solver import solve

__all__ = [
    "Grid",
    "PlateDiscretisation",
    "accurate_cells",
    "check_capacity",
    "default_grading",
    "export",
    "prepare",
    "solve",
    "stretches",
    "suitable_cells",
]
