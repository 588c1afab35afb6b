"""How many cells a case needs."""

import numpy as np

from ...model import Case

_CELLS_PER_RADIAN = 3
# For a local weight that varies: how many times the suitable cells to take, and where to stop.
_LEAST_FACTOR, _FACTOR, _ENOUGH_CELLS = 4, 16, 8192


def suitable_cells(case: Case, count: int = 6) -> int:
    """A power of two that gives about three cells to a radian of the finest feature."""
    wavenumbers = [problem.wavenumber for problem in case.problems]
    # Each layer may hold a mode of its own.
    wavenumber = max(np.pi * max(count, 6) + len(case.rod.material.jumps), *wavenumbers)
    return int(2 ** np.ceil(np.log2(_CELLS_PER_RADIAN * wavenumber)))


def accurate_cells(case: Case, count: int = 6) -> int:
    """Enough for six digits of the gain at degree 4.

    Where a local weight varies, or the rod is not classical, the gain's largest error may fall only
    like h², at any degree.
    """
    cells = suitable_cells(case, count)
    if all(p.is_classical and (p.uniform or p.coherent) for p in case.problems):
        return 2 * cells if any(problem.weight.steepness for problem in case.problems) else cells
    return max(_LEAST_FACTOR * cells, min(_FACTOR * cells, _ENOUGH_CELLS))
