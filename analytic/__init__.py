"""Series and closed forms: the exact solution, and in `paper` the paper's formulas as printed."""

from . import paper
from .exact import ExactRiccati, check_solvable, solve

__all__ = ["ExactRiccati", "check_solvable", "paper", "solve"]
