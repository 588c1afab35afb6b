"""A structure from its mass, damping and stiffness."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..runtime import MPI
from .definite import is_definite_where_filled
from .given import GivenSystem
from .matrices import GivenMatrix, communicator, shape_text
from .matrix_system import MatrixSystem
from .notes import notes_on_a_structure
from .split import Ownership, SplitMatrix
from .units import diagonal

# Of the ratio of K to M: so much of M gives a rigid mode an energy. With less, X would lose digits.
_ANCHOR = 1e-3


class SecondOrderSystem(MatrixSystem):
    """M w″ + D w′ + K w = B u, as E z′ = A z + B u with z = (w, w′) and E = diag(I, M).

    D may be None. C, Q and the like are on w, or on z. B and the noise are forces, or act on all
    of the equations for z. The matrices and the options are as for `MatrixSystem`.
    """

    def __init__(
        self,
        M: Any,
        D: Any,
        K: Any,
        B: Any = None,
        C: Any = None,
        *,
        comm: MPI.Comm | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        comm = communicator(comm, (K, M, D, B, C))
        stiffness = GivenMatrix(K, "K", comm).whole()
        self._half = size = stiffness.shape[0]
        if not size or stiffness.shape[1] != size:
            raise InputError(
                f"K must be square and not empty, but it is {shape_text(stiffness.shape)}"
            )
        self.layout, identity = Ownership.even(comm, 2 * size), diagonal(np.ones(size))
        alone = Ownership.even(MPI.COMM_SELF, size)
        mass, damping = (
            GivenMatrix(GivenMatrix(value, name, comm).whole(), name, alone.comm)
            .split(alone, "K")
            .rows
            for value, name in (
                (identity if M is None else M, "M"),
                (0 * identity if D is None else D, "D"),
            )
        )
        blocks = scipy.sparse.block_diag
        GivenSystem.__init__(
            self,
            self.read_matrix(blocks([identity, mass]), "M"),
            self.read_matrix(scipy.sparse.bmat([[None, identity], [-stiffness, -damping]]), "K"),
            self.read_loads(self.widened(B, "B", forces=True), "B", columns=True),
            self.read_loads(self.widened(C, "C"), "C", columns=False),
            mass_name="M",
            petsc_options=petsc_options,
            notes=notes_on_a_structure(M=mass, D=damping, K=stiffness),
            energy=self.read_matrix(blocks([_potential(stiffness, mass, alone), identity]), "K"),
        )

    def widened(self, value: Any, name: str, *, square: bool = False, forces: bool = False) -> Any:
        if value is None:
            return None
        given, size = GivenMatrix(value, name, self.layout.comm), self._half
        if 0 in given.shape or 2 * size in given.shape:
            return value
        if size not in given.shape or (square and given.shape != (size, size)):
            raise InputError(
                f"{name} is {shape_text(given.shape)}, but K is {size}×{size}: {name} must be on "
                f"w, which has {size} entries, or on (w, w′)"
            )
        spread = (
            diagonal(np.ones(2 * size))[size:] if forces else diagonal(np.ones(2 * size))[:size]
        )
        if square:
            return spread.T @ given.whole() @ spread
        columns = forces or name == "N"
        rows = given.vectors(Ownership.even(self.layout.comm, size), "K", columns=columns) @ spread
        return rows.T if columns else rows


def _potential(stiffness: Any, mass: Any, layout: Ownership) -> Any:
    """A definite matrix for the energy of w: K's symmetric part, or else one near that."""
    strain, inertia = (stiffness + stiffness.T) / 2, (mass + mass.T) / 2
    ratio = np.abs(strain.diagonal()).sum() / (inertia.diagonal().sum() or 1) or 1.0
    for share in (0, _ANCHOR, 1):
        matrix = SplitMatrix(layout, scipy.sparse.csr_array(strain + share * ratio * inertia))
        if matrix.diagonal.min() > 0 and is_definite_where_filled(matrix):
            return matrix.rows
    return diagonal(np.full(layout.total, abs(stiffness).max() or 1.0))
