"""The finite-element solution, on DOLFINx, PETSc and SLEPc."""

from .control import Estimator, Regulator, kalman, lqr
from .rod import (
    DenseRiccati,
    DiscreteRiccati,
    Discretisation,
    Spectrum,
    closed_loop_spectrum,
    coupled_spectrum,
    export,
    hamiltonian_eigenvalues,
    solve,
)
from .system import System

__all__ = [
    "DenseRiccati",
    "DiscreteRiccati",
    "Discretisation",
    "Estimator",
    "Regulator",
    "Spectrum",
    "System",
    "closed_loop_spectrum",
    "coupled_spectrum",
    "export",
    "hamiltonian_eigenvalues",
    "kalman",
    "lqr",
    "solve",
]
