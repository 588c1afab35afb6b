"""A delay as a system of finite order: a queue of samples, or a lossless ladder."""

import numpy as np

type Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

_ON_A_SAMPLE = 1e-9  # of a sample: 0.3 is three samples of 0.1, whatever the rounding


def in_samples(delay: float, dt: float) -> tuple[int, float]:
    """The whole samples in a `delay`, and the time that is left."""
    count = int(delay / dt + _ON_A_SAMPLE)
    rest = delay - count * dt
    return count, rest if rest > _ON_A_SAMPLE * dt else 0.0


def queue(samples: int, dt: float) -> Matrices:
    """The input of so many `samples` ago."""
    A = (np.eye(samples, k=1) - np.eye(samples)) / dt
    return A, np.eye(samples, 1)[::-1] / dt, np.eye(1, samples), np.eye(1) * (not samples)


def ladder(delay: float, order: int) -> Matrices:
    """exp(−s `delay`) from the continued fraction of tanh, which is its diagonal Padé approximant.

    In these coordinates both Gramians are the identity, so that any `order` keeps its digits.
    """
    if not delay:
        return queue(0, 1.0)
    odd = 2 * np.arange(order) + 1.0
    steps = np.diag((odd[:-1] * odd[1:]) ** -0.5, 1)
    first = np.eye(order, 1)
    inverse, scale = np.linalg.inv(steps - steps.T - first @ first.T), 2 / np.sqrt(delay)
    D = np.eye(1) * (-1) ** order
    return 2 / delay * inverse, scale * inverse @ first, scale * first.T @ inverse, D


def ladder_reach(order: int, error: float) -> float:
    """Up to this |s| times the delay, a `ladder` is within about the relative `error`."""
    return 4 * order / np.e * error ** (1 / (2 * order + 1))


def sampled_by_tustin(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, dt: float
) -> Matrices:
    """The increments over `dt` that the trapezoidal rule gives."""
    inverse = np.linalg.inv(np.eye(len(A)) - dt / 2 * A)
    return inverse @ A, inverse @ B, C @ inverse, D + dt / 2 * C @ inverse @ B


def for_each(line: Matrices, channels: int) -> Matrices:
    A, B, C, D = (np.kron(np.eye(channels), matrix) for matrix in line)
    return A, B, C, D
