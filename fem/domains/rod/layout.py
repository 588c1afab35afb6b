"""Where the nodes go, and which rank holds them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....model import Case
from ....model.rod.material import Material

# As fractions of the length. Closer points share a node, and a short stretch stops being
# halved at the second, where differences across a cell would be mostly rounding.
_SAME_POINT = 1e-10
_LEAST_CELL = 1e-9


@dataclass(frozen=True, eq=False)
class Layout:
    """Equal cells between consecutive `breaks`. Break i is node number `marks[i]`."""

    breaks: np.ndarray
    marks: np.ndarray

    @classmethod
    def of(cls, case: Case, cells: int, aligned: bool) -> Self:
        length = case.rod.length
        breaks = [0.0]
        for point in case.breaks if aligned else ():
            if min(point - breaks[-1], length - point) > _SAME_POINT * length:
                breaks.append(point)
        breaks.append(length)
        shares = _shares(case.rod.material, np.array(breaks))
        return cls(np.array(breaks), np.append(0, cell_counts(shares, cells).cumsum()))

    @property
    def cells(self) -> int:
        return int(self.marks[-1])

    @property
    def widths(self) -> np.ndarray:
        """The cell width on each stretch between breaks."""
        return np.diff(self.breaks) / np.diff(self.marks)

    def nodes(self, numbers: np.ndarray) -> np.ndarray:
        return np.interp(numbers, self.marks, self.breaks)

    def share(self, rank: int, ranks: int) -> range:
        """The cells of `rank`: one stretch of rod. Surplus ranks come last and hold none."""
        busy = min(ranks, self.cells)
        return range(*(min(r, busy) * self.cells // busy for r in (rank, rank + 1)))


def _shares(material: Material, breaks: np.ndarray) -> np.ndarray:
    """Of the cells, for each stretch: by its length, and by how short its modes' waves are."""
    if material.is_homogeneous:
        return np.diff(breaks) / material.length
    edges, _, conductivity, velocity, _ = material.samples
    peclet = np.append(0, np.cumsum(np.diff(edges) * np.abs(velocity) / conductivity))
    measures = breaks, material.depth(breaks), np.interp(breaks, edges, peclet)
    return np.mean([np.diff(measure) / measure[-1] for measure in measures if measure[-1]], axis=0)


def cell_counts(spans: np.ndarray, cells: int) -> np.ndarray:
    """Cells for each span. They are allotted on the coarsest mesh that halves into this one, so
    that doubling `cells` halves every cell."""
    base = cells // (cells & -cells)
    while (counts := _allot(spans, base)).sum() > base * (1.5 if base >= 4 else 1) and base < cells:
        base *= 2
    most = np.ceil(spans / min(_LEAST_CELL, 0.1 / cells)).astype(np.int64)
    return np.minimum(counts * (cells // base), most)


def _allot(spans: np.ndarray, cells: int) -> np.ndarray:
    """`cells` in all, or as many more as keep each below twice the mean width."""
    counts = np.maximum(1, ((cells - len(spans)) * spans).astype(np.int64))
    while counts.sum() < cells or (spans / counts).max() > 2 / cells:
        counts[(spans / counts).argmax()] += 1
    return counts
