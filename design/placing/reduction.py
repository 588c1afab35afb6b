"""The rod as a small dense model that takes a device at any position."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from scipy.interpolate import PPoly

from ...model import Case
from ...model.profile import Profile
from .freedom import KINDS, Freedom

if TYPE_CHECKING:
    from ...fem import Discretisation

_DEGREE = 4  # with a cell for each mode kept, even the fastest of them has three digits
_ADJOINT_SHARE = 4  # under flow, one mode in this many is joined by the adjoint's
# Of the fastest mode's rate. A fixed load's responses at these rates stand for the modes left out.
_CORRECTION_RATES = (0.0, 1.0, 8.0)
_NEW_DIRECTION = 1e-5  # a response with less than this outside the basis is not worth a state


@dataclass(frozen=True, eq=False)
class SmallRod:
    """z′ = A z + B u + noise of covariance W, with the running cost zᵀ Q z + uᵀ R u.

    A device's column of B, or row of C, is its gain times ∫ s · `basis` dx. `loads` has those
    integrals for the devices that stay.
    """

    A: np.ndarray
    Q: np.ndarray
    W: np.ndarray
    basis: PPoly
    loads: dict[str, np.ndarray]


def small_rod(freedom: Freedom, modes: int) -> SmallRod:
    """Finite elements, projected on the slowest `modes` and on the responses to the fixed loads."""
    from ...fem import Discretisation
    from ...fem.runtime import MPI

    case = _without_movers(freedom)
    mesh = Discretisation(case, _DEGREE, modes + len(case.breaks), comm=MPI.COMM_SELF)
    system, strength = mesh.system, case.disturbance_strength
    mass, stiffness = (matrix.toarray() for matrix in mesh.matrices())
    loads = {
        kind: system.whole_loads(system.footprint_loads([(s, 1.0) for s in problem.footprints]))
        for kind, problem in zip(KINDS, case.problems, strict=False)
    }
    outputs = mesh.whole_factor(case.regulator) if case.outputs else np.zeros((0, len(mass)))
    state = mesh.whole(system.weighted_mass(case.state_weight)).toarray() + outputs.T @ outputs
    driving = system.whole_loads(system.load(strength)[None])
    if case.disturbance.kind == "coherent":
        noise = driving.T @ driving
    else:
        squared = Profile(lambda x: strength(x) ** 2, case.rod.length, strength.key)
        noise = mesh.whole(system.weighted_mass(squared)).toarray()
    moving = {(mover.kind, mover.index) for mover in freedom.movers}
    fixed = [row for k in loads for i, row in enumerate(loads[k]) if (k, i) not in moving]
    shifted = stiffness + mesh.safe_shift * mass
    basis = _basis(mass, shifted, np.vstack([driving, outputs, *fixed]), modes, system.symmetric)
    return SmallRod(
        A=-basis.T @ stiffness @ basis,
        Q=basis.T @ state @ basis,
        W=basis.T @ noise @ basis,
        basis=_piecewise(mesh, basis),
        loads={kind: rows @ basis for kind, rows in loads.items()},
    )


def _without_movers(freedom: Freedom) -> Case:
    """Each mover is spread over the rod, so that the mesh favours none of its positions."""
    devices: dict[str, Any] = {kind: list(getattr(freedom.case, kind)) for kind in KINDS}
    for mover in freedom.movers:
        row = devices[mover.kind]
        spread = replace(row[mover.index], position=None, span=None, shape=1 / freedom.length)
        row[mover.index] = spread
    return replace(freedom.case, **devices)


def _basis(
    mass: np.ndarray, shifted: np.ndarray, loads: np.ndarray, modes: int, symmetric: bool
) -> np.ndarray:
    """Columns that are orthonormal in `mass`.

    The resolvent's singular vectors are the modes if nothing flows. Under flow they stay
    orthogonal, whereas the modes become nearly parallel.
    """
    root = np.linalg.cholesky(mass)
    left, sizes, right = np.linalg.svd(root.T @ np.linalg.solve(shifted, root))
    kept, extras = left[:, :modes], [] if symmetric else [right[: modes // _ADJOINT_SHARE].T]
    for rate in _CORRECTION_RATES:
        matrix = shifted + rate / sizes[modes - 1] * mass
        for operator in (matrix,) if symmetric else (matrix, matrix.T):
            extras.append(root.T @ np.linalg.solve(operator, loads.T))
    extra = np.hstack(extras)
    norms = np.linalg.norm(extra, axis=0)
    extra = extra[:, norms > 0] / norms[norms > 0]
    directions, amounts, _ = np.linalg.svd(extra - kept @ (kept.T @ extra), full_matrices=False)
    whole, _ = np.linalg.qr(np.hstack([kept, directions[:, amounts > _NEW_DIRECTION]]))
    return scipy.linalg.solve_triangular(root.T, whole)


def _piecewise(mesh: "Discretisation", basis: np.ndarray) -> PPoly:
    """The `basis` as polynomials on the cells, which SciPy can differentiate and integrate."""
    nodes = mesh.layout.nodes(np.arange(mesh.cells + 1))
    widths, inside = np.diff(nodes), (1 + np.polynomial.chebyshev.chebpts1(_DEGREE + 1)) / 2
    x = nodes[:-1] + inside[:, None] * widths
    values = mesh.system.whole_loads(mesh.system.point_loads(x.ravel()).toarray()) @ basis
    powers = np.linalg.solve(np.vander(inside), values.reshape(len(inside), -1))
    scales = widths ** np.arange(_DEGREE, -1, -1)[:, None]
    return PPoly(powers.reshape(*x.shape, -1) / scales[..., None], nodes)
