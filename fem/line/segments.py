"""The rod cut into short segments, as `Resolvent` needs it for every shift."""

import numpy as np
import scipy.sparse

from .operator import Operator
from .space import Space


class Segments:
    """Cuts at every rank boundary and every break of the layout, and about 4√N more.

    Each pair of arrays below has the steady part first and the mass part second.
    """

    def __init__(self, space: Space, operator: Operator) -> None:
        steady, mass = operator.steady(), operator.mass
        layout, ranks = space.layout, space.comm.size
        regular = np.arange(0, layout.cells, max(1, int(np.sqrt(layout.cells) / 4)))
        shared = [layout.share(rank, ranks).start for rank in range(ranks)]
        everywhere = np.unique(np.concatenate([regular, layout.marks, shared]))
        self.total = len(everywhere)
        first = int(np.searchsorted(everywhere, space.cells.start))
        stop = int(np.searchsorted(everywhere, space.cells.stop)) + bool(space.cells)
        self.own = slice(first, stop)
        self.cuts = cuts = (everywhere[self.own] - space.cells.start) * space.degree

        # The rows of the cuts, and their parts that look to the right.
        self._rows = steady[cuts], mass[cuts]
        self._columns = self._rows[0] if operator.symmetric else _columns(steady, cuts)
        entry_cut = np.repeat(np.arange(len(cuts)), np.diff(self._rows[0].indptr))
        self.entry_cut, self.entry_dof = entry_cut, self._rows[0].indices
        self.rightward = self.entry_dof > cuts[entry_cut]
        # Where the extension holds each entry's value of the shape from the segment's other end.
        self.entry_opposite = 2 * self.entry_dof + 1 - entry_cut % 2
        # For the even cuts and for the odd ones: their entries, and ones on those cuts alone.
        self.parities = [
            (np.flatnonzero(entry_cut % 2 == parity), 1.0 * (np.arange(len(cuts)) % 2 == parity))
            for parity in (0, 1)
        ]

        # The matrices with the rows and columns of the cuts made those of the identity.
        is_cut = np.zeros(space.size, dtype=bool)
        is_cut[cuts] = True
        in_row, in_column = np.repeat(is_cut, np.diff(mass.indptr)), is_cut[mass.indices]
        self.pattern = mass.indptr, mass.indices
        self.cleared = np.flatnonzero(in_row | in_column)
        row = np.searchsorted(mass.indptr, self.cleared, side="right") - 1
        self.identity = (row == mass.indices[self.cleared]).astype(float)
        self.entries = steady.data, mass.data

        # Every segment has one even and one odd cut for its ends.
        lengths = np.diff(cuts)
        lengths[-1:] += 1
        left = np.arange(len(lengths), dtype=np.int32)
        ends = np.column_stack([left + left % 2, left + 1 - left % 2])
        self.ends = np.repeat(ends, lengths, axis=0).ravel()

    def inside(self, s: complex, out: np.ndarray | None = None) -> np.ndarray:
        """The entries of steady + s · mass, with the identity's rows and columns at the cuts."""
        entries = np.multiply(self.entries[1], s, out=out)
        entries += self.entries[0]
        entries[self.cleared] = self.identity
        return entries

    def couplings(self, s: complex, transposed: bool) -> np.ndarray:
        """The entries of steady + s · mass, or of its transpose, at (`entry_cut`, `entry_dof`)."""
        return (self._columns if transposed else self._rows[0]).data + s * self._rows[1].data


def _columns(matrix: scipy.sparse.csr_array, numbers: np.ndarray) -> scipy.sparse.csr_array:
    """As rows. The pattern is symmetric, so they have the same entries as those rows."""
    return scipy.sparse.csr_array(matrix[:, numbers].T).sorted_indices()
