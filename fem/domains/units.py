"""Changes of coordinates that make a model fit for the solver. They take whole SciPy matrices.

Scaling a state and its equation alike changes nothing in Galerkin's method. So what matters is
each equation's scale against its state's, and that E has a definite symmetric part.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..accurate import power_of_two
from .split import DOUBLE_SLACK

type Matrix = scipy.sparse.csr_array

_SWEEPS = 40  # of Osborne's iteration, each of which takes half the decades off an imbalance
_IMBALANCE = 8  # a row and its column may differ by this factor, as they do where a flow enters
_LARGEST_BLOCK = 2000  # of E, for a singular value decomposition
_RANK = 1e-13  # of the largest singular value, or response: a smaller one is rounding


def diagonal(values: np.ndarray) -> Matrix:
    places = np.arange(len(values) + 1)
    return scipy.sparse.csr_array((values, places[:-1], places), shape=(len(values),) * 2)


def balancing(mass: Matrix, operator: Matrix) -> np.ndarray:
    """Powers of two for the equations, which balance the rows of A against its columns.

    This is Osborne's iteration. The unknowns that E couples are scaled as one, so E stays as it is
    but for a factor on each block.
    """
    count, blocks = connected_components(mass, directed=False)
    masses = mass.diagonal()
    inverse = diagonal(np.divide(1, masses, out=np.zeros(len(masses)), where=masses > 0))
    joining = scipy.sparse.csr_array((np.ones(len(blocks)), (blocks, np.arange(len(blocks)))))
    squares = scipy.sparse.coo_array(joining @ inverse @ operator.power(2) @ inverse @ joining.T)
    # A block's own rates count as those of one unknown, or a large block could hide any coupling.
    squares.data /= np.where(squares.row == squares.col, np.bincount(blocks)[squares.row], 1)
    scales = np.ones(count)
    for _ in range(_SWEEPS):
        entries = squares.data * scales[squares.row] / scales[squares.col]
        rows, columns = (np.bincount(each, entries, count) for each in (squares.row, squares.col))
        ratios = np.divide(columns, rows, out=np.ones(count), where=rows * columns > 0)
        uneven = np.abs(np.log(ratios)) > 2 * np.log(_IMBALANCE)
        if not uneven.any():
            break
        scales[uneven] *= power_of_two(ratios[uneven] ** 0.25)
    return scales[blocks]


def one_way_blocks(mass: Matrix, operator: Matrix) -> np.ndarray:
    """The block of each unknown. Within a block all act on each other, and between two at most
    one acts on the other. So A alone cannot tell a block's unit from a weak or strong coupling."""
    return connected_components(abs(mass) + abs(mass.T) + abs(operator), connection="strong")[1]


def block_units(reach: np.ndarray, sight: np.ndarray, main: int) -> np.ndarray:
    """Factors for the blocks' equations, from the sizes of a state and of its costate on each.

    They give the two the same share of each block. If one is absent, the other has no more than
    the `main` block, whose factor is 1. To enlarge it would enlarge its couplings without bound.
    """
    reach, sight = (np.where(each > _RANK * each.max(), each, 0) for each in (reach, sight))
    if not reach[main] * sight[main]:
        return np.ones(len(reach))
    reach, sight = reach / reach[main], sight / sight[main]
    has_both = reach * sight > 0
    alone = (sight.clip(1) / reach.clip(1)) ** 2
    return np.divide(sight, reach, out=alone, where=has_both)


def symmetrising(mass: Matrix) -> np.ndarray | None:
    """Factors for the equations that make E symmetric, if only their scales spoil that."""
    size, signs = mass.shape[0], np.where(mass.diagonal() < 0, -1.0, 1.0)
    _, blocks = connected_components(mass, directed=False)
    roots = np.unique(blocks, return_index=True)[1]
    # One more node joins the blocks, so that one tree spans them all.
    links = scipy.sparse.csr_array((np.ones(len(roots)), (0 * roots, roots)), shape=(1, size + 1))
    padded = scipy.sparse.hstack([abs(mass), scipy.sparse.csr_array((size, 1))])
    order, parents = breadth_first_order(scipy.sparse.vstack([padded, links]).tocsr(), size)
    if len(order) <= size:
        return None
    children = order[1:][parents[order[1:]] < size]
    scales, above = signs.copy(), parents[children]
    if len(children):
        forth, back = (np.ravel(mass[i, j]) for i, j in ((above, children), (children, above)))
        if not back.all():
            return None
        for child, parent, ratio in zip(children, above, forth / back, strict=True):
            scales[child] = scales[parent] * ratio
    scaled = diagonal(scales) @ mass
    excess = abs(scaled - scaled.T) - DOUBLE_SLACK * abs(scaled)
    return scales if np.isfinite(scales).all() and (excess.data <= 0).all() else None


def compression(mass: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """L, R and L E R, in which each block of E that is not too large has become a diagonal."""
    size = mass.shape[0]
    graph = scipy.sparse.bmat([[None, mass], [mass.T, None]], format="csr")
    count, labels = connected_components(graph, directed=False)
    members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    rows, columns, lefts, rights, blocks = [], [], [], [], []
    for each in members[:count]:
        rows.append(each[each < size])
        columns.append(each[each >= size] - size)
        block = mass[rows[-1]][:, columns[-1]]
        left, right = (diagonal(np.ones(length)) for length in block.shape)
        if block.nnz and max(block.shape) <= _LARGEST_BLOCK:
            left, right, block = _diagonalised(block.toarray())
        lefts.append(left), rights.append(right), blocks.append(block)  # type: ignore[func-returns-value]
    left, right, result = (
        scipy.sparse.csr_array(scipy.sparse.block_diag(each)) for each in (lefts, rights, blocks)
    )
    result.eliminate_zeros()
    # The rows and columns that are left with no entry come last, so that they pair up.
    across, down = (np.argsort(abs(result).sum(axis=axis) == 0, kind="stable") for axis in (1, 0))
    left = left[across][:, np.argsort(np.concatenate(rows))]
    right = right[np.argsort(np.concatenate(columns))][:, down]
    return left, right, result[across][:, down]


def _diagonalised(block: np.ndarray) -> tuple[Matrix, Matrix, Matrix]:
    rows = power_of_two(np.sqrt(np.abs(block).max(axis=1)))[:, None]
    columns = power_of_two(np.abs(block / rows).max(axis=0))
    left, singular, right = np.linalg.svd(block / rows / columns)
    result = np.zeros(block.shape)
    np.fill_diagonal(result, np.where(singular > _RANK * singular[0], singular, 0))
    parts = (left / rows).T, (right / columns).T, result
    return tuple(scipy.sparse.csr_array(each) for each in parts)
