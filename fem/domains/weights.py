"""A user's weights, checked and put in the form that the solver is fastest with."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..riccati import Weight
from ..runtime import MPI
from .definite import positive_definite, positive_semidefinite
from .given import GivenSystem
from .matrices import GivenMatrix, shape_text
from .products import AccurateProduct
from .split import ROUNDING, Ownership, SplitMatrix, own_rows

_LOW_RANK = 32  # past this many rows, a factor costs the solver more than a sparse matrix does


def read_weight(
    system: GivenSystem, value: Any, name: str, factor: scipy.sparse.csr_array
) -> Weight:
    """The weight M + FᵀF. `value` is the user's M or None, and `factor` this rank's part of F."""
    layout, mass_multiple = system.layout, 0.0
    matrix = _sparse_product(layout, factor)
    rows = factor.toarray(order="C") if matrix is None else np.zeros((0, layout.size))
    if value is not None:
        given = system.read_matrix(value, name)
        mass = SplitMatrix(layout, own_rows(system.mass))
        multiple = given.multiple_of(mass) if system.has_symmetric_mass else None
        if multiple is not None and multiple >= 0:
            mass_multiple = multiple
        else:
            given = positive_semidefinite(given, name)
            if (more_rows := _low_rank_factor(given)) is not None:
                rows = np.vstack([rows, more_rows])
            else:
                matrix = given if matrix is None else replace(given, rows=given.rows + matrix.rows)
    sparse = None if matrix is None else AccurateProduct(matrix, np.sqrt(np.abs(matrix.diagonal)))
    return Weight(rows, mass_multiple, sparse)


def read_cross(system: GivenSystem, value: Any, count: int, device: str) -> np.ndarray:
    """The columns of N as loads, for `count` devices. None is zero."""
    if value is None:
        return np.zeros((count, system.size))
    cross = system.read_loads(value, "N", columns=True).toarray()
    if len(cross) != count:
        raise InputError(
            f"N has {len(cross)} column{'s' * (len(cross) != 1)}, but the system has {count} "
            f"{device}{'s' * (count > 1)}"
        )
    return cross


def read_penalty(value: Any, name: str, count: int, device: str, comm: MPI.Comm) -> np.ndarray:
    """R or V for `count` devices, from a number, a diagonal or a matrix. None is the identity."""
    given = GivenMatrix(1 if value is None else value, name, comm)
    penalty = given.whole().toarray()
    if given.shape in ((1, 1), (1, count), (count, 1)):
        penalty = np.eye(count) * penalty.ravel()
    elif given.shape != (count, count):
        raise InputError(
            f"{name} is {shape_text(given.shape)}, but the system has {count} {device}"
            f"{'s' * (count > 1)}: give a number, a diagonal or a {count}×{count} matrix"
        )
    layout = Ownership.even(comm, count)
    rows = scipy.sparse.csr_array(penalty[layout.own])
    positive_definite(SplitMatrix(layout, rows, given.slack), name)
    return (penalty + penalty.T) / 2


def _sparse_product(layout: Ownership, factor: scipy.sparse.csr_array) -> SplitMatrix | None:
    """FᵀF, if F has many rows and that product is smaller than F would be as a dense array."""
    if factor.shape[0] <= _LOW_RANK:
        return None
    lengths = layout.comm.allreduce(np.diff(factor.indptr).astype(float))
    if lengths @ lengths > factor.shape[0] * layout.total:
        return None
    whole = scipy.sparse.hstack(layout.comm.allgather(factor), format="csr")
    return SplitMatrix(layout, scipy.sparse.csr_array(factor.T @ whole))


def _low_rank_factor(matrix: SplitMatrix) -> np.ndarray | None:
    """This rank's part of an F with few rows and FᵀF = `matrix`, by pivoted Cholesky, or None."""
    layout, comm = matrix.layout, matrix.layout.comm
    # At a low rank, few rows can be orthogonal to each other, so the filled rows are nearly dense.
    filled_rows = comm.allreduce(int(np.count_nonzero(matrix.row_sizes)))
    if filled_rows**2 > _LOW_RANK * comm.allreduce(int(matrix.rows.nnz)):
        return None

    factor = np.zeros((0, layout.size))
    while len(factor) <= _LOW_RANK:
        left = matrix.diagonal - (factor**2).sum(axis=0)
        left = layout.join(np.where(left > ROUNDING * np.abs(matrix.diagonal), left, 0))
        pivot = int(left.argmax())
        if left[pivot] == 0:
            return factor if _reproduces(factor, matrix) else None
        owner = int(np.searchsorted(layout.starts, pivot, side="right")) - 1
        earlier = comm.bcast(
            factor[:, pivot - layout.own.start] if comm.rank == owner else 0, owner
        )
        column = matrix.rows[:, [pivot]].toarray().ravel() - earlier @ factor
        factor = np.vstack([factor, column / np.sqrt(left[pivot])])
    return None


def _reproduces(factor: np.ndarray, matrix: SplitMatrix) -> bool:
    """Whether FᵀF is `matrix` to rounding, as pivots that were rounding errors can spoil it."""
    layout = matrix.layout
    probe = np.random.default_rng(0).normal(size=layout.total)
    error = matrix.rows @ probe - layout.comm.allreduce(factor @ probe[layout.own]) @ factor
    sizes = abs(matrix.rows) @ np.abs(probe)
    return layout.everywhere(np.abs(error) <= _LOW_RANK * ROUNDING * sizes)
