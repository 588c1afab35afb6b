"""A growing basis of functions, orthonormal in the pencil's metric."""

import numpy as np

from ..pencil import Pencil

_RESOLVED = 1e-10  # of a Gram matrix's largest eigenvalue: a smaller one has too few digits
_SOUND = 0.1  # a direction that keeps less of its square in the second pass was mostly rounding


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
        scales = 1 / np.where(norms > 0, norms, np.inf)
        strongest = 0.0
        while self._size < pencil.order:
            block -= pencil.pair(loads, self.functions) @ self.functions
            # Enlarging a faint direction would enlarge its breach of the constraints too.
            block = pencil.constrain(block)
            loads = pencil.metric_times(block)
            gram = pencil.pair(loads, block) * np.outer(scales, scales)
            squares, directions = np.linalg.eigh(gram)
            strongest = max(strongest, squares.max(initial=0) ** 0.5)
            strong = squares > max(threshold**2, _RESOLVED * squares.max(initial=0))
            strong[: max(len(strong) + self._size - pencil.order, 0)] = False
            if strong.any():
                mixing = (directions[:, strong] / np.sqrt(squares[strong])).T * scales
                self._append(block, mixing, mixing @ pencil.pair(loads, self.functions))
            if strong.all() or squares.max() * _RESOLVED <= threshold**2:
                break
            mixing = directions[:, ~strong].T * scales
            block, loads, scales = mixing @ block, mixing @ loads, np.ones(len(mixing))
        return strongest

    def replace(self, functions: np.ndarray) -> None:
        self._store, self._size = functions, len(functions)

    def _append(self, block: np.ndarray, mixing: np.ndarray, along: np.ndarray) -> None:
        """`mixing` makes `block` orthonormal, and rounding has left it so much `along` the span."""
        squares, directions = np.linalg.eigh(np.eye(len(along)) - along @ along.T)
        sound = squares > _SOUND
        again, old = (directions[:, sound] / np.sqrt(squares[sound])).T, self.functions
        new = np.matmul(again @ mixing, block, out=self._grow(len(again)))
        new -= (again @ along) @ old

    def _grow(self, count: int) -> np.ndarray:
        old, self._size = self._size, self._size + count
        if self._size > len(self._store):
            # Rows that are never written take no memory.
            kept, self._store = self._store[:old], np.empty((3 * self._size, self._pencil.size))
            self._store[:old] = kept
        return self._store[old : self._size]
