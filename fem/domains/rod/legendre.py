"""A function's Legendre series in each cell, accurate across kinks and narrow peaks."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

_BLOCK = 8192
_DEEPEST = 40


def legendre_series(
    function: Callable[[np.ndarray], np.ndarray], nodes: np.ndarray, degree: int, length: float
) -> np.ndarray:
    """Row c holds the coefficients on cell c, in polynomials that are orthonormal on [0, 1].

    A `function` that returns several rows gets a series for each, along a first axis.
    """
    cells = max(len(nodes) - 1, 0)
    scale = np.abs(function(np.linspace(0, length, 257))).max(axis=-1)
    series = np.zeros((*scale.shape, cells, degree + 1))
    for start in range(0, cells, _BLOCK):
        block = nodes[start : start + _BLOCK + 1]
        found = _adapt(function, block, degree, np.atleast_1d(scale), length)
        series[..., start : start + _BLOCK, :] = found.swapaxes(0, 1)
    series *= np.sqrt(2 * np.arange(degree + 1) + 1)
    return series


@cache
def _lobatto_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """It has the ends among its points, so that no kink can hide beside a node."""
    lobatto = legendre.Legendre.basis(degree + 3)
    t = np.concatenate([[-1], np.sort(lobatto.deriv().roots().real), [1]])
    return (t + 1) / 2, 1 / ((degree + 3) * (degree + 4) * lobatto(t) ** 2)


def _adapt(
    function: Callable[[np.ndarray], np.ndarray],
    nodes: np.ndarray,
    degree: int,
    scales: np.ndarray,
    length: float,
) -> np.ndarray:
    """Halve pieces of cells until the halves agree with the whole. Indexed [cell, row, term]."""
    widths, (points, weights) = np.diff(nodes), _lobatto_rule(degree)

    def integrate(cell: np.ndarray, offset: np.ndarray, size: float) -> np.ndarray:
        t = offset[:, None] + size * points
        x = np.minimum(nodes[cell, None] + widths[cell, None] * t, length)
        values = function(x.ravel()).reshape(-1, *x.shape) * (size * weights)
        return values.swapaxes(0, 1) @ legendre.legvander(2 * t - 1, degree)

    cell, offset = np.arange(len(widths)), np.zeros(len(widths))
    whole = integrate(cell, offset, 1.0)
    total = np.zeros_like(whole)
    for depth in range(1, _DEEPEST + 1):
        size = 0.5**depth
        left, right = integrate(cell, offset, size), integrate(cell, offset + size, size)
        errors = np.abs(left + right - whole).max(axis=2) * widths[cell, None]
        scales = np.maximum(scales, np.abs(whole).max(axis=(0, 2)) / (2 * size))
        again = (errors > 1e-15 * scales * length).any(axis=1) | (size * widths[cell] > length / 48)
        if depth == _DEEPEST or len(cell) > 16 * _BLOCK:
            again[:] = False
        np.add.at(total, cell[~again], (left + right)[~again])
        if not again.any():
            break
        cell, offset = np.tile(cell[again], 2), np.append(offset[again], offset[again] + size)
        whole = np.vstack([left[again], right[again]])
    return total
