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
from .moves import Move
from .split import Ownership, SplitMatrix, own_rows, stacked

_GREEDY_ORDERINGS = ("0", "2", "6")  # MUMPS's numbers for AMD, AMF and QAMD
# In a row, on average. Linear elements on a plane have up to 9, and higher degrees gain nothing.
_FEW_ENTRIES = 10


class Numbering:
    """The system's own. `mass` and `operator` are in it, and this rank's unknowns have `numbers`.

    `forward` takes rows of vectors there from the system.
    """

    def __init__(self, mass: Any, operator: Any) -> None:
        self.mass, self.operator = mass, operator

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(*self.mass.getOwnershipRange())

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors

    def back(self, vectors: np.ndarray) -> np.ndarray:
        return vectors


class BandNumbering(Numbering):
    """Reverse Cuthill–McKee over all ranks, each of which keeps its count of rows. Collective."""

    def __init__(self, mass: Any, operator: Any) -> None:
        layout = Ownership.of_sizes(mass.comm.tompi4py(), mass.getLocalSize()[0])
        rows = own_rows(mass), own_rows(operator)
        numbers = _band_numbers(layout, rows[0].astype(bool) + rows[1].astype(bool))
        super().__init__(*(_renumbered(layout, each, numbers) for each in rows))
        self._numbers = numbers[layout.own].copy()
        self._move = Move(layout, self._numbers, layout)

    @property
    def numbers(self) -> np.ndarray:
        return self._numbers

    def forward(self, vectors: np.ndarray) -> np.ndarray:
        return self._move.forward(vectors)

    def back(self, vectors: np.ndarray) -> np.ndarray:
        return self._move.back(vectors)


def numbering_for(mass: Any, operator: Any, options: Mapping[str, Any]) -> Numbering:
    """A band, where it helps the ordering that a system's `options`, or PETSc's, ask for."""
    own = {name.lstrip("-"): value for name, value in options.items()}
    ordering = own.get(ORDERING, PETSc.Options(PREFIX).getString(ORDERING, ""))
    if mass.comm.size > 1 and str(ordering) in _GREEDY_ORDERINGS:
        entries = operator.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
        if entries <= _FEW_ENTRIES * operator.getSize()[0]:
            return BandNumbering(mass, operator)
    return Numbering(mass, operator)


def _band_numbers(layout: Ownership, pattern: scipy.sparse.csr_array) -> np.ndarray:
    """The new number of every unknown, on every rank, from each rank's rows of the `pattern`."""
    parts = layout.comm.gather(pattern)

    def numbers() -> np.ndarray:
        order = reverse_cuthill_mckee(stacked(parts or []))
        inverse = np.empty_like(order)
        inverse[order] = np.arange(len(order))
        return inverse

    return on_first_rank(layout.comm, numbers)


def _renumbered(layout: Ownership, rows: scipy.sparse.csr_array, numbers: np.ndarray) -> Any:
    """The PETSc matrix whose row and column i have become `numbers[i]`."""
    rows = scipy.sparse.csr_array((rows.data, numbers[rows.indices], rows.indptr), rows.shape)
    own = numbers[layout.own]
    bound_for = [np.flatnonzero((part.start <= own) & (own < part.stop)) for part in layout.parts]
    arrived = stacked(layout.exchange([rows[each] for each in bound_for]))
    places = np.concatenate(layout.exchange([own[each] for each in bound_for]))
    return SplitMatrix(layout, arrived[np.argsort(places)]).to_petsc()
