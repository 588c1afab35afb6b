"""A controller's poles and transfer function, at a cost that grows only like its order squared."""

import numpy as np
import scipy.linalg

from ...model import Controller

_SCHUR_ROUNDING = 10 * float(np.finfo(float).eps)  # of a pole, over the norm of A


class Feedback:
    """`controller` in triangular form. `poles` has those of its hidden modes too.

    Rounding may have moved each pole by `rounding`.
    """

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        balanced, scaling = scipy.linalg.matrix_balance(controller.A)
        self._triangle, vectors = scipy.linalg.schur(balanced, output="complex")
        self._inputs = vectors.conj().T @ np.linalg.solve(scaling, controller.B)
        self._outputs = controller.C @ scaling @ vectors
        self.poles: np.ndarray = np.diag(self._triangle)
        self.rounding = _SCHUR_ROUNDING * float(np.abs(balanced).max(initial=0))

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Entry [j] is C (s[j] − A)⁻¹ B + D."""
        states = np.zeros((len(self.poles), len(s), self._inputs.shape[1]), dtype=complex)
        for i in reversed(range(len(self.poles))):
            coupling = np.tensordot(self._triangle[i, i + 1 :], states[i + 1 :], 1)
            states[i] = (self._inputs[i] + coupling) / (s - self.poles[i])[:, None]
        return np.tensordot(self._outputs, states, 1).swapaxes(0, 1) + self.controller.D
