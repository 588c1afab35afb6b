"""A growing basis of functions, orthonormal in the pencil's metric."""

import numpy as np

from ..pencil import Pencil

_RESOLVED = 1e-10  # of a Gram matrix's largest entry: a smaller eigenvalue has too few digits
_OVERLAP = 0.25  # the square of a block's overlap with the span: with less, one more pass is enough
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

        This is block Gram–Schmidt, done twice, or more often if the metric is ill-conditioned. It
        uses `block` up, and returns the relative size of the strongest direction.
        """
        if not len(block):
            return 0.0
        pencil, loads = self._pencil, self._pencil.metric_times(block)
        norms = np.sqrt(np.abs(pencil.sum(np.einsum("ij,ij->i", loads, block))))
        sizes = 1 / np.where(norms > _UNDERFLOW, norms, np.inf)
        along = pencil.pair(loads, self.functions)
        for _ in range(_PASSES):
            block -= along @ self.functions
            block, loads, sizes = self._orthonormal(block, sizes, threshold)
            along = pencil.pair(loads, self.functions)
            if np.sum(along**2) < _OVERLAP:
                break
        room = pencil.order - self._size
        block, loads, along = block[:room], loads[:room], along[:room]
        block -= along @ self.functions
        root = np.linalg.cholesky(pencil.pair(loads, block))
        np.matmul(np.linalg.inv(root), block, out=self._grow(len(block)))
        return float(sizes.max(initial=0))

    def _orthonormal(
        self, block: np.ndarray, sizes: np.ndarray, threshold: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The singular vectors of `block` times its rows' `sizes`, down to the `threshold`: as
        functions and as their metric's loads, with the singular values."""
        pencil, weights = self._pencil, np.diag(sizes)
        for _ in range(_PASSES):
            # Enlarging a faint direction would enlarge its breach of the constraints too.
            block = pencil.constrain(block)
            loads = pencil.metric_times(block)
            gram = pencil.pair(loads, block)
            norms = np.sqrt(np.abs(np.diag(gram))).clip(_UNDERFLOW)
            squares, directions = np.linalg.eigh(gram / np.outer(norms, norms))
            # A fainter direction is lost in the others' rounding, and shows in the next turn.
            roots = np.sqrt(squares.clip(_RESOLVED))
            _, sizes, turned = np.linalg.svd((weights * norms) @ directions * roots)
            kept = sizes > threshold
            mixing, sizes = (turned[kept] / roots) @ directions.T / norms, sizes[kept]
            block, weights = mixing @ block, np.diag(sizes)
            if squares.min(initial=1) > _RESOLVED or not len(block):
                break
        return block, mixing @ loads, sizes

    def replace(self, functions: np.ndarray) -> None:
        self._store, self._size = functions, len(functions)

    def _grow(self, count: int) -> np.ndarray:
        old, self._size = self._size, self._size + count
        if self._size > len(self._store):
            # Rows that are never written take no memory.
            rows = max(3 * self._size, _ROOM)
            kept, self._store = self._store[:old], np.empty((rows, self._pencil.size))
            self._store[:old] = kept
        return self._store[old : self._size]
