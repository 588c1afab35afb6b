"""Small Lyapunov equations Aᵀ X E + Eᵀ X A + W = 0, by the method of Bartels and Stewart."""

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ..spectrum import Inverted, Mass

_BLOCK = 48  # LAPACK's triangular solver works by vectors, so larger matrices are halved first


class Lyapunov:
    """One Schur form, for any W."""

    def __init__(self, mass: Mass, operator: np.ndarray) -> None:
        self.inverted = inverted = Inverted(mass, operator)
        form, vectors = scipy.linalg.schur(inverted.matrix, check_finite=False)
        pairs = np.diag(form, -1) != 0
        inverse = np.linalg.inv(form)
        inverse = np.triu(inverse) + np.diag(np.diag(inverse, -1) * pairs, -1)
        self._form = inverted.shift * np.eye(len(form)) - inverse
        self._states, self._tests = (
            inverted.to_states @ vectors @ inverse,
            inverted.to_tests(vectors),
        )

        # A block of two rows has equal entries on its diagonal, which are the real part.
        turns = np.sqrt(np.abs(np.diag(self._form, -1) * np.diag(self._form, 1)))
        self.eigenvalues = np.diag(self._form) + 1j * (np.append(turns, 0) - np.append(0, turns))

    @property
    def is_stable(self) -> bool:
        return bool(self.eigenvalues.real.max() < 0)

    def solve(self, weight: np.ndarray) -> np.ndarray:
        solution = _sylvester(self._form, self._form, -self._states.T @ weight @ self._states)
        solution = self._tests @ solution @ self._tests.T
        return (solution + solution.T) / 2


def _sylvester(first: np.ndarray, second: np.ndarray, right: np.ndarray) -> np.ndarray:
    """X with firstᵀ X + X second = right, for two Schur forms."""
    if len(second) > len(first):
        return _sylvester(second, first, right.T).T
    if len(first) <= _BLOCK:
        # Where the rates differ by 10¹⁶, LAPACK replaces the slow ones, and says so.
        solution, scale, is_spoilt = dtrsyl(first, second, right, trana="T")
        if not is_spoilt or len(first) == 1 or (len(first) == 2 and first[1, 0]):
            return solution / scale
    cut = len(first) // 2
    cut += bool(first[cut, cut - 1])
    upper = _sylvester(first[:cut, :cut], second, right[:cut])
    rest = right[cut:] - first[:cut, cut:].T @ upper
    return np.vstack([upper, _sylvester(first[cut:, cut:], second, rest)])
