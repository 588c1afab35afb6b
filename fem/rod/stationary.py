"""A rod under its noises, on a coarse mesh and by dense algebra: mean costs, and a loop's modes."""

import math

import numpy as np
import scipy.linalg

from ...model import Case, Controller, ConvergenceError, InputError
from ...model.results import slowest_first
from ..runtime import MPI, on_first_rank, single_threaded
from .dense import DENSE_UNKNOWNS, DenseRiccati, dense_rounding
from .discretisation import Discretisation
from .resolution import suitable_cells

_QUICK_UNKNOWNS = 260  # dense algebra takes a fraction of a second up to here
# A coarse mesh has this share of the suitable cells, at a degree that keeps about seven digits.
_CELL_SHARE, _DEGREE = 4, 6
_MOST_ROUNDING = 1e-5  # an estimate that is a hundred times what the cost shows


def coarse_mesh(case: Case, count: int = 6) -> Discretisation:
    """On one rank. It is aligned, unless two points are too near for dense algebra."""
    cells = max(suitable_cells(case, count) // _CELL_SHARE, 2 * len(case.breaks))
    most = int(DENSE_UNKNOWNS / 1.5) - 1  # an aligned mesh may have half as many cells again
    cells = min(cells, most // 2)
    degree = min(_DEGREE, most // cells)
    mesh = Discretisation(case, degree, cells, comm=MPI.COMM_SELF)
    if dense_rounding(mesh) < _MOST_ROUNDING:
        return mesh
    return Discretisation(case, 3, min(4 * cells, most // 3), aligned=False, comm=MPI.COMM_SELF)


def mean_cost(mesh: Discretisation) -> float:
    """tr(P W) + tr(Σ KᵀRK), or NaN if dense algebra fails. A coarse mesh stands in for a fine."""

    def on(chosen: Discretisation) -> float:
        try:
            return _optimum(chosen)
        except (ConvergenceError, InputError, np.linalg.LinAlgError):
            return math.nan

    if mesh.unknowns <= _QUICK_UNKNOWNS and dense_rounding(mesh) < _MOST_ROUNDING:
        return on(mesh)
    return on_first_rank(mesh.system.comm, lambda: on(coarse_mesh(mesh.case)))


@single_threaded
def controlled(mesh: Discretisation, controller: Controller) -> tuple[np.ndarray, float]:
    """Every eigenvalue of the loop, slowest first, and its mean cost, which may be infinite."""
    case, (mass, stiffness) = mesh.case, (matrix.toarray() for matrix in mesh.matrices())
    inputs, outputs = (mesh.system.whole_loads(mesh.sources(each)) for each in case.problems)
    operator = np.block(
        [
            [inputs.T @ controller.D @ outputs - stiffness, inputs.T @ controller.C],
            [controller.B @ outputs, controller.A],
        ]
    )
    masses = scipy.linalg.block_diag(mass, np.eye(controller.order))
    # Shifted and inverted, the slow modes are the large ones, and keep their digits.
    shift = math.e * case.rod.open_rate
    resolvent = np.linalg.solve(shift * masses - operator, np.eye(len(masses)))
    inverted, (scales, _) = scipy.linalg.matrix_balance(
        resolvent @ masses, permute=False, separate=True
    )
    values = slowest_first(shift - 1 / np.linalg.eigvals(inverted))
    if values[0].real >= 0 or controller.D.any():
        return values, math.inf

    sensors = controller.B @ case.filter.penalty @ controller.B.T
    noise = resolvent @ scipy.linalg.block_diag(_noise(mesh), sensors) @ resolvent.T
    # The Cayley transform turns the Lyapunov equation into Stein's, which doubling sums.
    covariance, step = (
        2 * shift * noise / np.outer(scales, scales),
        np.eye(len(masses)) - 2 * shift * inverted,
    )
    while np.abs(more := step @ covariance @ step.T).max() > np.spacing(np.abs(covariance).max()):
        covariance, step = covariance + more, step @ step
    effort = controller.C.T @ case.regulator.penalty @ controller.C
    weight = scipy.linalg.block_diag(_state_weight(mesh), effort) * np.outer(scales, scales)
    return values, float(np.sum(weight * covariance)) + unresolved_cost(mesh)


def _optimum(mesh: Discretisation) -> float:
    case, regulator = mesh.case, mesh.case.regulator
    kernel = DenseRiccati(mesh, regulator).X
    cost = np.sum(kernel * _noise(mesh)) + unresolved_cost(mesh)
    if case.sensors:
        feedback = mesh.system.whole_loads(mesh.sources(regulator)) @ kernel @ mesh.matrices()[0]
        errors = feedback @ DenseRiccati(mesh, case.filter).X @ feedback.T
        cost += np.trace(np.linalg.solve(regulator.penalty, errors))
    return float(cost)


def _noise(mesh: Discretisation) -> np.ndarray:
    """The covariance of the disturbance's load."""
    case, system, strength = mesh.case, mesh.system, mesh.case.disturbance_strength
    if case.disturbance.kind == "white":
        return mesh.whole(system.weighted_mass(lambda x: strength(x) ** 2)).toarray()
    load = system.whole_loads(mesh.load(strength)[None])
    return load.T @ load


def _state_weight(mesh: Discretisation) -> np.ndarray:
    outputs = mesh.whole_factor(mesh.case.regulator)
    local = mesh.whole(mesh.system.weighted_mass(mesh.case.state_weight))
    return local.toarray() + outputs.T @ outputs


def unresolved_cost(mesh: Discretisation) -> float:
    """White noise also stirs what the cells cannot hold, which no feedback reaches.

    Its variance is b²/2ρ times the part of the Green's function that the higher bubbles make up.
    """
    case, material, p = mesh.case, mesh.case.rod.material, mesh.degree
    if case.disturbance.kind != "white":
        return 0.0
    nodes = mesh.layout.nodes(np.arange(mesh.cells + 1))
    t, weights = np.polynomial.legendre.leggauss(p + 2)
    widths = np.diff(nodes)[:, None]
    x = nodes[:-1, None] + widths * (1 + t) / 2
    density = case.state_weight(x) * case.disturbance_strength(x) ** 2
    density /= 2 * material.capacity(x) * material.conductivity(x)
    bubbles = (1 / (2 * p - 1) + 1 / (2 * p + 1)) / 8
    return float(bubbles * np.sum(widths**2 * density * weights / 2))
