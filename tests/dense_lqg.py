"""Gains and eigenvalues from SciPy's dense solver, which shares nothing with rodlqg's."""

import numpy as np
import scipy.linalg
import scipy.sparse


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else np.array(matrix, dtype=float)


def regulator(E, A, B, Q, R=None):
    """K with u = K z, and the closed loop's eigenvalues, slowest first."""
    E, A, B, Q = map(dense, (E, A, B, Q))
    R = np.eye(B.shape[1]) if R is None else dense(R)
    a, b = np.linalg.solve(E, A), np.linalg.solve(E, B)
    K = -np.linalg.solve(R, b.T @ scipy.linalg.solve_continuous_are(a, b, (Q + Q.T) / 2, R))
    values = np.linalg.eigvals(a + b @ K)
    return K, values[np.lexsort((-values.imag, -values.real))]


def estimator(E, A, C, W, V=None):
    """L with E ẑ′ = A ẑ + E L (y − C ẑ), and the error's eigenvalues."""
    K, values = regulator(E, dense(A).T, dense(C).T, W, V)
    return -np.linalg.solve(dense(E), K.T), values
