"""How many cells a plate needs along its longer side."""

import numpy as np

from ...model import PlateCase

_CELLS_PER_RADIAN = 1.5  # of the shortest wave, at degree 4
_RADIANS_IN_A_COARSE_CELL = 3
# On each side of a device: with the default grading, the innermost cell is then 1/70 of that side.
_CELLS_BESIDE_A_DEVICE = 4


def suitable_cells(case: PlateCase, count: int = 6) -> int:
    """A power of two that resolves the `count` slowest modes, and has a cell beside each device."""
    return _power_of_two(
        max(_wavenumber(case, count) / _RADIANS_IN_A_COARSE_CELL, _stretches(case))
    )


def accurate_cells(case: PlateCase, count: int = 6) -> int:
    """Enough for five digits of the eigenvalues and four of the gains, at degree 4."""
    cells = max(
        _CELLS_PER_RADIAN * _wavenumber(case, count), _CELLS_BESIDE_A_DEVICE * _stretches(case)
    )
    return int(np.ceil(cells))


def _wavenumber(case: PlateCase, count: int) -> float:
    """ℓ over the width of the narrowest wave: among the slowest modes, or in a gain."""
    plate = case.plate
    # By Weyl's law. A thin plate has its first modes all along its length.
    modes = count + max(len(problem.positions) for problem in case.problems)
    waves = min(np.sqrt(4 * np.pi * modes / plate.area) * plate.length, np.pi * modes)
    rate = max(problem.bandwidth for problem in case.problems)
    rate += max(abs(plate.reaction), plate.growth_bound)
    return float(max(waves, np.sqrt(rate / plate.rate)))


def _stretches(case: PlateCase) -> float:
    """How many sides of devices there are across an axis, scaled to the longer side's length."""
    counts = []
    for side, coordinates in zip(case.plate.size, case.points.T, strict=True):
        marks = np.unique(coordinates)
        counts.append(((marks > 0).sum() + (marks < side).sum()) * case.plate.length / side)
    return float(max(counts))


def _power_of_two(cells: float) -> int:
    return int(2 ** np.ceil(np.log2(max(cells, 1))))
