"""A first feedback that makes every mode decay, so that what is left has a stable factor."""

import numpy as np


class Stabiliser:
    """It moves each of the `eigenvalues` λ in turn to −max(λ, `margin`), and leaves the others.

    Row n of `inputs` is Bᵀ φ_n, and row n of `gains` is K φ_n. The return difference is a
    Blaschke–Potapov product, with a factor for each mode, which keeps its digits however large
    those gains are.
    """

    def __init__(self, eigenvalues: np.ndarray, inputs: np.ndarray, margin: float) -> None:
        self._poles, self._zeros = eigenvalues, -np.maximum(eigenvalues, margin)
        # The left eigenvectors of the loop so far, and what the inputs do to each.
        left, inputs = np.eye(len(self._poles)), inputs.copy()
        self.gains, self._directions = np.zeros_like(inputs), np.zeros_like(inputs)
        for n, (pole, zero) in enumerate(zip(self._poles, self._zeros, strict=True)):
            reach = np.linalg.norm(inputs[n])
            self._directions[n] = inputs[n] / reach
            gain, later = (zero - pole) / reach * self._directions[n], slice(n + 1, None)
            self.gains += np.outer(left[n], gain)
            coupling = inputs[later] @ gain / (self._poles[later] - zero)
            left[later] += np.outer(coupling, left[n])
            inputs[later] += np.outer(coupling, inputs[n])

    def return_difference(self, s: np.ndarray) -> np.ndarray:
        identity = np.eye(self.gains.shape[1])
        product = np.tile(identity + 0j, (len(s), 1, 1))
        for pole, zero, direction in zip(self._poles, self._zeros, self._directions, strict=True):
            along, ratios = np.outer(direction, direction), (s - zero) / (s - pole)
            product = (identity - along + ratios[:, None, None] * along) @ product
        return product
