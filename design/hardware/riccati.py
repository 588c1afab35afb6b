"""The Riccati equation of a small system by its increments, sampled or not."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

_NEWTON_STEPS = 2  # which give a slow mode the digits that the fast ones took


class Optimal(NamedTuple):
    """The `solution` X, and the `gain` K. Any other u costs |u − K x|² more, under `penalty`."""

    solution: np.ndarray
    gain: np.ndarray
    penalty: np.ndarray


def at_midpoints(A: np.ndarray, B: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """δx in terms of the mean of x[k] and x[k+1]. That is a system in continuous time with the
    same Gramian, since δ(xᵀX x) is twice that mean times X δx."""
    inverse = np.linalg.inv(np.eye(len(A)) + dt / 2 * A)
    return inverse @ A, inverse @ B


def optimal(A: np.ndarray, B: np.ndarray, weight: np.ndarray, dt: float) -> Optimal:
    """For δx = A x + B u, with the `weight` on (x, u). Raises `LinAlgError` if there is none."""
    (size, m), (mean_A, mean_B) = B.shape, at_midpoints(A, B, dt)
    back = np.eye(size + m) - dt / 2 * np.pad(np.hstack([mean_A, mean_B]), ((0, m), (0, 0)))
    Q = back.T @ weight @ back
    X = _stabilising(mean_A, mean_B, (Q + Q.T) / 2)
    penalty = weight[size:, size:] + dt * B.T @ X @ B
    gain = -np.linalg.solve(penalty, B.T @ X + dt * B.T @ X @ A + weight[size:, :size])
    return Optimal(X, gain, (penalty + penalty.T) / 2)


def _stabilising(A: np.ndarray, B: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """By Laub's method and Newton's. SciPy's solver refuses a solution that is 0 but for rounding,
    as it is here where the hardware changes nothing."""
    size = len(A)
    Q, N, R = weight[:size, :size], weight[:size, size:], weight[size:, size:]
    by_cross, by_input = np.hsplit(np.linalg.solve(R, np.hstack([N.T, B.T])), 2)
    A, G, Q = A - B @ by_cross, B @ by_input, Q - N @ by_cross
    # The weight before it cancels shows each state's size.
    sizes = np.block([[np.abs(A), np.abs(G)], [np.abs(Q) + np.abs(N @ by_cross), np.abs(A.T)]])
    scales = scipy.linalg.matrix_balance(sizes, permute=False, separate=True)[1][0]
    units = np.sqrt(scales[:size] / scales[size:])
    A, G, Q = A * units / units[:, None], G / np.outer(units, units), Q * np.outer(units, units)
    _, vectors, count = scipy.linalg.schur(np.block([[A, -G], [-Q, -A.T]]), sort="lhp")
    if count != size:
        raise np.linalg.LinAlgError("the Hamiltonian has eigenvalues on the imaginary axis")
    X = np.linalg.solve(vectors[:size, :size].T, vectors[size:, :size].T)
    for _ in range(_NEWTON_STEPS):
        X = (X + X.T) / 2
        closed = A - G @ X
        if not np.linalg.eigvals(closed).real.max() < 0:
            raise np.linalg.LinAlgError("no gain makes the loop stable")
        X -= scipy.linalg.solve_continuous_lyapunov(closed.T, closed.T @ X + X @ A + Q)
    return (X + X.T) / 2 / np.outer(units, units)
