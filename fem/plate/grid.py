"""Where the lines of a plate's mesh go: evenly, or closing in on the devices."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ...model import PlateCase
from ..domains.rod import cell_counts

# In lengths. A cell this narrow at a device leaves an error of its square, and a narrower one only
# rounding. So nearer devices share a line, and the grading eases where it would go below this.
_LEAST_CELL = 1e-6
# Past this power, the cells next to the innermost are so much larger that they set the error.
_MOST_GRADING = 3.5
# Only this share of a stretch's cells is graded. Otherwise the outer ones grow so large that a
# gain's error there is ten times as great. A smaller share would delay the full order.
_BEND = 0.7


def default_grading(degree: int) -> float:
    """A power above the degree gives the eigenvalues their full order."""
    return min(degree + 0.5, _MOST_GRADING)


@dataclass(frozen=True, eq=False)
class Grid:
    """The rising coordinates of the mesh's `lines`, across x and across y."""

    lines: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, case: PlateCase, cells: int, aligned: bool, grading: float) -> Self:
        """About `cells` along the longer side. If `aligned`, two lines cross at each device, and
        the j-th line from it is at a distance that grows like j to the power `grading`."""
        plate, least = case.plate, _LEAST_CELL * case.plate.length
        shares = np.array(plate.size) / plate.length
        if grading > 1:  # each side of a device needs its cells, however narrow the plate
            sides = device_sides(case)
            shares = np.maximum(shares, sides / sides[shares.argmax()])
        counts = [_along(share, cells) for share in shares.tolist()]
        along_x, along_y = (
            _lines(side, points, count, grading, least)
            if aligned
            else np.linspace(0, side, count + 1)
            for side, points, count in zip(plate.size, case.points.T, counts, strict=True)
        )
        return cls((along_x, along_y))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lines[0]) - 1, len(self.lines[1]) - 1

    def cell_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The column and the row of the cell that holds each point."""
        columns, rows = (
            np.searchsorted(lines[1:-1], coordinates, side="right")
            for lines, coordinates in zip(self.lines, points.T, strict=False)
        )
        return columns, rows


def device_sides(case: PlateCase) -> np.ndarray:
    """Along x and along y: how many stretches lie beside a device's coordinate."""
    marks = [np.unique(coordinates) for coordinates in case.points.T]
    pairs = zip(marks, case.plate.size, strict=True)
    return np.array([(each > 0).sum() + (each < side).sum() for each, side in pairs])


def _along(share: float, cells: int) -> int:
    """The cells for this `share` of the longer side's. Doubling `cells` doubles them."""
    base = cells
    while base % 2 == 0 and base * share >= 4:
        base //= 2
    return max(1, int(np.ceil(base * share - 1e-9))) * (cells // base)


def _lines(side: float, points: np.ndarray, cells: int, grading: float, least: float) -> np.ndarray:
    stretches = _stretches(side, points, least, halved=grading > 1)
    lengths = np.abs(np.diff(stretches)).ravel()
    # The smooth modes want cells by length, and each device about as many on either side.
    shares = sum(measure / measure.sum() for measure in (lengths, lengths ** (1 / grading))) / 2
    counts = np.minimum(
        cell_counts(np.asarray(shares), cells), np.ceil(lengths / least).astype(int)
    )
    inner = []
    for (near, far), length, count in zip(stretches, lengths, counts, strict=True):
        power = np.clip(np.log(length / least) / np.log(max(count, 2)), 1, grading)
        inner.append(near + (far - near) * _graded(np.arange(1, count) / count, power))
    return np.unique(np.concatenate([stretches.ravel(), *inner]))


def _graded(t: np.ndarray, power: float) -> np.ndarray:
    """From 0 to 1: a multiple of t to the `power` at first, and then that curve's tangent."""
    heights = np.minimum(t / _BEND, 1) ** power + power * (t / _BEND - 1).clip(0)
    return heights / (1 + power * (1 / _BEND - 1))


def _stretches(side: float, points: np.ndarray, least: float, *, halved: bool) -> np.ndarray:
    """Rows (near, far) that cover the side, with a device at `near`. One between two devices is
    `halved`, so that each half closes in on its own."""
    marks: list[float] = []
    for point in np.unique(points).tolist():
        snapped = 0.0 if point < least else side if point > side - least else point
        if not marks or snapped - marks[-1] >= least:
            marks.append(snapped)
    stretches = [(marks[0], 0.0), (marks[-1], side)]
    for low, high in pairwise(marks):
        middle = (low + high) / 2
        stretches += [(low, middle), (high, middle)] if halved else [(low, high)]
    return np.array(sorted((each for each in stretches if each[0] != each[1]), key=min))
