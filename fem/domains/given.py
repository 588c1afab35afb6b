"""What the systems that users build have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..runtime import claim_blas_buffers
from .definite import positive_definite
from .petsc_system import PetscSystem
from .split import ROUNDING, Layout, SplitMatrix


class GivenSystem(PetscSystem):
    """A system whose matrices have been checked, and which reads weights in its user's terms."""

    layout: Layout

    def __init__(
        self,
        mass: SplitMatrix,
        operator: SplitMatrix,
        inputs: scipy.sparse.csr_array,
        outputs: scipy.sparse.csr_array,
        *,
        mass_name: str,
        petsc_options: Mapping[str, Any] | None,
    ) -> None:
        if not isinstance(petsc_options, Mapping | None):
            raise InputError("petsc_options must be a dictionary, such as {'pc_type': 'lu'}")
        claim_blas_buffers(self.layout.comm)
        mass = positive_definite(mass, mass_name)
        symmetric = self.layout.everywhere(operator.asymmetry <= ROUNDING * operator.row_sizes)
        super().__init__(
            mass.to_petsc(),
            (operator.symmetrised() if symmetric else operator).to_petsc(),
            inputs.toarray(order="C"),
            outputs.toarray(order="C"),
            symmetric=symmetric,
            petsc_options=petsc_options,
        )

    @abstractmethod
    def read_matrix(self, value: Any, name: str) -> SplitMatrix:
        """A square matrix on the unknowns."""

    @abstractmethod
    def read_loads(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        """This rank's part of some loads, as rows. `columns` says how a matrix should hold them."""

    def whole(self, rows: np.ndarray) -> np.ndarray:
        """The whole of `rows` on every rank, as the user numbers them."""
        return self.gather(rows)
