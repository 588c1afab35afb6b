"""Optimal control of a field by dense algebra, on a basis of the fields that meet its constraints.

It solves for no pressure and calls nothing of rodlqg's.
"""

import numpy as np
import scipy.linalg


def slowest_first(values):
    return values[np.lexsort((-values.imag, -values.real))]


def stabilising(a, b, q, r, s):
    """X and the gain for x′ = a x + b u, with the cost xᵀq x + 2 xᵀs u + uᵀr u, and the poles."""
    X = scipy.linalg.solve_continuous_are(a, b, (q + q.T) / 2, (r + r.T) / 2, s=s)
    gain = -np.linalg.solve(r, b.T @ X + s.T)
    return X, gain, slowest_first(np.linalg.eigvals(a + b @ gain))


class Field:
    """(E z′ − A z − B u) = 0 on the `free` dofs, and z = `boundary` u on the others.

    The field is `basis` x + `lifting` u, where x′ = `a` x + `b` u and x = `coordinates` z. In a
    flow, the rows of A at the dofs `pressure` are the constraint.
    """

    def __init__(self, E, A, B, boundary, free, pressure=None):
        pressure = np.zeros(len(E), dtype=bool) if pressure is None else pressure
        moving, constraint = free & ~pressure, A[free & pressure]
        self.basis, lifting = np.eye(len(E))[:, moving], np.array(boundary, dtype=float)
        if len(constraint):
            self.basis = self.basis @ scipy.linalg.null_space(constraint[:, moving])
            lifting[moving] -= np.linalg.pinv(constraint[:, moving]) @ constraint @ boundary
        self.rates = np.linalg.solve(self.basis.T @ E @ self.basis, self.basis.T)
        self.coordinates = self.rates @ E
        self.lifting = lifting - self.basis @ self.coordinates @ lifting
        self.a, self.b = self.rates @ A @ self.basis, self.rates @ (A @ self.lifting + B)

    def regulator(self, Q, R, N=None):
        """K on all dofs, the matrix of the optimal cost, and the poles."""
        Z, D = self.basis, self.lifting
        N = np.zeros_like(D) if N is None else N
        r = R + D.T @ Q @ D + D.T @ N + N.T @ D
        X, gain, poles = stabilising(self.a, self.b, Z.T @ Q @ Z, r, Z.T @ (Q @ D + N))
        return gain @ self.coordinates, self.coordinates.T @ X @ self.coordinates, poles

    def estimator(self, C, G, V):
        """L on all dofs, the covariance of the error, and the poles."""
        c, g = C @ self.basis, self.rates @ G
        X, gain, poles = stabilising(self.a.T, c.T, g @ g.T, V, np.zeros_like(c.T))
        return -self.basis @ gain.T, self.basis @ X @ self.basis.T, poles
