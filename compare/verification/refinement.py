"""The meshes of a study, where the user names none."""

import numpy as np

from ...fem.rod import suitable_cells
from ...model import Case
from ..measurement import Regularity

_MESHES = 5  # enough to fit an order after the coarsest and the finest are set aside
_HIGH_DEGREE = 4  # from here on, the coarsest mesh shrinks no further with the degree
_LEAST_CELLS, _LEAST_CELLS_AT_HIGH_DEGREE = 8, 4  # fewer hardly resolve six eigenvalues
_FINER_AT_FIRST_ORDER = 2  # terms of second order hide a small one of first order for longer
_MOST_CANDIDATES = 200  # counts of cells tried for a mesh that misses the breaks
_NODE_SCORE = 0.05  # not 0, so that a point that is always on a node leaves the others a say
_TIE_DIGITS = 12  # of equal scores the smallest count wins, whatever the rounding


def default_meshes(case: Case, degree: int, aligned: bool) -> list[int]:
    """Five meshes that run from barely resolving the case to near the rounding floor."""
    coarsest = max(
        suitable_cells(case) >> (1 + min(degree, _HIGH_DEGREE)),
        _LEAST_CELLS if degree < _HIGH_DEGREE else _LEAST_CELLS_AT_HIGH_DEGREE,
        2 ** len(case.breaks).bit_length(),
    )
    if any(Regularity(problem).has_a_point_on_a_joint for problem in case.problems):
        coarsest *= _FINER_AT_FIRST_ORDER
    sequence = [coarsest << level for level in range(_MESHES)]
    return sequence if aligned else [_off_nodes(case, cells) for cells in sequence]


def next_mesh(case: Case, sequence: list[int], aligned: bool) -> int:
    return 2 * sequence[-1] if aligned else _off_nodes(case, 2 * sequence[-1])


def _off_nodes(case: Case, cells: int) -> int:
    """A count near `cells` that leaves the inner breaks well inside their cells.

    The error depends on where in its cell a point falls, and would hide the order otherwise.
    """
    inner = case.breaks[(case.breaks > 0) & (case.breaks < case.rod.length)] / case.rod.length
    counts = cells + np.arange(min(2 + cells // 4, _MOST_CANDIDATES))
    phases = np.outer(counts, inner) % 1
    scores = np.log(_NODE_SCORE + phases * (1 - phases)).sum(axis=1)
    return int(counts[scores.round(_TIE_DIGITS).argmax()])
