"""Where a structure's nodes go, and how many cells it needs."""

import numpy as np

from ...model.structure.case import StructureCase
from ..domains.rod.layout import Layout, cell_counts

# In lengths, by the body's order. A nearer point shares a node: a beam's cell is as stiff as 1/h³.
_SAME_POINT = {1: 1e-8, 2: 2e-3}
_NARROWEST = 0.4  # of the mean cell: halving a short stretch any further adds only rounding
_RADIANS_IN_A_CELL = {1: 0.75, 2: 1.0}  # at degree 4, for about seven digits of the gains
_LEAST_CELLS, _MOST_CELLS = {1: 64, 2: 24}, {1: 512, 2: 96}
_RINGING_CELLS = {1: 48, 2: 32}  # with β = 0 every mode matters, so dense algebra must do


def layout_of(case: StructureCase, cells: int, aligned: bool) -> Layout:
    length, breaks = case.body.length, [0.0]
    for point in case.points if aligned else ():
        if min(point - breaks[-1], length - point) > _SAME_POINT[case.body.order] * length:
            breaks.append(point)
    shares = np.diff([*breaks, length]) / length
    counts = cell_counts(shares, cells)
    while (narrow := (counts % 2 == 0) & (shares * cells < _NARROWEST * counts)).any():
        counts[narrow] //= 2
    return Layout(np.array([*breaks, length]), np.append(0, counts.cumsum()))


def suitable_cells(case: StructureCase, count: int = 6) -> int:
    """A power of two with a cell for each half wave of the modes that are listed, or moved far."""
    body = case.body
    moved = (max(each.bandwidth for each in case.problems) / body.rate) ** (1 / body.order) / np.pi
    return int(2 ** np.ceil(np.log2(max(count / 2 + 1 + moved, 2 * len(case.points)))))


def accurate_cells(case: StructureCase, count: int = 6) -> int:
    """The gains have layers as thin as the waves that are critically damped."""
    body, order = case.body, case.body.order
    if not body.damping.stiffness:
        return max(_RINGING_CELLS[order], 2 * suitable_cells(case, count))
    cells = (body.damping.stiffness * body.rate) ** (-1 / order) / _RADIANS_IN_A_CELL[order]
    usual = int(np.clip(cells, _LEAST_CELLS[order], _MOST_CELLS[order]))
    return max(usual, 4 * suitable_cells(case, count))
