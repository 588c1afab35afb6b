"""The errors of one finite-element solve, their rounding floors and their expected orders."""

from .floors import rounding_level
from .orders import NORMS, expected_order
from .readings import Comparison, Measurement, compare_gains, compare_kernels, measure, scalars

__all__ = [
    "NORMS",
    "Comparison",
    "Measurement",
    "compare_gains",
    "compare_kernels",
    "expected_order",
    "measure",
    "rounding_level",
    "scalars",
]
