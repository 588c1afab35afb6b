"""A growing basis of functions, orthonormal in the pencil's metric."""

import numpy as np

from ..pencil import Pencil

_RESOLVED = 1e-10  # of a Gram matrix's largest entry: a smaller eigenvalue has too few digits
_OUTSIDE = 4  # a new direction is at least twice as large as its overlap with the span
_UNDERFLOW = 1e-140  # the square of a smaller norm has no digits
_ROOM = 64  # rows at first: most bases of a symmetric pencil then never move
_PASSES = 5  # each resolves about five digits of the block, and a double has sixteen


class Basis:
    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._size = pencil, 0
        self._store = np.empty((0, pencil.size))

    def __len__(self) -> int:
        return self._size

    @property
    def functions(self) -> np.ndarray:
        return self._store[: self._size]

    def add(self, block: np.ndarray, threshold: float) -> float:
        """Add the directions in which the rows of `block` leave the span by a relative `threshold`.

        This is block Gram–Schmidt, done twice. It uses `block` up, and returns the relative size of
        the strongest direction.
        """
        pencil, loads = self._pencil, self._pencil.metric_times(block)
        norms = np.sqrt(np.abs(pencil.sum(np.einsum("ij,ij->i", loads, block))))
        scales = 1 / np.where(norms > _UNDERFLOW, norms, np.inf)
        along, strongest = pencil.pair(loads, self.functions), 0.0
        for _ in range(_PASSES):
            block -= along @ self.functions
            # Enlarging a faint direction would enlarge its breach of the constraints too.
            block = pencil.constrain(block)
            loads = pencil.metric_times(block)
            along = pencil.pair(loads, self.functions)
            gram = pencil.pair(loads, block) * np.outer(scales, scales)
            squares, directions = np.linalg.eigh(gram)
            # A fainter direction is lost in the others' rounding, or in what is left of the span.
            least = _RESOLVED * squares.max(initial=0) + _OUTSIDE * np.sum((along.T * scales) ** 2)
            strong = squares > max(threshold**2, least)
            strong[: max(len(strong) + self._size - pencil.order, 0)] = False
            if strong.any():
                strongest = max(strongest, squares[-1] ** 0.5)
                mixing = directions[:, strong].T * scales
                self._append(mixing @ block, mixing @ loads, mixing @ along)
            if strong.all() or least <= threshold**2 or self._size == pencil.order:
                break
            mixing = directions[:, ~strong].T * scales
            block, scales = mixing @ block, np.ones(len(mixing))
            along = pencil.pair(mixing @ loads, self.functions)
        return strongest

    def replace(self, functions: np.ndarray) -> None:
        self._store, self._size = functions, len(functions)

    def _append(self, block: np.ndarray, loads: np.ndarray, along: np.ndarray) -> None:
        """`block` is nearly orthogonal. `loads` are its metric's, and `along` is its overlap."""
        block -= along @ self.functions
        gram = self._pencil.pair(loads, block)
        np.matmul(np.linalg.inv(np.linalg.cholesky(gram)), block, out=self._grow(len(block)))

    def _grow(self, count: int) -> np.ndarray:
        old, self._size = self._size, self._size + count
        if self._size > len(self._store):
            # Rows that are never written take no memory.
            rows = max(3 * self._size, _ROOM)
            kept, self._store = self._store[:old], np.empty((rows, self._pencil.size))
            self._store[:old] = kept
        return self._store[old : self._size]
