"""Dirichlet conditions as users give them: those that hold z at 0, and those that an input drives.

Every function is collective.
"""

from collections.abc import Iterable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ...model import InputError
from ..runtime import dolfinx, on_every_rank
from .assembly import owned_sum
from .given_forms import with_owners_values
from .matrices import COPIES_AGREE
from .unknowns import values_of


class BoundaryProfile(NamedTuple):
    """z = `values` u on the dofs in `mask`. Both have an entry for each of this rank's own dofs."""

    mask: np.ndarray
    values: np.ndarray


def is_condition(value: Any) -> bool:
    return isinstance(value, dolfinx.fem.DirichletBC)


def conditions(bcs: Any, space: Any) -> list[Any]:
    """`bcs` as a list, each on `space` or on a part of it."""
    bcs = [] if bcs is None else list(bcs) if isinstance(bcs, Iterable) else [bcs]
    comm, theirs = space.mesh.comm, _as_conditions_give_it(space)
    counts = on_every_rank(
        comm, lambda: [_dof_count(bc, theirs, f"bcs[{k}]") for k, bc in enumerate(bcs)]
    )
    for k, on_ranks in enumerate(zip_longest(*comm.allgather(counts), fillvalue=0)):
        _require_dofs(on_ranks, f"bcs[{k}]")
    return bcs


def profile_of(bc: Any, space: Any, name: str) -> BoundaryProfile:
    """The condition as an actuator. A dof counts if any rank has it, even as a ghost."""
    comm, theirs = space.mesh.comm, _as_conditions_give_it(space)
    _require_dofs(comm.allgather(on_every_rank(comm, lambda: _dof_count(bc, theirs, name))), name)
    constant = getattr(bc.g, "value", None)
    first, *others = comm.allgather(None if constant is None else np.array(constant))
    if not all(_agree(first, other) for other in others):
        raise InputError(f"{name} has a value that differs between ranks: give every rank the same")

    sums, copies = (dolfinx.fem.Function(space).x for _ in range(2))
    with with_owners_values([bc.g] if constant is None else []):
        dofs, values = on_every_rank(comm, lambda: values_of(bc, sums.array.copy(), name))
    sums.array[dofs], copies.array[dofs] = values, 1
    counts = owned_sum(copies)
    return BoundaryProfile(counts > 0, owned_sum(sums) / counts.clip(1))


def _as_conditions_give_it(space: Any) -> Any:
    """Up to 0.11, a condition gives its space as the C++ object, as another condition does."""
    no_dofs = np.zeros(0, dtype=np.int32)
    return dolfinx.fem.dirichletbc(dolfinx.fem.Function(space), no_dofs).function_space


def _dof_count(bc: Any, space: Any, name: str) -> int:
    if not is_condition(bc):
        raise InputError(f"{name} must come from dolfinx.fem.dirichletbc")
    if not space.contains(bc.function_space):
        raise InputError(f"{name} and the mass form are on different function spaces")
    return len(bc.dof_indices()[0])


def _require_dofs(counts: Iterable[int], name: str) -> None:
    if not any(counts):
        raise InputError(
            f"{name} fixes no dof: check its marker or its tag. A discontinuous space has no "
            "dofs on facets, so there use locate_dofs_geometrical, or put the condition in the "
            "operator"
        )


def _agree(first: np.ndarray | None, other: np.ndarray | None) -> bool:
    if first is None or other is None:
        return first is other
    return np.allclose(first, other, rtol=COPIES_AGREE, atol=0, equal_nan=True)
