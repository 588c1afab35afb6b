"""What the systems that users build have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..runtime import claim_blas_buffers, single_threaded
from .matrices import GivenMatrix
from .notes import ModelWarning, notes_on
from .petsc_system import PetscSystem
from .prepared import held_by_penalty, prepare
from .split import ROUNDING, Ownership, SplitMatrix, own_rows, stacked

_DRIVEN = 1e-6  # an input of this share of a penalty sets that unknown's value


class GivenSystem(PetscSystem):
    """A system whose matrices have been checked, and which reads weights in its user's terms.

    The solver works on its `prepared` pencil. `energy` is a matrix to multiply the equations by,
    which makes E that of an energy that does not grow.
    """

    layout: Ownership

    @single_threaded
    def __init__(
        self,
        mass: SplitMatrix,
        operator: SplitMatrix,
        inputs: scipy.sparse.csr_array,
        outputs: scipy.sparse.csr_array,
        *,
        mass_name: str,
        petsc_options: Mapping[str, Any] | None,
        energy: SplitMatrix | None = None,
        notes: list[str] | None = None,
    ) -> None:
        if not isinstance(petsc_options, Mapping | None):
            raise InputError("petsc_options must be a dictionary, such as {'pc_type': 'lu'}")
        layout = self.layout
        claim_blas_buffers(layout.comm)
        if layout.everywhere(mass.row_sizes == 0):
            raise InputError(f"{mass_name} is zero, so the model has no state")
        self.has_symmetric_mass = layout.everywhere(mass.asymmetry <= mass.slack * mass.row_sizes)
        mass = mass.symmetrised() if self.has_symmetric_mass else mass
        symmetric = layout.everywhere(operator.asymmetry <= ROUNDING * operator.row_sizes)
        operator = operator.symmetrised() if symmetric else operator
        super().__init__(
            mass.to_petsc(),
            operator.to_petsc(),
            inputs.toarray(order="C"),
            outputs.toarray(order="C"),
            symmetric=symmetric and self.has_symmetric_mass,
            petsc_options=petsc_options,
        )
        self.feedthrough: np.ndarray = np.zeros((len(self.outputs), len(self.inputs)))
        """F, in y = C z + F u. It is 0 unless an actuator sets boundary values."""
        drives = np.abs(self.inputs).max(axis=0, initial=0)
        if not layout.everywhere(
            ~held_by_penalty(operator) | (drives < _DRIVEN * np.abs(operator.diagonal))
        ):
            raise InputError(
                "B sets a boundary value through a penalty in A, which brings in the input's rate: "
                "give the model as forms, with that boundary value as an actuator"
            )
        self.notes = notes_on(mass, operator, drives > 0) if notes is None else notes
        """Sentences on whatever suggests that the matrices are not the ones that were meant."""
        for note in self.notes:
            warnings.warn(note, ModelWarning, stacklevel=4)
        self.prepared = prepare(self, mass, operator, mass_name, petsc_options, energy)

    @property
    def order(self) -> int:
        return self.prepared.pencil.order

    def mass_solve(self, loads: np.ndarray) -> np.ndarray:
        prepared = self.prepared
        return prepared.right.times(prepared.pencil.mass_solve(prepared.left.times(loads)))

    @abstractmethod
    def read_matrix(self, value: Any, name: str) -> SplitMatrix:
        """A square matrix on the unknowns."""

    @abstractmethod
    def read_loads(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        """This rank's part of some loads, as rows. `columns` says how a matrix should hold them."""

    def widened(self, value: Any, name: str, *, square: bool = False, forces: bool = False) -> Any:
        """A user's weight or loads on all unknowns, if it may be given on some of them.

        `forces` act on the equations, and anything else reads the state.
        """
        return value

    def whole(self, rows: np.ndarray) -> np.ndarray:
        """The whole of `rows` on every rank, as the user numbers them."""
        return self.gather(rows)

    def as_given(self, loads: np.ndarray) -> scipy.sparse.csr_array:
        """Loads on the unknowns, as rows of a matrix that the user could have given."""
        return scipy.sparse.csr_array(self.whole(loads))

    def matrices(self) -> tuple[Any, Any, np.ndarray, np.ndarray]:
        """E and A in SciPy's CSR form, and B and C as arrays: on the unknowns, on every rank."""
        mass, operator = (
            stacked(self.comm.allgather(own_rows(m))) for m in (self.mass, self.operator)
        )
        return mass, operator, self.gather(self.inputs).T.copy(), self.gather(self.outputs)

    def input_terms(self, Q: Any, outputs: Any, N: Any) -> tuple[np.ndarray, np.ndarray]:
        """What the user's weights add to N, as loads, and to R, if the field holds a part of u."""
        return np.zeros_like(self.inputs), np.zeros((len(self.inputs),) * 2)

    def direct_readings(self, sensors: Any, name: str) -> np.ndarray | float:
        """The `feedthrough` that other sensors would have."""
        return 0.0

    @property
    def has_driven_boundary(self) -> bool:
        return False

    def feedback(self, functions: np.ndarray) -> np.ndarray:
        """The whole of K, from the gain's functions."""
        return self.whole(self.transposed.mass_times(functions))

    def state(self, initial: Any) -> np.ndarray:
        """This rank's part of a state that the user gives."""
        given = GivenMatrix(self.widened(initial, "initial"), "initial", self.comm)
        states = self.read_loads(given.whole(), "initial", columns=False).toarray()
        if len(states) != 1:
            raise InputError(f"initial must be one state, but it is {len(states)}")
        return states[0]
