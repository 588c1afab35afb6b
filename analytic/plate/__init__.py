"""The exact solution on a plate, from the modes and heat kernels of its two rods.

Nothing here is a Galerkin projection. docs/plate-series.md derives the method.
"""

from .exact import ExactPlateRiccati
from .plant import PlatePlant
from .solvable import check_solvable

__all__ = ["ExactPlateRiccati", "PlatePlant", "check_solvable"]
