"""The errors of one finite-element solve, their rounding floors and their expected orders."""

from .norms import Comparison, compare_gains, compare_kernels, compare_scalars
from .orders import NORMS, expected_order
from .readings import Measurement, measure

__all__ = [
    "NORMS",
    "Comparison",
    "Measurement",
    "compare_gains",
    "compare_kernels",
    "compare_scalars",
    "expected_order",
    "measure",
]
