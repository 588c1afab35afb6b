"""Solving and exporting a case, whether it is a rod or a plate."""

from typing import Any

import scipy.sparse
from numpy.typing import ArrayLike

from ..model import InputError, PlateCase, Solution, load_case
from ..model.casefile import AnyCase, CaseLike
from ..model.results import FORMAT
from . import plate, rod
from .runtime import MPI

CONVENTIONS = (
    "E z' = A z + B u + noise, y = C z + w, cost = integral of z'Qz + |Hz|^2 + u'Ru, "
    "where H is present if the cost has outputs. "
    "The noise has covariance W, or G G' if it is coherent, and w has covariance V. "
    "Control: u = K z (the paper's sign; lqr and care return -K). "
    "Filter: E zhat' = A zhat + B u + E L (y - C zhat). "
    "z holds nodal values at the positions x, without those on a Dirichlet boundary. "
    "L holds the filter's gain functions at x, and K_nodal the regulator's over the capacity, "
    "so that K = K_nodal E."
)


def solve(
    case: CaseLike,
    *,
    degree: int = 4,
    cells: int | None = None,
    aligned: bool = True,
    grading: float | None = None,
    count: int = 6,
    at: ArrayLike | None = None,
    tolerance: float | None = None,
    comm: MPI.Comm | None = None,
) -> Solution:
    """The finite-element solution of `case` on one mesh, returned on every rank of `comm`.

    It has `count` eigenvalues, and the gains at the positions `at`. The default mesh suits `case`.
    Only a plate's mesh has a `grading`: see `PlateDiscretisation`. The Riccati residual's
    `tolerance` defaults to 1e-10, and on a plate to 1e-8.
    """
    case = load_case(case)
    options: dict[str, Any] = {"degree": degree, "cells": cells, "aligned": aligned, "comm": comm}
    options |= {"count": count, "at": at} | ({} if tolerance is None else {"tolerance": tolerance})
    if isinstance(case, PlateCase):
        return plate.solve(case, grading=grading, **options)
    _refuse_grading(grading)
    return rod.solve(case, **options)


def mesh_for_export(
    case: AnyCase, degree: int, cells: int | None, grading: float | None
) -> rod.Discretisation | plate.PlateDiscretisation:
    """By default a coarser one than `solve` takes, since other software may make it dense."""
    if isinstance(case, PlateCase):
        cells = plate.suitable_cells(case) if cells is None else cells
        return plate.PlateDiscretisation(case, degree, cells, grading=grading)
    _refuse_grading(grading)
    return rod.Discretisation(case, degree, rod.suitable_cells(case) if cells is None else cells)


def export(discretisation: rod.Discretisation | plate.PlateDiscretisation) -> dict[str, Any]:
    """The matrices and gains that `CONVENTIONS` describes, on every rank. Large ones are sparse."""
    if isinstance(discretisation, plate.PlateDiscretisation):
        matrices = plate.export(discretisation)
    else:
        matrices = rod.export(discretisation)
    return {"format": FORMAT, "conventions": CONVENTIONS} | {
        key: scipy.sparse.csc_matrix(value) if scipy.sparse.issparse(value) else value
        for key, value in matrices.items()
    }


def _refuse_grading(grading: float | None) -> None:
    if grading is not None:
        raise InputError("grading: only a plate's mesh is graded; on a rod, nodes at the points do")
