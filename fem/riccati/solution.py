"""A gain that has been found, and what else can be asked of its equation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..spectrum import discrepancies
from .equation import Equation, LinearMap
from .projection import Projection


@dataclass(frozen=True, eq=False)
class RiccatiSolution(ABC):
    """The `parts` add up to X times the whitened sources, perhaps in extended precision.

    `residual` estimates the gain's relative error, and `stability` says how the loop was shown to
    be stable.
    """

    equation: Equation
    parts: list[np.ndarray]
    residual: float
    stability: str

    def gain(self, view: LinearMap = np.asarray) -> np.ndarray:
        """The rows of R⁻¹ (X B + E⁻ᵀ N)ᵀ as functions, or what a `view` makes of those."""
        equation = self.equation
        parts = self.parts if equation.cross is None else [*self.parts, equation.offset]
        return equation.whitener.T @ sum(view(np.asarray(part)) for part in parts)

    @abstractmethod
    def eigenvalues(self, count: int, *, transposed: bool = False) -> np.ndarray:
        """The `count` slowest of the closed loop, or of its transpose, whose rounding differs."""

    @abstractmethod
    def lowest(self, count: int) -> np.ndarray:
        """The closed loop's eigenvalues of lowest modulus."""

    def eigenvalue_errors(self, values: np.ndarray) -> np.ndarray:
        """Relative ones, of the slowest eigenvalues. A small residual does not rule them out."""
        return discrepancies(values, self.eigenvalues(len(values), transposed=True))

    @abstractmethod
    def costs(self, loads: np.ndarray) -> np.ndarray:
        """loadᵀ X load for each: the optimal cost from the state z with E z = load."""

    @abstractmethod
    def projection_for(self, loads: np.ndarray) -> Projection:
        """On a basis that holds those costs."""
