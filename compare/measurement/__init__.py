"""The errors of one finite-element solve, their rounding floors and their expected orders."""

from .norms import Comparison, compare_gains, compare_kernels, compare_scalars
from .orders import NORMS, Regularity
from .plate_orders import plate_order
from .plate_readings import measure_plate
from .readings import KERNEL_UNKNOWNS, MOST_KERNEL_UNKNOWNS, Measurement, measure

__all__ = [
    "KERNEL_UNKNOWNS",
    "MOST_KERNEL_UNKNOWNS",
    "NORMS",
    "Comparison",
    "Measurement",
    "Regularity",
    "compare_gains",
    "compare_kernels",
    "compare_scalars",
    "measure",
    "measure_plate",
    "plate_order",
]
