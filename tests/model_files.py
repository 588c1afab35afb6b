"""A small model, `rodlqg riccati` in this process, and the gains from SciPy that judge it."""

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse
from dense_lqg import dense

from rodlqg.cli import commands
from rodlqg.cli.arguments import parse
from rodlqg.cli.ranks import Ranks

E = scipy.sparse.csc_matrix([[2.0, 1, 0], [1, 3, 0], [0, 0, 1]])
A = scipy.sparse.csc_matrix([[1.0, 2, 0], [0, -3, 1], [1, 0, -5]])
B, C = np.array([[1.0], [0], [2]]), np.array([[1.0, 0, 0], [0, 2, 1]])
MODEL = {"E": E, "A": A, "B": B, "C": C}


def riccati(*arguments, out="gains.npz"):
    """The command's JSON."""
    return commands.riccati(parse(["riccati", *arguments, "--out", out]), Ranks()).data


def riccati_of(content, *options):
    scipy.io.savemat("model.mat", content)
    return riccati("model.mat", *options)


def scipy_gain(E, A, B, Q, R=None, N=None):
    """K with u = K z, for the cost zᵀQ z + 2 zᵀN u + uᵀR u."""
    a, b = (np.linalg.solve(dense(E), dense(each)) for each in (A, B))
    R, N = np.eye(b.shape[1]) if R is None else R, 0 * b if N is None else N
    return -np.linalg.solve(
        R, b.T @ scipy.linalg.solve_continuous_are(a, b, dense(Q), R, s=N) + N.T
    )


def scipy_filter(E, A, C, W, S=None):
    """L with E ẑ′ = A ẑ + E L (y − C ẑ), where S is the covariance of the noise with w."""
    return -np.linalg.solve(dense(E), scipy_gain(dense(E).T, dense(A).T, C.T, W, N=S).T)


def assert_gain(expected, name="K"):
    gain = np.load("gains.npz")[name]
    assert gain.shape == expected.shape
    assert abs(gain - expected).max() < 1e-9 * abs(expected).max()
