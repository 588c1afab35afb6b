"""A first feedback that makes every mode decay, so that what is left has a stable factor."""

import numpy as np

from .equation import Equation
from .modes import Modes


class Stabiliser:
    """Its return difference F₀ is a Blaschke–Potapov product, with a factor for each mode.

    The factor I + u uᵀ (λ + ν)/(s − λ) moves the eigenvalue λ to −ν, which is at least `margin`.
    """

    def __init__(self, equation: Equation, modes: Modes, margin: float) -> None:
        self._poles, self._zeros = modes.eigenvalues, -np.maximum(modes.eigenvalues, margin)
        self._size = equation.sources.shape[1]
        self._directions: list[np.ndarray] = []
        self._reaches: list[float] = []
        inputs = equation.pair(equation.sources, modes.functions).T
        for n, row in enumerate(inputs):
            (earlier,) = self._product(self._poles[[n]], range(n)).real
            left_over = np.linalg.solve(earlier.T, row)
            self._reaches.append(float(np.linalg.norm(left_over)))
            self._directions.append(left_over / self._reaches[-1])

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return self._product(s, range(len(self._poles)))

    def gains_on_modes(self, outer: np.ndarray) -> np.ndarray:
        """Row n is −K φ_n, for the return difference Δ F₀ where Δ is `outer`[n] at mode n's λ.

        That is read off the residue at λ, since the return difference is I − K (s − A)⁻¹ B.
        """
        count = len(self._poles)
        gains = np.zeros((count, self._size))
        for n in range(count):
            (later,) = self._product(self._poles[[n]], range(n + 1, count))
            strength = (self._poles[n] - self._zeros[n]) / self._reaches[n]
            gains[n] = strength * (outer[n] @ later @ self._directions[n]).real
        return gains

    def _product(self, s: np.ndarray, factors: range) -> np.ndarray:
        product = np.tile(np.eye(self._size, dtype=complex), (len(s), 1, 1))
        for n in factors:
            along = np.outer(self._directions[n], self._directions[n])
            ratios = (s - self._zeros[n]) / (s - self._poles[n])
            product = (np.eye(self._size) - along + ratios[:, None, None] * along) @ product
        return product
