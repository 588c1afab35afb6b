"""Telling when multigrid is cheaper than factors, as it is on a fine mesh in three dimensions."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .split import SplitMatrix

# A front that sweeps the mesh is about as wide as a separator, whose dense block the factors hold.
# On a plane that block has fewer entries than three times the matrix, at any size and degree.
_FILL = 3
_WIDE = 2000  # a narrower front's block is factorised in a fraction of a second


def factors_are_dear(matrix: SplitMatrix) -> bool:
    """From each rank's own part of the graph. Collective."""
    layout, is_dear = matrix.layout, False
    wide = _WIDE / layout.comm.size ** (2 / 3)
    if layout.size > wide**1.5 / _FILL:
        graph = (matrix.rows if layout.comm.size == 1 else matrix.rows[:, layout.own]).astype(bool)
        levels = np.zeros(1)
        for _ in range(2):  # the second sweep starts from an end of the mesh
            levels = dijkstra(graph, indices=int(levels.argmax()), unweighted=True)
            levels[np.isinf(levels)] = -1
        width = int(np.bincount(levels[levels >= 0].astype(int)).max())
        is_dear = width > wide and width**2 > _FILL * graph.nnz
    return not layout.everywhere(not is_dear)
