"""The finite-element solution, on DOLFINx, PETSc and SLEPc."""

from .cases import export, solve
from .control import EigenvalueWarning, Estimator, Regulator, kalman, lqr
from .domains import ModelWarning, Point
from .plant import LQG
from .plate import PlateDiscretisation
from .rod import (
    DenseRiccati,
    DiscreteRiccati,
    Discretisation,
    Spectrum,
    closed_loop_spectrum,
    coupled_spectrum,
    hamiltonian_eigenvalues,
)
from .structure import StructureDiscretisation
from .system import System

__all__ = [
    "LQG",
    "DenseRiccati",
    "DiscreteRiccati",
    "Discretisation",
    "EigenvalueWarning",
    "Estimator",
    "ModelWarning",
    "PlateDiscretisation",
    "Point",
    "Regulator",
    "Spectrum",
    "StructureDiscretisation",
    "System",
    "closed_loop_spectrum",
    "coupled_spectrum",
    "export",
    "hamiltonian_eigenvalues",
    "kalman",
    "lqr",
    "solve",
]
