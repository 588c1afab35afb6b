"""The waves cos nπy for n = 0, 1, 2, …, with few calls of the slow trigonometric functions.

With n = a + b, for multiples a of about √count and b below that, two short tables of exp(iπay) and
exp(iπby) hold them all.
"""

import math

import numpy as np


def cosines(count: int, y: np.ndarray) -> np.ndarray:
    """Entry [n, j] is cos nπy[j]."""
    coarse, fine = _tables(count, y)
    return np.concatenate([(row * fine).real for row in coarse])[:count]


def cosine_sum(coefficients: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Entry [k, j] is Σ_n coefficients[n, k] cos nπy[j]."""
    count, columns = coefficients.shape
    coarse, fine = _tables(count, y)
    padded = np.zeros((columns, len(coarse) * len(fine)))
    padded[:, :count] = coefficients.T
    total = np.empty((columns, len(y)))
    for k, row in enumerate(padded):
        total[k] = (coarse * (row.reshape(-1, len(fine)) @ fine)).real.sum(axis=0)
    return total


def _tables(count: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    step = 1 + math.isqrt(count)
    return _powers(step * y, math.ceil(count / step)), _powers(y, step)


def _powers(y: np.ndarray, count: int) -> np.ndarray:
    """Row n is exp(iπny). The products gather no more rounding than the angle nπy would."""
    factors = np.ones((count, len(y)), dtype=complex)
    factors[1:] = np.exp(1j * np.pi * y)
    return np.cumprod(factors, axis=0, out=factors)
