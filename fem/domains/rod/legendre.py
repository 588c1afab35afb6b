"""A function's Legendre series in each cell, accurate across kinks and narrow peaks."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

_BLOCK = 8192
_DEEPEST = 40


def legendre_series(
    function: Callable[[np.ndarray], np.ndarray], nodes: np.ndarray, degree: int, length: float
) -> np.ndarray:
    """Row c holds the coefficients on cell c, in polynomials that are orthonormal on [0, 1]."""
    cells = len(nodes) - 1
    # The rule has the ends among its points, so that no kink can hide beside a node.
    lobatto = legendre.Legendre.basis(degree + 3)
    t = np.concatenate([[-1], np.sort(lobatto.deriv().roots().real), [1]])
    rule = (t + 1) / 2, 1 / ((degree + 3) * (degree + 4) * lobatto(t) ** 2)
    scale = np.abs(function(np.linspace(0, length, 257))).max()
    series = np.zeros((max(cells, 0), degree + 1))
    for start in range(0, cells, _BLOCK):
        block = nodes[start : start + _BLOCK + 1]
        series[start : start + _BLOCK] = _adapt(function, block, degree, rule, scale, length)
    return series * np.sqrt(2 * np.arange(degree + 1) + 1)


def _adapt(
    function: Callable[[np.ndarray], np.ndarray],
    nodes: np.ndarray,
    degree: int,
    rule: tuple[np.ndarray, np.ndarray],
    scale: float,
    length: float,
) -> np.ndarray:
    """Halve pieces of cells until the halves agree with the whole."""
    widths = np.diff(nodes)

    def integrate(cell: np.ndarray, offset: np.ndarray, size: float) -> np.ndarray:
        t = offset[:, None] + size * rule[0]
        x = np.minimum(nodes[cell, None] + widths[cell, None] * t, length)
        values = function(x.ravel()).reshape(x.shape) * (size * rule[1])
        return np.einsum("cq,cqk->ck", values, legendre.legvander(2 * t - 1, degree))

    total = np.zeros((len(widths), degree + 1))
    cell, offset = np.arange(len(widths)), np.zeros(len(widths))
    whole = integrate(cell, offset, 1.0)
    for depth in range(1, _DEEPEST + 1):
        size = 0.5**depth
        left, right = integrate(cell, offset, size), integrate(cell, offset + size, size)
        error = np.abs(left + right - whole).max(axis=1) * widths[cell]
        scale = max(scale, np.abs(whole).max() / (2 * size))
        again = (error > 1e-15 * scale * length) | (size * widths[cell] > length / 48)
        if depth == _DEEPEST or len(cell) > 16 * _BLOCK:
            again[:] = False
        np.add.at(total, cell[~again], (left + right)[~again])
        if not again.any():
            break
        cell, offset = np.tile(cell[again], 2), np.append(offset[again], offset[again] + size)
        whole = np.vstack([left[again], right[again]])
    return total
