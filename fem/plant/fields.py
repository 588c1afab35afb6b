"""Functions on a user's mesh: written for ParaView, and held against those of another mesh."""

from pathlib import Path
from typing import Any

import numpy as np

from ...model import InputError
from ..domains import FormSystem
from ..runtime import dolfinx
from .run import ModelRun

_PADDING = 0.25  # of the smallest cell's size: so far may a curved boundary's finer mesh stand out


def write_field(system: Any, run: ModelRun, path: Path) -> None:
    """Each part of a mixed space is a field of its own, at the mesh's nodes. Collective."""
    from dolfinx.io import XDMFFile

    if not isinstance(system, FormSystem):
        raise InputError("only a system from forms has a mesh, and so a field to write")
    mesh, whole = system.space.mesh, dolfinx.fem.Function(system.space)
    count = system.space.num_sub_spaces if system.space.ufl_element().is_mixed else 0
    parts = [whole.sub(k) for k in range(count)] or [whole]
    degree = mesh.ufl_domain().ufl_coordinate_element().degree
    shown = [
        dolfinx.fem.Function(
            dolfinx.fem.functionspace(mesh, ("Lagrange", degree, part.ufl_shape)),
            name=f"z{k}" if count else "z",
        )
        for k, part in enumerate(parts)
    ]
    own = system.free.dofs.own
    with XDMFFile(mesh.comm, str(path), "w") as file:
        file.write_mesh(mesh)
        for step, state in zip(run.frames, run.states, strict=True):
            field = system.free.extend(state) + system.lifting[own] @ run.applied[step]
            whole.x.array[: len(field)] = field
            whole.x.scatter_forward()
            for part, function in zip(parts, shown, strict=True):
                function.interpolate(part.collapse() if count else part)
                file.write_function(function, float(run.times[step]))


def has_comparable_fields(system: Any) -> bool:
    """Whether they are Lagrange functions, which points of another mesh can sample."""
    if not isinstance(system, FormSystem) or (element := system.space.ufl_element()).is_mixed:
        return False
    return element.family_name in ("P", "Lagrange", "Q")


def sampled(functions: list[Any], system: FormSystem) -> np.ndarray:
    """The `functions` of another mesh, as values on this rank's unknowns of `system`."""
    space, theirs = system.space, functions[0].function_space
    dimension = space.mesh.topology.dim
    cells, other_cells = (
        np.arange(each.mesh.topology.index_map(dimension).size_local, dtype=np.int32)
        for each in (space, theirs)
    )
    smallest = min(system.comm.allgather(theirs.mesh.h(dimension, other_cells).min(initial=np.inf)))
    target, rows = dolfinx.fem.Function(space), []
    data = dolfinx.fem.create_interpolation_data(space, theirs, cells, _PADDING * smallest)
    for function in functions:
        target.interpolate_nonmatching(function, cells, data)
        rows.append(system.free.values(target))
    return np.array(rows)
