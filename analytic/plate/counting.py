"""Closed-loop eigenvalues for a local weight q, with no truncation and none missed.

As on a rod, the number that decay more slowly than s is the number of modes with |a_n| < s, less
the negative eigenvalues of I + q Bᵀ (A² − s²)⁻¹ B. Bisection on that count finds them all.
"""

import numpy as np
from numpy.polynomial import chebyshev

from .equation import PlateEquation
from .modes import rate_beyond
from .transfer import Transfer

_NODES = 24  # of the fast modes' interpolant. Their poles are a whole interval off: 5.8⁻²⁴
_BORDERED = 8  # modes: more than share any eigenvalue, among the slowest few hundred
_OFF_POLE = 1e-17  # relative: stands in for a distance of 0


def counted_eigenvalues(equation: PlateEquation, count: int, level: int) -> np.ndarray:
    """The `count` slowest. A higher `level` rounds differently."""
    # Feedback of rank m moves no eigenvalue past more than m others.
    top = rate_beyond(equation.plate, count + len(equation.mixing))
    bottom = max(equation.slowest, 0.0)
    count_below = _Count(equation, bottom, top, level)
    low, high = np.full(count, bottom), np.full(count, top)
    while True:
        middle = (low + high) / 2
        (active,) = np.nonzero((low < middle) & (middle < high))
        if not len(active):
            return -np.sort(middle) + 0j
        too_fast = count_below(middle[active]) > active
        high[active[too_fast]] = middle[active[too_fast]]
        low[active[~too_fast]] = middle[active[~too_fast]]


class _Count:
    """How many eigenvalues decay more slowly than each s, from `bottom` to `top`."""

    def __init__(self, equation: PlateEquation, bottom: float, top: float, level: int) -> None:
        self._centre, self._radius = (top**2 + bottom**2) / 2, (top**2 - bottom**2) / 2
        transfer = Transfer(equation, np.sqrt(self._centre + 3 * self._radius), level)
        self._rates, self._sources = np.abs(transfer.slow.decay), transfer.sources
        nodes = chebyshev.chebpts1(_NODES)
        fast = transfer.fast_squared(np.sqrt(self._centre + self._radius * nodes) + 0j)
        self._series = chebyshev.chebfit(
            nodes, equation.amplitude * fast.reshape(_NODES, -1), _NODES - 1
        )

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Near a pole its term would drown the others, so it borders the matrix instead.

        By Sylvester's law the border adds one negative eigenvalue for each mode with |a_n| > s.
        """
        size, border = self._sources.shape[1], min(_BORDERED, len(self._rates))
        gaps = (self._rates - s[:, None]) * (self._rates + s[:, None])
        gaps = np.where(gaps == 0, _OFF_POLE * s[:, None] ** 2, gaps)
        rows = self._sources / np.sqrt(np.abs(gaps))[:, :, None]
        order = np.argsort(-np.einsum("snk,snk->sn", rows, rows), axis=1)
        each = np.arange(len(s))[:, None]
        rows, signs = rows[each, order], np.sign(gaps[each, order])
        near, far = np.split(rows, [border], axis=1)

        fast = chebyshev.chebvander((s**2 - self._centre) / self._radius, _NODES - 1) @ self._series
        slow = far.swapaxes(1, 2) @ (signs[:, border:, None] * far)
        matrix = np.block(
            [
                [np.eye(size) + fast.reshape(slow.shape) + slow, near.swapaxes(1, 2)],
                [near, -signs[:, :border, None] * np.eye(border)],
            ]
        )
        negative = (np.linalg.eigvalsh(matrix) < 0).sum(axis=1)
        return (signs[:, border:] < 0).sum(axis=1) + border - negative
