"""Riccati equations of any size and any rank of weight. It knows only a `Pencil`."""

from .equation import Equation, LinearMap, Weight
from .hamiltonian import dense_solution, hamiltonian_modes
from .projected import ProjectedSolution
from .solution import RiccatiSolution
from .solver import TOLERANCE, solve

__all__ = [
    "TOLERANCE",
    "Equation",
    "LinearMap",
    "ProjectedSolution",
    "RiccatiSolution",
    "Weight",
    "dense_solution",
    "hamiltonian_modes",
    "solve",
]
