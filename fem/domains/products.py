"""A sparse matrix times vectors, with the digits that the terms of a row would cancel.

On N cells, a plain product with a stiffness matrix loses ε N², and with a beam's ε N⁴.
"""

import numpy as np
import scipy.sparse

from ..accurate import head, power_of_two
from ..pencil import by_parts
from .split import SplitMatrix


class AccurateProduct:
    """The entries of a vector times the `units` should be of about one size. Collective."""

    def __init__(self, matrix: SplitMatrix, units: np.ndarray) -> None:
        self._layout, rows = matrix.layout, matrix.rows
        self._units, columns, width = power_of_two(units), rows.indices, rows.shape[1]
        if self._layout.comm.size > 1:
            needed, columns = np.unique(columns, return_inverse=True)
            parts, width = self._layout.parts, len(needed)
            asked = [needed[(p.start <= needed) & (needed < p.stop)] - p.start for p in parts]
            self._sent = self._layout.exchange(asked)
        lengths = np.diff(rows.indptr)
        self._terms = int(lengths.max(initial=1))
        entries = rows.data / self._gathered(self._units[None])[columns, 0]

        def like_rows(values: np.ndarray) -> scipy.sparse.csr_array:
            return scipy.sparse.csr_array((values, columns, rows.indptr), (len(lengths), width))

        largest = SplitMatrix(self._layout, like_rows(entries)).row_sizes
        heads = head(entries, np.repeat(largest, lengths), self._terms)
        self._head, self._tail = like_rows(heads), like_rows(entries - heads)

    def __call__(self, functions: np.ndarray) -> np.ndarray:
        return by_parts(self._times, functions)

    def _times(self, functions: np.ndarray) -> np.ndarray:
        count = int(np.prod(functions.shape[:-1]))
        columns = self._gathered(functions.reshape(count, len(self._units)) * self._units)
        heads = head(columns, np.abs(columns).max(axis=0, initial=0), self._terms)
        products = self._tail @ columns
        products += self._head @ (columns - heads)
        products += self._head @ heads
        return np.ascontiguousarray(products.T).reshape(functions.shape)

    def _gathered(self, vectors: np.ndarray) -> np.ndarray:
        """The entries that this rank's rows need, with a column for each vector."""
        if self._layout.comm.size == 1:
            return np.ascontiguousarray(vectors.T)
        return np.concatenate(self._layout.exchange([vectors.T[each] for each in self._sent]))
