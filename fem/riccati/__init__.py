"""Riccati equations of any size and any rank of weight. It knows only a `System`."""

from .equation import Equation, Weight
from .hamiltonian import dense_solution, hamiltonian_modes
from .solver import TOLERANCE, Solution, solve

__all__ = [
    "TOLERANCE",
    "Equation",
    "Solution",
    "Weight",
    "dense_solution",
    "hamiltonian_modes",
    "solve",
]
