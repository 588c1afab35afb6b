"""Gauss rules on the cells of a mesh, for the norms of its errors."""

from functools import cache

import numpy as np

from ... import fem
from ...fem.rod import Layout

# A finer mesh is sampled, so that a norm costs no more than the solve: at this many evenly spread
# cells, and at cells whose distances from each point and end grow by this ratio.
_MOST_CELLS, _EVEN_SAMPLES, _GROWTH = 256, 128, 1.15

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def cell_rule(
    mesh: fem.Discretisation, points: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of a rule whose cells are split at `points`, where a gain has kinks.

    On a fine mesh, each sampled cell stands for those up to the next.
    """
    layout = mesh.layout
    points = np.empty(0) if points is None else points
    samples = _sampled_cells(layout, points)
    starts, ends = layout.nodes(samples), layout.nodes(samples[:-1] + 1)

    edges = np.union1d(np.union1d(starts, ends), points)
    owner = np.searchsorted(starts, edges[:-1], side="right") - 1
    inside = edges[:-1] < ends[owner]
    left, half_width = edges[:-1][inside, None], np.diff(edges)[inside, None] / 2
    stands_for = np.diff(samples)[owner[inside], None]

    # Exact for the square of the error's leading term, a polynomial of one degree more.
    t, weights = _gauss_legendre(mesh.degree + 2)
    x = left + half_width * (1 + t)
    return x.ravel(), (stands_for * half_width * weights).ravel()


def _sampled_cells(layout: Layout, points: np.ndarray) -> np.ndarray:
    """Rising cell numbers, closed by the number of cells."""
    cells = layout.cells
    if cells <= _MOST_CELLS:
        return np.arange(cells + 1)
    distances = np.round(_GROWTH ** np.arange(np.log(cells) / np.log(_GROWTH)))
    offsets = np.concatenate([-distances, [0], distances])
    centres = np.append(np.interp(points, layout.breaks, layout.marks) // 1, [0, cells])
    near = np.add.outer(centres, offsets).clip(0, cells)
    even = np.linspace(0, cells, _EVEN_SAMPLES + 1).round()
    return np.union1d(near, even)
