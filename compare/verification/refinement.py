"""The meshes of a study, where the user names none."""

import numpy as np

from ...fem.rod.layout import suitable_cells
from ...model import Case

_RUNGS = 5


def default_ladder(case: Case, degree: int, aligned: bool) -> list[int]:
    """Five meshes that run from barely resolving the case to near the rounding floor."""
    coarsest = max(
        suitable_cells(case) >> (1 + min(degree, 4)),
        8 if degree < 4 else 4,
        2 ** len(case.points).bit_length(),
    )
    ladder = [coarsest << rung for rung in range(_RUNGS)]
    return ladder if aligned else [_off_nodes(case, cells) for cells in ladder]


def next_rung(case: Case, ladder: list[int], aligned: bool) -> int:
    return 2 * ladder[-1] if aligned else _off_nodes(case, 2 * ladder[-1])


def _off_nodes(case: Case, cells: int) -> int:
    """A count near `cells` that leaves the inner points well inside their cells.

    The error depends on where in its cell a point falls, and would hide the order otherwise.
    """
    inner = case.points[(case.points > 0) & (case.points < case.rod.length)] / case.rod.length
    counts = cells + np.arange(min(2 + cells // 4, 200))
    phases = np.outer(counts, inner) % 1
    return int(counts[np.prod(0.05 + phases * (1 - phases), axis=1).round(12).argmax()])
