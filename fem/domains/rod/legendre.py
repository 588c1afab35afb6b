"""A function's Legendre series in each cell, accurate across jumps, kinks and narrow peaks."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

type Function = Callable[[np.ndarray], Any]

_BLOCK = 8192
_DEEPEST = 40
_FIRST_PIECES = 48  # on the rod, at least: their points are close enough to notice a narrow peak


def legendre_series(
    functions: Sequence[Function], nodes: np.ndarray, degree: int, length: float
) -> np.ndarray:
    """Indexed [function, cell, term], in polynomials that are orthonormal on [0, 1].

    A function may tell its `jumps`, and that it `is_stepwise`, as a `Profile` does.
    """
    jumps = np.unique(np.concatenate([getattr(each, "jumps", []) for each in functions]))
    stepwise = all(getattr(each, "is_stepwise", False) for each in functions)

    def function(x: np.ndarray) -> np.ndarray:
        return np.array([each(x) for each in functions])

    cells = max(len(nodes) - 1, 0)
    scale = np.abs(function(np.linspace(0, length, 257))).max(axis=-1)
    series = np.zeros((len(functions), cells, degree + 1))
    for start in range(0, cells, _BLOCK):
        block = nodes[start : start + _BLOCK + 1]
        edges = np.union1d(block, jumps[(jumps > block[0]) & (jumps < block[-1])])
        if stepwise and len(edges) == len(block):
            series[:, start : start + _BLOCK, 0] = function(block[:-1])
            continue
        # At a jump the function has its value on the right, which the piece before must not see.
        ends = np.where(np.isin(edges[1:], jumps), np.nextafter(edges[1:], 0), edges[1:])
        found = _adapt(function, block, edges, ends, degree, scale, length)
        series[:, start : start + _BLOCK, :] = found.swapaxes(0, 1)
    series *= np.sqrt(2 * np.arange(degree + 1) + 1)
    return series


@cache
def _lobatto_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """It has the ends among its points, so that no kink can hide beside a node."""
    lobatto = legendre.Legendre.basis(degree + 3)
    t = np.concatenate([[-1], np.sort(lobatto.deriv().roots().real), [1]])
    return (t + 1) / 2, 1 / ((degree + 3) * (degree + 4) * lobatto(t) ** 2)


def _adapt(
    function: Function,
    nodes: np.ndarray,
    edges: np.ndarray,
    ends: np.ndarray,
    degree: int,
    scales: np.ndarray,
    length: float,
) -> np.ndarray:
    """Halve the pieces between `edges` until the halves agree with the whole.

    No piece is sampled past its entry in `ends`. The result is indexed [cell, row, term].
    """
    points, weights = _lobatto_rule(degree)
    widths, cells = np.diff(edges), np.searchsorted(nodes, edges[:-1], side="right") - 1
    cell_widths = np.diff(nodes)[cells]
    starts, shares = (edges[:-1] - nodes[cells]) / cell_widths, widths / cell_widths

    def integrate(piece: np.ndarray, offset: np.ndarray, size: float) -> np.ndarray:
        t, share = offset[:, None] + size * points, shares[piece, None]
        x = np.minimum(edges[piece, None] + widths[piece, None] * t, ends[piece, None])
        values = function(x.ravel()).reshape(-1, *x.shape) * (size * share * weights)
        in_cell = starts[piece, None] + share * t
        return values.swapaxes(0, 1) @ legendre.legvander(2 * in_cell - 1, degree)

    piece, offset = np.arange(len(widths)), np.zeros(len(widths))
    whole = integrate(piece, offset, 1.0)
    total = np.zeros((len(nodes) - 1, *whole.shape[1:]))
    for depth in range(1, _DEEPEST + 1):
        size = 0.5**depth
        left, right = integrate(piece, offset, size), integrate(piece, offset + size, size)
        errors = np.abs(left + right - whole).max(axis=2) * cell_widths[piece, None]
        heights = np.abs(whole).max(axis=2) / (2 * size * shares[piece, None])
        scales = np.maximum(scales, heights.max(axis=0))
        again = (errors > 1e-15 * scales * length).any(axis=1)
        again |= size * widths[piece] > length / _FIRST_PIECES
        if depth == _DEEPEST or len(piece) > 16 * _BLOCK:
            again[:] = False
        np.add.at(total, cells[piece[~again]], (left + right)[~again])
        if not again.any():
            break
        piece, offset = np.tile(piece[again], 2), np.append(offset[again], offset[again] + size)
        whole = np.vstack([left[again], right[again]])
    return total
