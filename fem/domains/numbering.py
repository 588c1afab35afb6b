"""The numbering of the unknowns in which the matrices are factorised.

MUMPS's orderings by least degree or least fill are quick, but they break ties by that numbering.
Linear elements on a plane, numbered rank by rank, then cost 1.7 times the operations of a band.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..runtime import PREFIX, PETSc, on_first_rank
from .factors import ORDERING
from .split import Layout, SplitMatrix, own_rows, stacked

_GREEDY_ORDERINGS = ("0", "2", "6")  # MUMPS's numbers for AMD, AMF and QAMD
# In a row, on average. Linear elements on a plane have up to 9, and higher degrees gain nothing.
_FEW_ENTRIES = 10


class Numbering:
    """The system's own. `forward` takes rows of vectors to that of `mass` and `operator`."""

    def __init__(self, mass: Any, operator: Any) -> None:
        self.mass, self.operator = mass, operator

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors

    def back(self, vectors: np.ndarray) -> np.ndarray:
        return vectors


class BandNumbering(Numbering):
    """Reverse Cuthill–McKee over all ranks, each of which keeps its count of rows. Collective."""

    def __init__(self, mass: Any, operator: Any) -> None:
        self._layout = layout = Layout.of_sizes(mass.comm.tompi4py(), mass.getLocalSize()[0])
        rows = own_rows(mass), own_rows(operator)
        numbers = _band_numbers(layout, rows[0].astype(bool) + rows[1].astype(bool))
        own = numbers[layout.own]
        # For each rank: which of our entries go to it, and where those that it sends belong.
        by_number = np.argsort(own)
        self._sent = np.split(by_number, np.searchsorted(own[by_number], layout.starts[1:-1]))
        arriving = layout.exchange([own[part] for part in self._sent])
        self._received = [part - layout.own.start for part in arriving]
        super().__init__(*(self._renumbered(each, numbers) for each in rows))

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return self._moved(vectors, self._sent, self._received)

    def back(self, vectors: np.ndarray) -> np.ndarray:
        return self._moved(vectors, self._received, self._sent)

    def _moved(
        self, vectors: np.ndarray, sources: list[np.ndarray], targets: list[np.ndarray]
    ) -> np.ndarray:
        moved = np.empty(vectors.shape)
        for vector, result in zip(vectors, moved, strict=True):
            pieces = self._layout.exchange([vector[part] for part in sources])
            for part, piece in zip(targets, pieces, strict=True):
                result[part] = piece
        return moved

    def _renumbered(self, rows: scipy.sparse.csr_array, numbers: np.ndarray) -> Any:
        rows = scipy.sparse.csr_array((rows.data, numbers[rows.indices], rows.indptr), rows.shape)
        arrived = stacked(self._layout.exchange([rows[part] for part in self._sent]))
        in_order = np.argsort(np.concatenate(self._received))
        return SplitMatrix(self._layout, arrived[in_order]).to_petsc()


def numbering_for(mass: Any, operator: Any, options: Mapping[str, Any]) -> Numbering:
    """A band, where it helps the ordering that a system's `options`, or PETSc's, ask for."""
    own = {name.lstrip("-"): value for name, value in options.items()}
    ordering = own.get(ORDERING, PETSc.Options(PREFIX).getString(ORDERING, ""))
    if mass.comm.size > 1 and str(ordering) in _GREEDY_ORDERINGS:
        entries = operator.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
        if entries <= _FEW_ENTRIES * operator.getSize()[0]:
            return BandNumbering(mass, operator)
    return Numbering(mass, operator)


def _band_numbers(layout: Layout, pattern: scipy.sparse.csr_array) -> np.ndarray:
    """The new number of every unknown, on every rank, from each rank's rows of the `pattern`."""
    parts = layout.comm.gather(pattern)

    def numbers() -> np.ndarray:
        order = reverse_cuthill_mckee(stacked(parts or []))
        inverse = np.empty_like(order)
        inverse[order] = np.arange(len(order))
        return inverse

    return on_first_rank(layout.comm, numbers)
