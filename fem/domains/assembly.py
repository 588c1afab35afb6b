"""UFL forms, assembled by DOLFINx. Every function is collective over the mesh."""

import os
import shutil
import sysconfig
from typing import Any

import numpy as np

from ...model import MissingStackError
from ..runtime import PETSc, dolfinx

# FFCx rounds table entries that are near 0 or ±1, by more than a verifier can bear.
_TIGHT_TABLES = {"table_rtol": 1e-15, "table_atol": 1e-15}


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
