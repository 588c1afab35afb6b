"""Riccati equations of any size and any rank of weight. It knows only a `Pencil`."""

from .equation import Equation, LinearMap, Weight
from .hamiltonian import dense_solution, hamiltonian_modes
from .projected import ProjectedSolution
from .solution import Solution
from .solver import TOLERANCE, solve

__all__ = [
    "TOLERANCE",
    "Equation",
    "LinearMap",
    "ProjectedSolution",
    "Solution",
    "Weight",
    "dense_solution",
    "hamiltonian_modes",
    "solve",
]
