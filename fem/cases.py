"""Solving and exporting a case on any body."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..model import ConvergenceError, InputError, NoSolutionError, Part, Solution, limits, load_case
from ..model.case import AnyCase
from ..model.casefile import CaseLike
from ..model.results import FORMAT
from ..model.values import whole
from .bodies import ELEMENTS
from .elements import Mesh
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
    `tolerance` defaults to 1e-10, and to 1e-8 on other bodies and on the default mesh of a driven
    end, unless rounding leaves a fine beam fewer digits.
    """
    case = load_case(case)
    count, x = whole(count, "count", most=limits.EIGENVALUES), case.gain_positions(at)
    elements, parts, solved = ELEMENTS[case.kind], {}, {}
    options: dict[str, Any] = {"aligned": aligned, "grading": grading, "comm": comm}
    with _naming_a_stiff_end(case):
        if cells is None:
            mesh = elements.accurate_mesh(case, degree, count, **options)
        else:
            mesh = elements.mesh(case, degree, cells, **options)
        tolerance = elements.tolerance_on(mesh) if tolerance is None else tolerance
        for problem in case.problems:
            found = solved[problem.name] = elements.solve(mesh, problem, tolerance)
            accuracy = {"residual": found.residual}
            parts[problem.name] = Part.of(found, count, x, accuracy)
        cost = elements.mean_cost(mesh, solved)
    return Solution(
        x, parts.get("regulator"), parts.get("filter"), mesh.record, cost, case.is_by_modulus
    )


def mesh_for_export(case: AnyCase, degree: int, cells: int | None, grading: float | None) -> Mesh:
    """By default a coarser one than `solve` takes, since other software may make it dense."""
    elements = ELEMENTS[case.kind]
    cells = elements.suitable_cells(case) if cells is None else cells
    return elements.mesh(case, degree, cells, grading=grading)


def export(discretisation: Mesh) -> dict[str, Any]:
    """The matrices and gains that `CONVENTIONS` describes, on every rank. Large ones are sparse."""
    if not any(isinstance(discretisation, each.mesh_type) for each in ELEMENTS.values()):
        raise InputError(
            "export takes a case on a mesh, from Discretisation(case, degree, cells) or "
            f"PlateDiscretisation, but this is {type(discretisation).__name__}"
        )
    elements = ELEMENTS[(case := discretisation.case).kind]
    matrices = elements.matrices(discretisation) | {"R": np.zeros((0, 0))}
    for problem in case.problems:
        with _naming_a_stiff_end(case):
            solved = elements.solve(discretisation, problem, elements.tolerance_on(discretisation))
        gain = elements.nodal_gain(discretisation, solved)
        if problem.name == "regulator":
            matrices.update(R=problem.penalty, K=gain @ matrices["E"], K_nodal=gain)
        else:
            matrices.update(V=problem.penalty, L=gain.T)
    return {"format": FORMAT, "conventions": CONVENTIONS + elements.conventions} | {
        key: scipy.sparse.csc_matrix(value) if scipy.sparse.issparse(value) else value
        for key, value in matrices.items()
    }


@contextmanager
def _naming_a_stiff_end(case: AnyCase) -> Iterator[None]:
    """The solvers see only matrices, so they cannot tell that a Robin coefficient spoils them."""
    try:
        yield
    except (ConvergenceError, NoSolutionError) as error:
        biot, side = max(((v, k) for k, v in case.body.biot_numbers.items()), default=(0.0, ""))
        is_stalled = isinstance(error, ConvergenceError)
        if biot < (_STIFF if is_stalled else _SWAMPING):
            raise
        raise ConvergenceError(
            f"{case.kind}.{side}: h ℓ/κ is {biot:.3g}, and so large a Robin coefficient costs the "
            'finite elements their digits. Make it smaller, or "dirichlet" if no device is on it; '
            "the series has no such limit" + (f". As it is, {error}" if is_stalled else "")
        ) from error
