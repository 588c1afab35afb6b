"""The finite-element solution, on DOLFINx, PETSc and SLEPc."""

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
