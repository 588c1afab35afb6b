"""The exact solution on a homogeneous rod with point devices, as a series in its own modes."""

from .conditioning import amplification
from .lumped import FULL_ACCURACY, Lumped
from .modes import RodModes
from .scaling import with_unit_capacity
from .series import ModalSeries
from .solvable import check_solvable
from .stationary import mean_cost

__all__ = [
    "FULL_ACCURACY",
    "Lumped",
    "ModalSeries",
    "RodModes",
    "amplification",
    "check_solvable",
    "mean_cost",
    "with_unit_capacity",
]
