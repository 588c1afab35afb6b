"""Sums and products with about six more digits than double precision, at the speed of BLAS.

Each factor is split into a head of few bits and a tail. The product of the heads rounds nothing,
and the other products are small.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

_MANTISSA = 53


def head(values: np.ndarray, largest: np.ndarray, terms: int) -> np.ndarray:
    """The leading bits of `values`, so few that a sum of `terms` products of two is exact."""
    bits = (_MANTISSA - int(terms).bit_length()) // 2
    offset = np.ldexp(1.5, np.frexp(largest)[1] + _MANTISSA - 1 - bits)
    heads = values + offset
    heads -= offset
    return heads


def power_of_two(values: np.ndarray) -> np.ndarray:
    """One near each of the `values`, or 1 for a zero. Scaling by it rounds nothing."""
    return np.ldexp(1.0, np.frexp(values)[1])


@dataclass(frozen=True, eq=False)
class Extended:
    """The matrix `high` + `low`, where `low` is what rounding would take from it."""

    high: np.ndarray
    low: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Extended":
        return cls(matrix, np.zeros(matrix.shape))

    @property
    def T(self) -> "Extended":
        return Extended(self.high.T, self.low.T)

    def __neg__(self) -> "Extended":
        return Extended(-self.high, -self.low)

    def __add__(self, other: "Extended") -> "Extended":
        total = _two_sum(self.high, other.high)
        return _two_sum(total.high, total.low + self.low + other.low)

    def __matmul__(self, other: "Extended") -> "Extended":
        terms = len(other.high)
        left = head(self.high, _largest(self.high, 1), terms)
        right = head(other.high, _largest(other.high, 0), terms)
        rest = left @ (other.high - right + other.low) + (self.high - left + self.low) @ other.high
        return _two_sum(left @ right, rest)


def total(*terms: Extended) -> np.ndarray:
    return reduce(Extended.__add__, terms).high


def _largest(matrix: np.ndarray, axis: int) -> np.ndarray:
    return np.abs(matrix).max(axis=axis, keepdims=True, initial=0)


def _two_sum(first: np.ndarray, second: np.ndarray) -> Extended:
    """Knuth's: the rounded sum, and its error exactly."""
    rounded = first + second
    part = rounded - first
    return Extended(rounded, (first - (rounded - part)) + (second - part))
