"""The rod's exact solution, as a series in its own modes."""

from .exact import ExactRiccati, solve
from .lumped import FULL_ACCURACY, Lumped
from .modes import Modes
from .solvable import check_solvable

__all__ = ["FULL_ACCURACY", "ExactRiccati", "Lumped", "Modes", "check_solvable", "solve"]
