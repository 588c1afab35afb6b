"""PETSc's binary form, as `MatView` and `VecView` write it. All its numbers are big-endian.

A Vec is its class, its length and its values. A Mat is its class, its rows, its columns and its
count of entries; then the length of each row, the column of each entry, and the values row by row.
"""

from typing import Any

import numpy as np

from .errors import InputError

_MAT, _VEC, _INDEX_SET = 1211216, 1211214, 1211218
_DENSE = -1  # in place of the count of entries; only the values follow
_DOUBLE = 8
# A file does not say how PETSc was built, but the first number shows the size of an index.
_INDEX_BYTES = {
    kind.to_bytes(size, "big"): size for kind in (_MAT, _VEC, _INDEX_SET) for size in (4, 8)
}
PETSC_STARTS = tuple(_INDEX_BYTES)
_OTHER_BUILDS = {4: "in single precision", 16: "complex, or in quadruple precision"}


def read_petsc(data: bytes) -> Any:
    """A sparse or a dense array. A Vec is one column."""
    import scipy.sparse  # it takes a while, and every command imports this file

    size = next(size for start, size in _INDEX_BYTES.items() if data.startswith(start))

    def integers(first: int, count: int) -> np.ndarray:
        if count < 0 or (first + count) * size > len(data):
            raise InputError("it is cut short, or damaged")
        return np.frombuffer(data, f">i{size}", count, first * size).astype(np.int64)

    kind, rows = integers(0, 2).tolist()
    if kind == _INDEX_SET:
        raise InputError("it holds an index set of PETSc's, and no Mat or Vec")
    if kind == _VEC:
        return _values(data[2 * size :], rows)[:, None]
    columns, count = integers(2, 2).tolist()
    if count == _DENSE:
        return _values(data[4 * size :], rows * columns).reshape(rows, columns)
    starts, indices = np.r_[0, integers(4, rows).cumsum()], integers(4 + rows, count)
    if starts[-1] != count:
        raise InputError(f"it is damaged: its rows have {starts[-1]} entries, and not {count}")
    values = _values(data[(4 + rows + count) * size :], count)
    return scipy.sparse.csr_array((values, indices, starts), shape=(rows, columns))


def _values(data: bytes, count: int) -> np.ndarray:
    """The `count` doubles that must end the file."""
    if len(data) == _DOUBLE * count:
        return np.frombuffer(data, ">f8").astype(float)
    if data.startswith(PETSC_STARTS, _DOUBLE * count):
        raise InputError("it holds several of PETSc's objects: write each to a file of its own")
    for size, build in _OTHER_BUILDS.items():
        if len(data) == size * count:
            raise InputError(
                f"its values take {size} bytes each, so the PETSc that wrote it was {build}, "
                "and only real doubles are read: save it as Matrix Market or with SciPy"
            )
    raise InputError(f"it is cut short, or damaged: {count} values take {len(data)} bytes")
