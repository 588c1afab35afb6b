"""The finite-element solution, on DOLFINx, PETSc and SLEPc."""

from .discretisation import Discretisation
from .hamiltonian import DenseRiccati, hamiltonian_eigenvalues
from .matrices import export
from .riccati import DiscreteRiccati, solve
from .spectrum import Spectrum, closed_loop_spectrum, coupled_spectrum

__all__ = [
    "DenseRiccati",
    "DiscreteRiccati",
    "Discretisation",
    "Spectrum",
    "closed_loop_spectrum",
    "coupled_spectrum",
    "export",
    "hamiltonian_eigenvalues",
    "solve",
]
