"""Solving and exporting a case, whether it is a rod or a plate."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.sparse
from numpy.typing import ArrayLike

from ..model import (
    ConvergenceError,
    InputError,
    NoSolutionError,
    PlateCase,
    Robin,
    Solution,
    load_case,
)
from ..model.casefile import AnyCase, CaseLike
from ..model.plate import EDGES
from ..model.results import FORMAT
from . import plate, rod
from .runtime import MPI

# Rounding is magnified by h ℓ/κ. From the first on it can reach the default tolerance, and from
# the second on it can pass for a mode that does not decay.
_STIFF, _SWAMPING = 1e6, 1e12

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
    with _naming_a_stiff_end(case):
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
    if not isinstance(discretisation, rod.Discretisation | plate.PlateDiscretisation):
        raise InputError(
            "export takes a case on a mesh, from Discretisation(case, degree, cells) or "
            f"PlateDiscretisation, but this is {type(discretisation).__name__}"
        )
    with _naming_a_stiff_end(discretisation.case):
        if isinstance(discretisation, plate.PlateDiscretisation):
            matrices = plate.export(discretisation)
        else:
            matrices = rod.export(discretisation)
    return {"format": FORMAT, "conventions": CONVENTIONS} | {
        key: scipy.sparse.csc_matrix(value) if scipy.sparse.issparse(value) else value
        for key, value in matrices.items()
    }


@contextmanager
def _naming_a_stiff_end(case: AnyCase) -> Iterator[None]:
    """The solvers see only matrices, so they cannot tell that a Robin coefficient spoils them."""
    try:
        yield
    except (ConvergenceError, NoSolutionError) as error:
        biot, key = max(_biot_numbers(case), default=(0.0, ""))
        is_stalled = isinstance(error, ConvergenceError)
        if biot < (_STIFF if is_stalled else _SWAMPING):
            raise
        raise ConvergenceError(
            f"{key}: h ℓ/κ is {biot:.3g}, and so large a Robin coefficient costs the finite "
            'elements their digits. Make it smaller, or "dirichlet" if no device is on it; the '
            "series has no such limit" + (f". As it is, {error}" if is_stalled else "")
        ) from error


def _biot_numbers(case: AnyCase) -> list[tuple[float, str]]:
    """h ℓ/κ of each Robin end or edge, with its key."""
    if isinstance(case, PlateCase):
        name, sides, conductivity = "plate", [*EDGES[0], *EDGES[1]], case.plate.diffusivity
    else:
        name, sides, conductivity = "rod", [*EDGES[0]], case.rod.material.mean_conductivity
    body = getattr(case, name)
    return [
        (end.h * body.length / conductivity, f"{name}.{side}")
        for side in sides
        if isinstance(end := getattr(body, side), Robin)
    ]


def _refuse_grading(grading: float | None) -> None:
    if grading is not None:
        raise InputError("grading: only a plate's mesh is graded; on a rod, nodes at the points do")
