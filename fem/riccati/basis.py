"""A growing basis of functions, orthonormal in the pencil's inner product."""

import numpy as np

from ..pencil import Pencil

_RESOLVED = 1e-10  # of a Gram matrix's largest eigenvalue: a smaller one has too few digits


class Basis:
    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._size = pencil, 0
        self._store = np.empty((0, pencil.size))

    def __len__(self) -> int:
        return self._size

    @property
    def functions(self) -> np.ndarray:
        return self._store[: self._size]

    def add(self, block: np.ndarray, threshold: float) -> None:
        """Add the directions in which the rows of `block` leave the span by a relative `threshold`.

        This is block Gram–Schmidt, done twice. It uses `block` up.
        """
        pencil = self._pencil
        norms = np.sqrt(np.abs(np.diag(pencil.inner(block, block))))
        block /= np.where(norms > 0, norms, np.inf)[:, None]
        while len(block) and self._size < pencil.order:
            squares, directions = self._outside(block)
            strong = squares > max(threshold**2, _RESOLVED * squares[0])
            strong[pencil.order - self._size :] = False
            if not strong.any():
                return
            # Enlarging a faint direction enlarges its breach of the constraints too.
            new = pencil.constrain((directions[strong] / np.sqrt(squares[strong, None])) @ block)
            again, mixing = self._outside(new)
            sound = again > _RESOLVED**0.5
            np.matmul(mixing[sound] / np.sqrt(again[sound, None]), new, out=self._grow(sound.sum()))
            block = directions[~strong] @ block

    def replace(self, functions: np.ndarray) -> None:
        self._store, self._size = functions, len(functions)

    def _outside(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take the span out of `block`. Give the squares of its singular values, the largest
        first, and their directions as rows."""
        if self._size:
            block -= self._pencil.inner(block, self.functions) @ self.functions
        squares, directions = np.linalg.eigh(self._pencil.inner(block, block))
        return squares[::-1], directions.T[::-1]

    def _grow(self, count: int) -> np.ndarray:
        old, self._size = self._size, self._size + count
        if self._size > len(self._store):
            # Rows that are never written take no memory.
            kept, self._store = self._store[:old], np.empty((3 * self._size, self._pencil.size))
            self._store[:old] = kept
        return self._store[old : self._size]
