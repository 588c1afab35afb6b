"""Matrices as users give them: SciPy, NumPy, lists or PETSc. Every function is collective.

A PETSc matrix may be spread over the ranks in any way. Anything else is whole on every rank.
"""

from collections.abc import Iterable
from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..runtime import MPI, PETSc, on_every_rank
from .split import DOUBLE_SLACK, SINGLE_SLACK, Ownership, SplitMatrix, own_rows, stacked

COPIES_AGREE = 1e-8  # ranks that compute one matrix may still round differently


def shape_text(shape: Iterable[int]) -> str:
    return "×".join(map(str, shape))


def communicator(comm: Any, values: Iterable[Any]) -> MPI.Comm:
    """`comm` if it is given, or else that of the PETSc objects among `values`, or the world."""
    if isinstance(comm, PETSc.Comm):
        return comm.tompi4py()
    if isinstance(comm, MPI.Intracomm):
        return comm
    if comm is not None:
        raise InputError(f"comm must be an MPI communicator, not {type(comm).__name__}")
    theirs = [value.comm.tompi4py() for value in values if _is_petsc(value) and value]
    return max(theirs, key=lambda comm: comm.size, default=MPI.COMM_WORLD)


class GivenMatrix:
    """A real and finite matrix of any shape. A number is 1×1, and a vector is one row."""

    def __init__(self, value: Any, name: str, comm: MPI.Comm) -> None:
        self.name, self._comm = name, comm
        self._spread: Ownership | None = None
        if len(set(comm.allgather(_is_petsc(value)))) > 1:
            raise InputError(f"{name} is a PETSc object on some ranks only")
        if _is_petsc(value):
            value = self._from_petsc(value)
        self._rows, self.slack = on_every_rank(comm, lambda: _real_rows(value, name))
        if self._spread is None:
            self._check_copies()
        self.shape = (self._spread.total if self._spread else self._rows.shape[0], self._width)

    @property
    def _width(self) -> int:
        return self._rows.shape[1]

    @property
    def layout(self) -> Ownership:
        """The user's own split of the rows, or else an even one."""
        return self._spread or Ownership.even(self._comm, self.shape[0])

    def whole(self) -> scipy.sparse.csr_array:
        return stacked(self._comm.allgather(self._rows)) if self._spread else self._rows

    def split(self, layout: Ownership, like: str) -> SplitMatrix:
        """This matrix, which must be square, in the `layout` of the one that is called `like`."""
        if self.shape != (layout.total, layout.total):
            raise InputError(f"{self._misfit(layout, like)}: they must have the same shape")
        if self._spread is None:
            return SplitMatrix(layout, self._rows[layout.own], self.slack)
        return SplitMatrix(layout, self._spread.moved(self._rows, layout), self.slack)

    def vectors(self, layout: Ownership, like: str, *, columns: bool) -> scipy.sparse.csr_array:
        """Its `columns`, or else its rows, as whole rows. If only the others fit, it gives them."""
        if 0 in self.shape:
            return scipy.sparse.csr_array((0, layout.total))
        if layout.total not in self.shape:
            line = "row" if columns else "column"
            raise InputError(
                f"{self._misfit(layout, like)}: {self.name} needs a {line} for each unknown"
            )
        transpose = columns if self.shape[0] == self.shape[1] else self.shape[0] == layout.total
        return self.whole().T.tocsr() if transpose else self.whole()

    def _misfit(self, layout: Ownership, like: str) -> str:
        square = shape_text([layout.total] * 2)
        return f"{self.name} is {shape_text(self.shape)}, but {like} is {square}"

    def _from_petsc(self, value: Any) -> Any:
        """This rank's rows. A vector is one column."""
        on_every_rank(self._comm, lambda: self._check_petsc(value))
        is_vector = isinstance(value, PETSc.Vec)
        rows = value.getArray(readonly=True)[:, None] if is_vector else own_rows(value)
        if value.comm.size > 1:
            self._spread = Ownership.of_sizes(self._comm, rows.shape[0])
        return rows

    def _check_petsc(self, value: Any) -> None:
        if not value or (isinstance(value, PETSc.Mat) and not value.isAssembled()):
            raise InputError(f"{self.name} is not assembled: fill it, then call its assemble()")
        theirs = value.comm.tompi4py()
        if theirs.size > 1 and theirs.Compare(self._comm) not in (MPI.IDENT, MPI.CONGRUENT):
            raise InputError(
                f"{self.name} is on another communicator than the system: theirs have "
                f"{theirs.size} and {self._comm.size} ranks"
            )

    def _check_copies(self) -> None:
        if self._comm.size == 1:
            return
        # Random weights, so that the sum tells where each entry is, and its sign.
        random = np.random.default_rng(0)
        left, right = (random.random(length) for length in self._rows.shape)
        sums = left @ (self._rows @ right), np.linalg.norm(self._rows.data)
        copies = self._comm.allgather((self._rows.shape, *sums))
        first_shape, first_sum, size = copies[0]
        for rank, (shape, total, _) in enumerate(copies):
            if shape != first_shape or abs(total - first_sum) > COPIES_AGREE * size:
                raise InputError(
                    f"{self.name} differs between ranks 0 and {rank}: give every rank the whole "
                    "matrix, or give a distributed PETSc matrix, or pass comm=MPI.COMM_SELF"
                )


def _is_petsc(value: Any) -> bool:
    return isinstance(value, PETSc.Mat | PETSc.Vec)


def _real_rows(value: Any, name: str) -> tuple[scipy.sparse.csr_array, float]:
    """A copy in double precision, and the slack that its own precision calls for."""
    matrix = value if scipy.sparse.issparse(value) else _array(value, name)
    if matrix.ndim > 2:
        raise InputError(f"{name} must be a matrix, but it is {shape_text(matrix.shape)}")
    if matrix.ndim < 2:
        matrix = matrix.reshape((1, -1))
    is_single = matrix.dtype in (np.float16, np.float32, np.complex64)
    rows = scipy.sparse.csr_array(matrix.astype(complex if matrix.dtype.kind == "c" else float))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError(f"{name} holds {'NaN' if np.isnan(rows.data).any() else 'inf'}")
    if rows.dtype.kind == "c":
        if rows.data.imag.any():
            raise InputError(f"{name} is complex, and the model must be real")
        rows = rows.real.copy()
    return rows, SINGLE_SLACK if is_single else DOUBLE_SLACK


def _array(value: Any, name: str) -> np.ndarray:
    refusal = f"{name} must be a SciPy, NumPy or PETSc matrix of numbers"
    if np.ma.is_masked(value):
        raise InputError(f"{refusal}, but some of its entries are masked")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{refusal}, but its rows differ in length") from None
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind == "O" and all(isinstance(entry, Number) for entry in array.flat):
        return array.astype(complex)
    found = "text" if array.dtype.kind in "SU" else type(value).__name__
    raise InputError(f"{refusal}, but it is {found}")
