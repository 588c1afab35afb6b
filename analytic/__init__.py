"""Series and closed forms: the exact solution, and in `paper` the paper's formulas as printed."""

from . import paper
from .bodies import check_solvable, solve
from .exact import ExactRiccati, mean_cost
from .plate import ExactPlateRiccati
from .structure import ExactStructureRiccati

__all__ = [
    "ExactPlateRiccati",
    "ExactRiccati",
    "ExactStructureRiccati",
    "check_solvable",
    "mean_cost",
    "paper",
    "solve",
]
