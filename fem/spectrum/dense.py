"""All modes of a small pencil, whose rates may span twenty decades.

The pencil is shifted and inverted at the geometric middle of its rates. The slowest and the fastest
mode then each lose only half of the decades between them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ..accurate import Extended, power_of_two

_EPSILON = float(np.finfo(float).eps)
# A resolvent that is this much larger than 1/σ would swamp the other modes, so σ moves away.
_LARGEST_RESOLVENT, _RETREAT = 1e4, 7.3
# A Rayleigh quotient is a defective eigenvalue's if it moves further than these shares of both its
# size and its distance from the next.
_OF_THE_SIZE, _OF_THE_GAP = 1e-5, 1e-2


class Mass:
    """A `matrix` E, its `symmetric` part, and the Cholesky factor `root` of that."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix, self.symmetric = matrix, (matrix + matrix.T) / 2
        self.root = np.linalg.cholesky(self.symmetric)
        self.half = self.root.T
        """`root`⁻¹ E."""
        if (skew := (matrix - matrix.T) / 2).any():
            self.half = self.half + scipy.linalg.solve_triangular(self.root, skew, lower=True)


class Inverted:
    """`matrix` is similar to E (σE − A)⁻¹, so its eigenvalues are 1/(σ − λ).

    It is in coordinates whose squares add up to the energy. For its eigenvector x, the pencil's own
    is `to_states` @ x.
    """

    def __init__(self, mass: Mass, operator: np.ndarray, shift: float | None = None) -> None:
        self.mass, self.operator = mass, operator
        sizes = np.diag(mass.matrix) ** -0.5
        fastest = float((sizes * (np.abs(operator) @ sizes)).max()) or 1.0
        if shift is None:
            least = _EPSILON**2 * fastest
            shift = float(np.sqrt(fastest * max(1 / self._invert(least), least))) / np.e
        while not shift * self._invert(shift) <= _LARGEST_RESOLVENT and shift < 2 * fastest:
            shift *= _RETREAT
        self.shift = shift

    def rates(self, inverted: np.ndarray) -> np.ndarray:
        """The pencil's eigenvalues, from those of `matrix`."""
        return self.shift - 1 / np.where(inverted == 0, _EPSILON**2 / self.shift, inverted)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        return self.rates(np.linalg.eigvals(self.matrix).astype(complex))

    def to_tests(self, rows: np.ndarray) -> np.ndarray:
        """The pencil's left vectors as columns, from those of `matrix`."""
        return scipy.linalg.solve_triangular(self.mass.root, rows, lower=True, trans="T")

    def modes(self) -> "DenseModes":
        inverted, left, right = scipy.linalg.eig(self.matrix, left=True)
        return DenseModes(self.rates(inverted), self.to_tests(left.conj()), self.to_states @ right)

    def _invert(self, shift: float) -> float:
        """Form `matrix` at this shift, and return its norm."""
        try:
            self.to_states = _scaled_solve(shift * self.mass.matrix - self.operator, self.mass.root)
        except np.linalg.LinAlgError:
            return np.inf
        with np.errstate(all="ignore"):
            self.matrix = self.mass.half @ self.to_states
            return float(np.nan_to_num(np.linalg.norm(self.matrix, 1), nan=np.inf))


@dataclass(frozen=True, eq=False)
class DenseModes:
    """Column i of `left` and of `right` has leftᵀ (A − λE) = 0 and (A − λE) right = 0."""

    eigenvalues: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def polished(self, chosen: np.ndarray, mass: np.ndarray, operator: Extended) -> "DenseModes":
        """The `chosen` modes, with Rayleigh quotients in extended precision for eigenvalues."""
        values, left, right = self.eigenvalues[chosen], self.left[:, chosen], self.right[:, chosen]

        def paired(matrix: Extended) -> np.ndarray:
            real, imaginary = ((matrix @ Extended.of(x)).high for x in (right.real, right.imag))
            return (left * (real + 1j * imaginary)).sum(axis=0)

        with np.errstate(all="ignore"):
            quotients = paired(operator) / paired(Extended.of(mass))
        distances = np.abs(values[:, None] - self.eigenvalues)
        distances[np.arange(len(chosen)), chosen] = np.abs(values)
        allowed = np.maximum(_OF_THE_SIZE * np.abs(values), _OF_THE_GAP * distances.min(axis=1))
        trusted = np.abs(quotients - values) <= allowed
        return DenseModes(np.where(trusted, quotients, values), left, right)


def _scaled_solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """With the rows and columns equilibrated first, which pivoting needs."""
    sizes = np.abs(matrix)
    columns = power_of_two(np.sqrt(sizes.max(axis=0)))
    rows = power_of_two((sizes / columns).max(axis=1))[:, None]
    return np.linalg.solve(matrix / rows, right / rows)
