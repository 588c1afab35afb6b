"""How many cells a plate needs along its longer side."""

import numpy as np

from ...model import PlateCase
from .grid import default_grading, device_sides

_DEGREE = 4
_CELLS_PER_RADIAN = 1.5  # of the shortest wave, at that degree
_RADIANS_IN_A_COARSE_CELL = 3
# On each side of a device on a square. A gain at a tenth of the side from it then has four digits.
_CELLS_BESIDE_A_DEVICE = 6


def suitable_cells(case: PlateCase, count: int = 6) -> int:
    """A power of two that resolves the `count` slowest modes, and has a cell beside each device."""
    return _power_of_two(max(_wavenumber(case, count) / _RADIANS_IN_A_COARSE_CELL, stretches(case)))


def accurate_cells(case: PlateCase, count: int = 6) -> int:
    """Enough for five digits of the eigenvalues and four of the gains, at degree 4."""
    aspect = case.plate.length / min(case.plate.size)
    beside = round(_CELLS_BESIDE_A_DEVICE * aspect ** (1 / default_grading(_DEGREE)))
    cells = max(_CELLS_PER_RADIAN * _wavenumber(case, count), beside * stretches(case))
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


def stretches(case: PlateCase) -> int:
    """How many sides of devices there are along the longer side."""
    return int(device_sides(case)[np.argmax(case.plate.size)])


def _power_of_two(cells: float) -> int:
    return int(2 ** np.ceil(np.log2(max(cells, 1))))
