"""UFL forms, checked and assembled by DOLFINx. Every function is collective over the mesh."""

import os
import shutil
import sysconfig
from typing import Any

import numpy as np

from ...model import InputError, MissingStackError
from ..runtime import PETSc, dolfinx, ufl

# FFCx rounds table entries that are near 0 or ±1, by more than a verifier can bear.
_TIGHT_TABLES = {"table_rtol": 1e-15, "table_atol": 1e-15}
_KINDS = {0: "a functional", 1: "a linear form", 2: "a bilinear form"}


def is_form(value: Any) -> bool:
    """Whether `value` is a form, or was meant for one."""
    return isinstance(value, ufl.BaseForm | ufl.core.expr.Expr | dolfinx.fem.Form)


def space_of(form: Any, rank: int, name: str) -> Any:
    """The one function space of `form`, which must have `rank` arguments."""
    wanted = f"{name} must be {_KINDS[rank]}"
    if isinstance(form, dolfinx.fem.Form):
        raise InputError(f"{wanted} in UFL, but it is compiled: leave out dolfinx.fem.form")
    if isinstance(form, ufl.core.expr.Expr):
        raise InputError(f"{wanted}, but it has no measure: multiply it by dx or ds")
    if not isinstance(form, ufl.Form):
        raise InputError(f"{wanted} in UFL, but it is {type(form).__name__}")
    try:
        arguments = ufl.algorithms.compute_form_data(form).original_form.arguments()
    # UFL's own error is no `Exception`, so under MPI DOLFINx would let it out on one rank only.
    except (ufl.algorithms.check_arities.ArityMismatch, ValueError) as error:
        raise InputError(f"{wanted}, but UFL refuses it: {error}") from None
    if len(arguments) != rank:
        found = _KINDS.get(len(arguments), f"of rank {len(arguments)}")
        raise InputError(f"{wanted}, but it is {found if arguments else f'zero or {found}'}")
    test, *trial = (argument.ufl_function_space() for argument in arguments)
    if not isinstance(test, dolfinx.fem.FunctionSpace):
        raise InputError(f"{name} must be on a space from dolfinx.fem.functionspace")
    if trial and trial[0] != test:
        raise InputError(f"{name} has its trial and test functions on different spaces")
    if test.mesh.geometry.x.dtype != np.float64:
        raise InputError(f"{name} is on a mesh in single precision, and it must be in double")
    return test


def compile_form(form: Any) -> Any:
    try:
        return dolfinx.fem.form(form, dtype=np.float64, form_compiler_options=_TIGHT_TABLES)
    except Exception as error:
        compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
        if shutil.which(compiler):
            raise
        raise MissingStackError(
            f"DOLFINx could not compile a form: the C compiler {compiler!r} was not found"
        ) from error


def assemble_matrix(form: Any) -> PETSc.Mat:
    """The matrix of a bilinear form, on every dof."""
    from dolfinx.fem import petsc

    matrix = petsc.assemble_matrix(compile_form(form))
    matrix.assemble()
    return matrix


def assemble_load(form: Any) -> np.ndarray:
    """The vector of a linear form, on this rank's own dofs."""
    return owned_sum(dolfinx.fem.assemble_vector(compile_form(form)))


def owned_sum(vector: Any) -> np.ndarray:
    """This rank's own entries of a DOLFINx vector, with what other ranks put into their ghosts."""
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: vector.index_map.size_local * vector.block_size].copy()
