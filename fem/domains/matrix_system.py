"""A system from its matrices."""

from collections.abc import Mapping
from typing import Any

import scipy.sparse

from ...model import InputError
from ..runtime import MPI
from .given import GivenSystem
from .matrices import GivenMatrix, communicator, shape_text
from .split import SplitMatrix


class MatrixSystem(GivenSystem):
    """E z′ = A z + B u + noise, y = C z + w, from SciPy sparse, NumPy or PETSc matrices.

    E may be unsymmetric or singular, and None stands for the identity. PETSc matrices may be
    distributed; the others are whole on every rank. All are copied. `comm` defaults to the PETSc
    matrices' own, or to the world. `petsc_options` choose the linear solver.
    """

    def __init__(
        self,
        E: Any,
        A: Any,
        B: Any = None,
        C: Any = None,
        *,
        comm: MPI.Comm | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        comm = communicator(comm, (A, E, B, C))
        operator = GivenMatrix(A, "A", comm)
        if 0 in operator.shape:
            raise InputError(f"the model is empty: A is {shape_text(operator.shape)}")
        if operator.shape[0] != operator.shape[1]:
            raise InputError(f"A must be square, but it is {shape_text(operator.shape)}")
        self.layout = operator.layout
        super().__init__(
            self.read_matrix(scipy.sparse.identity(self.layout.total) if E is None else E, "E"),
            operator.split(self.layout, "A"),
            self.read_loads(B, "B", columns=True),
            self.read_loads(C, "C", columns=False),
            mass_name="E",
            petsc_options=petsc_options,
        )

    def read_matrix(self, value: Any, name: str) -> SplitMatrix:
        return GivenMatrix(value, name, self.layout.comm).split(self.layout, "A")

    def read_loads(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        given = GivenMatrix([] if value is None else value, name, self.layout.comm)
        return given.vectors(self.layout, "A", columns=columns)[:, self.layout.own]
