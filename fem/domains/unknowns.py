"""The unknowns of a function space: the dofs that no Dirichlet condition fixes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..runtime import dolfinx, on_every_rank
from .assembly import owned_sum
from .split import Ownership, SplitMatrix

_ZERO = 1e-14  # a boundary value such as sin(πx) at 1 is zero to rounding


class Unknowns:
    """`dofs` is the layout of all of the space's dofs, and `layout` that of the free ones.

    Among this rank's own dofs, `mask` marks the free ones, and `fixed` those that `bcs` hold at 0.
    The others are `driven` by an input. Every method is collective.
    """

    def __init__(
        self, space: Any, bcs: Iterable[Any] = (), driven: Iterable[np.ndarray] = ()
    ) -> None:
        self.space, comm = space, space.mesh.comm
        self.dofs = dof_layout(space)
        marks = dolfinx.fem.Function(space).x
        marks.array[:] = on_every_rank(comm, lambda: _fixed(marks.array, bcs))
        self.fixed = owned_sum(marks) > 0  # a rank may have fixed its ghost of another's dof
        self.mask = ~np.any([self.fixed, *driven], axis=0)
        self.driven = ~self.mask & ~self.fixed
        self.layout = Ownership.of_sizes(comm, int(self.mask.sum()))

    def restrict(self, matrix: SplitMatrix) -> SplitMatrix:
        """A matrix on all dofs, without its Dirichlet rows and columns."""
        if self.layout.total == self.dofs.total:
            return matrix
        columns = np.flatnonzero(self.dofs.join(self.mask))
        rows = scipy.sparse.csr_array(matrix.rows[np.flatnonzero(self.mask)][:, columns])
        return SplitMatrix(self.layout, rows, matrix.slack)

    def extend(self, rows: np.ndarray) -> np.ndarray:
        """Values on the unknowns as values on this rank's own dofs, with 0 on Dirichlet dofs."""
        extended = np.zeros((*rows.shape[:-1], self.dofs.size))
        extended[..., self.mask] = rows
        return extended

    def function(self, values: np.ndarray, name: str = "f") -> Any:
        """The `dolfinx.fem.Function` with these values on the unknowns."""
        function = dolfinx.fem.Function(self.space, name=name)
        function.x.array[: self.dofs.size] = self.extend(values)
        function.x.scatter_forward()
        return function

    def values(self, function: Any) -> np.ndarray:
        """The values of a `dolfinx.fem.Function` on the unknowns."""
        return function.x.array[: self.dofs.size][self.mask]


def dof_layout(space: Any) -> Ownership:
    own_dofs = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
    return Ownership.of_sizes(space.mesh.comm, own_dofs)


def values_of(bc: Any, scratch: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """A condition's dofs on this rank, and its values. `scratch` has an entry for each dof."""
    dofs, _ = bc.dof_indices()
    if ((dofs < 0) | (dofs >= len(scratch))).any():
        raise InputError(f"{name} fixes a dof that the space does not have on this rank")
    try:
        bc.set(scratch)
    except TypeError:
        raise InputError(f"{name} must be real and in double precision") from None
    return dofs, scratch[dofs]


def _fixed(scratch: np.ndarray, bcs: Iterable[Any]) -> np.ndarray:
    """Which dofs the conditions fix."""
    fixed = np.zeros(len(scratch), dtype=bool)
    for k, bc in enumerate(bcs):
        dofs, values = values_of(bc, scratch, f"bcs[{k}]")
        if not (np.abs(values) <= _ZERO).all():
            raise InputError(
                f"bcs[{k}] is not homogeneous: let z be the departure from a steady state that "
                "meets the condition, and set z = 0 there. If an input sets it, it is an actuator"
            )
        fixed[dofs] = True
    return fixed
