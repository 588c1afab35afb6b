"""The formulas of A. J. Krener, arXiv:2104.01706, exactly as printed, right or wrong."""

from .diagonal import DiagonalKernel
from .diagonal import applies as applies
from .formulas import (
    delta_eigenvalues,
    filter_covariance,
    filter_gain,
    filter_kernel,
    impulse_response,
    open_loop_eigenvalues,
    open_loop_modes,
    root_equation,
    roots,
    stated_eigenvalues,
)

__all__ = [
    "DiagonalKernel",
    "delta_eigenvalues",
    "filter_covariance",
    "filter_gain",
    "filter_kernel",
    "impulse_response",
    "open_loop_eigenvalues",
    "open_loop_modes",
    "root_equation",
    "roots",
    "stated_eigenvalues",
]
