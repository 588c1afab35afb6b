"""A square sparse matrix whose rows are split over the ranks, in SciPy's form for easy checking."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from ..runtime import MPI, PREFIX, PETSc

ROUNDING = 1e-13
"""Two ways of assembling one matrix differ by less than this, relative to each row's largest."""

DOUBLE_SLACK, SINGLE_SLACK = 1e-10, 1e-5
"""What products, inverses and text files may have done to data of either precision."""


@dataclass(frozen=True, eq=False)
class Ownership:
    """Rank r holds the rows from `starts[r]` up to `starts[r + 1]`."""

    comm: MPI.Comm
    starts: np.ndarray

    @classmethod
    def of_sizes(cls, comm: MPI.Comm, own_size: int) -> "Ownership":
        return cls(comm, np.cumsum([0, *comm.allgather(own_size)]))

    @classmethod
    def even(cls, comm: MPI.Comm, total: int) -> "Ownership":
        return cls.of_sizes(comm, total // comm.size + (comm.rank < total % comm.size))

    @property
    def total(self) -> int:
        return int(self.starts[-1])

    @property
    def own(self) -> slice:
        return self.parts[self.comm.rank]

    @property
    def size(self) -> int:
        return self.own.stop - self.own.start

    @property
    def parts(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.starts.tolist())]

    def everywhere(self, holds: Any) -> bool:
        """Whether all of `holds` is true on every rank."""
        return self.comm.allreduce(bool(np.all(holds)), MPI.LAND)

    def largest(self, values: np.ndarray) -> float:
        return self.comm.allreduce(float(np.abs(values).max(initial=0)), MPI.MAX)

    def join(self, local: np.ndarray) -> np.ndarray:
        """The whole array on every rank, from each rank's part of its last axis."""
        return np.concatenate(self.comm.allgather(local), axis=-1)

    def parts_in(self, target: "Ownership") -> list[slice]:
        """Which of this rank's rows each rank holds in `target`."""
        return Ownership(self.comm, np.clip(target.starts - self.own.start, 0, self.size)).parts

    def moved(self, rows: scipy.sparse.csr_array, target: "Ownership") -> scipy.sparse.csr_array:
        """This rank's rows in `target`, from each rank's `rows` in this layout."""
        return stacked(self.exchange([rows[part] for part in self.parts_in(target)]))

    def exchange(self, pieces: list[Any]) -> list[Any]:
        """Send piece r to rank r."""
        rank = self.comm.rank
        received = self.comm.alltoall([*pieces[:rank], None, *pieces[rank + 1 :]])
        received[rank] = pieces[rank]  # which need not be copied
        return received


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """`rows` are this rank's, with all their columns. Every method is collective.

    A relative flaw within `slack` is no reason to refuse the matrix.
    """

    layout: Ownership
    rows: scipy.sparse.csr_array
    slack: float = DOUBLE_SLACK

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self.rows.diagonal(self.layout.own.start)

    @cached_property
    def row_sizes(self) -> np.ndarray:
        """The largest magnitude in each row."""
        return _row_sizes(self.rows)

    @cached_property
    def transposed(self) -> "SplitMatrix":
        columns = self.rows.T.tocsr()
        if self.layout.comm.size > 1:
            blocks = self.layout.exchange([columns[part] for part in self.layout.parts])
            columns = scipy.sparse.csr_array(scipy.sparse.hstack(blocks, format="csr"))
        return replace(self, rows=columns)

    @cached_property
    def asymmetry(self) -> np.ndarray:
        """The largest magnitude in each row of M − Mᵀ."""
        return _row_sizes(self.rows - self.transposed.rows)

    def symmetrised(self) -> "SplitMatrix":
        if self.layout.everywhere(self.asymmetry == 0):
            return replace(self)  # which lets go of the transpose
        return replace(self, rows=(self.rows + self.transposed.rows) / 2)

    def multiple_of(self, other: "SplitMatrix") -> float | None:
        """The q for which this matrix is q times `other` to rounding, if there is one."""
        traces = self.layout.comm.allreduce(np.array([self.diagonal.sum(), other.diagonal.sum()]))
        ratio = float(traces[0] / traces[1])
        difference = _row_sizes(self.rows - ratio * other.rows)
        return ratio if self.layout.everywhere(difference <= ROUNDING * self.row_sizes) else None

    def to_petsc(self) -> PETSc.Mat:
        rows, sizes = self.rows, (self.layout.size, self.layout.total)
        rows.sort_indices()
        starts, columns = (part.astype(PETSc.IntType) for part in (rows.indptr, rows.indices))
        matrix = PETSc.Mat().createAIJ(
            (sizes, sizes), csr=(starts, columns, rows.data), comm=self.layout.comm
        )
        matrix.setOptionsPrefix(PREFIX)
        return matrix


def stacked(blocks: list[Any]) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(scipy.sparse.vstack(blocks, format="csr"))


def own_rows(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    """A copy of this rank's rows of a PETSc matrix of any type."""
    shape = matrix.getLocalSize()[0], matrix.getSize()[1]
    if matrix.getType() in ("seqaij", "mpiaij"):
        starts, columns, values = matrix.getValuesCSR()
    else:
        converted = matrix.convert("aij", PETSc.Mat())
        starts, columns, values = converted.getValuesCSR()
        converted.destroy()
    return scipy.sparse.csr_array((values, columns, starts), shape=shape)


def _row_sizes(rows: scipy.sparse.csr_array) -> np.ndarray:
    sizes = np.zeros(rows.shape[0])
    filled = np.flatnonzero(np.diff(rows.indptr))
    sizes[filled] = np.maximum.reduceat(np.abs(rows.data), rows.indptr[filled])
    return sizes
