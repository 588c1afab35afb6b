"""Carrying vectors' entries to other places, on other ranks."""

from typing import Any

import numpy as np

from ..runtime import PETSc
from .split import Ownership


class Move:
    """This rank's entries in `source` go to the `places` of `target`. Collective."""

    def __init__(self, source: Ownership, places: np.ndarray, target: Ownership) -> None:
        comm = source.comm
        self._source, self._target = (
            PETSc.Vec().createMPI((layout.size, layout.total), comm=comm)
            for layout in (source, target)
        )
        indices = PETSc.IS().createGeneral(places.astype(PETSc.IntType), comm)
        self._scatter = PETSc.Scatter().create(self._source, None, self._target, indices)
        indices.destroy()

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return self._carried(vectors, self._source, self._target, PETSc.ScatterMode.FORWARD)

    def back(self, vectors: np.ndarray) -> np.ndarray:
        return self._carried(vectors, self._target, self._source, PETSc.ScatterMode.REVERSE)

    def destroy(self) -> None:
        for item in (self._scatter, self._source, self._target):
            item.destroy()

    def _carried(self, vectors: np.ndarray, start: Any, end: Any, mode: Any) -> np.ndarray:
        results = np.empty((len(vectors), end.getLocalSize()))
        for vector, result in zip(vectors, results, strict=True):
            start.array_w[:] = vector
            self._scatter.scatter(start, end, mode=mode)
            result[:] = end.array_r
        return results
