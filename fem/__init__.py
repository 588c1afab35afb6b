"""The finite-element solution, on DOLFINx, PETSc and SLEPc."""

from .rod.discretisation import Discretisation
from .rod.export import export
from .rod.hamiltonian import DenseRiccati, hamiltonian_eigenvalues
from .rod.riccati import DiscreteRiccati, solve
from .spectrum.search import Spectrum, closed_loop_spectrum, coupled_spectrum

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
