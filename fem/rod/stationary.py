"""A rod under its noises, on a coarse mesh and by dense algebra: its mean cost."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from ...model import Case, ConvergenceError, NoSolutionError, Problem
from ..runtime import MPI, on_first_rank, single_threaded
from .discretisation import Discretisation
from .resolution import suitable_cells

_QUICK_UNKNOWNS, _MOST_UNKNOWNS = 260, 750  # dense algebra takes a fraction of a second, or a few
# A coarse mesh has this share of the suitable cells, at a degree that keeps five digits or more.
_CELL_SHARE, _DEGREE, _LEAST_DEGREE = 4, 6, 2
# These take in rates within 10¹¹ of the shift. More would let a faster mode's rounding grow.
_DOUBLINGS = 42

type Solver = Callable[[Discretisation, Problem], np.ndarray]
"""Gives a problem's gain on a mesh, as loads."""


def coarse_mesh(case: Case, count: int = 6) -> Discretisation:
    """On one rank."""
    cells = max(suitable_cells(case, count) // _CELL_SHARE, 2 * len(case.breaks))
    cells = min(cells, _MOST_UNKNOWNS // _LEAST_DEGREE)
    return Discretisation(case, min(_DEGREE, _MOST_UNKNOWNS // cells), cells, comm=MPI.COMM_SELF)


def mean_cost(mesh: Discretisation, gain: Solver) -> float:
    """tr(P W) + tr(Σ KᵀRK). A coarse mesh stands in for a fine one, and NaN for its failure."""

    def on_a_coarse_mesh() -> float:
        try:
            return _optimum(coarse_mesh(mesh.case), gain)
        except (ConvergenceError, NoSolutionError):
            return math.nan

    if mesh.unknowns <= _QUICK_UNKNOWNS:
        return _optimum(mesh, gain)
    return on_first_rank(mesh.system.comm, on_a_coarse_mesh)


class _DenseLoop:
    """E z′ = A z + noise. Shifted and inverted, its slow modes keep their digits."""

    def __init__(self, mass: np.ndarray, operator: np.ndarray, case: Case) -> None:
        self._shift = math.e * case.rod.open_rate  # no round number, as an eigenvalue may be
        self._resolvent = np.linalg.inv(self._shift * mass - operator)
        self._inverted, (self._scales, _) = scipy.linalg.matrix_balance(
            self._resolvent @ mass, permute=False, separate=True
        )

    def mean(self, weight: np.ndarray, noise: np.ndarray) -> float:
        """Of zᵀ `weight` z. A Cayley transform gives Stein's equation, which doubling sums."""
        scales = np.outer(self._scales, self._scales)
        covariance = 2 * self._shift * self._resolvent @ noise @ self._resolvent.T / scales
        step = np.eye(len(scales)) - 2 * self._shift * self._inverted
        for _ in range(_DOUBLINGS):
            more = step @ covariance @ step.T
            if np.abs(more).max() <= np.spacing(np.abs(covariance).max()):
                break
            covariance, step = covariance + more, step @ step
        return float(np.sum(weight * scales * covariance))


@single_threaded
def _optimum(mesh: Discretisation, gain: Solver) -> float:
    """The mean cost under state feedback, plus what the filter's error adds through K."""
    case, whole, noise = mesh.case, mesh.system.whole_loads, noise_covariance(mesh)
    mass, stiffness = (matrix.toarray() for matrix in mesh.matrices())
    inputs, feedback = whole(mesh.sources(case.regulator)), whole(gain(mesh, case.regulator))
    effort = feedback.T @ case.regulator.penalty @ feedback
    loop = _DenseLoop(mass, inputs.T @ feedback - stiffness, case)
    cost = loop.mean(state_weight(mesh) + effort, noise) + unresolved_cost(mesh)
    if case.sensors:
        outputs, correction = whole(mesh.sources(case.filter)), whole(gain(mesh, case.filter))
        error = _DenseLoop(mass, -correction.T @ outputs - stiffness, case)
        cost += error.mean(effort, noise + correction.T @ case.filter.penalty @ correction)
    return cost


def noise_covariance(mesh: Discretisation) -> np.ndarray:
    """The covariance of the disturbance's load."""
    case, system, strength = mesh.case, mesh.system, mesh.case.disturbance_strength
    if case.disturbance.kind == "white":
        return mesh.whole(system.weighted_mass(lambda x: strength(x) ** 2)).toarray()
    load = system.whole_loads(mesh.load(strength)[None])
    return load.T @ load


def state_weight(mesh: Discretisation) -> np.ndarray:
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
