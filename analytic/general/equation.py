"""A problem in Sturm–Liouville form, sampled on panels.

The factor μ = exp(−∫ v/κ dx) turns (ρ s − A) z = f into −(μκ z′)′ + μ (ρ s − c) z = μ f, whose
Green's function G is symmetric. So the rod's response is G μ f, and its adjoint's is μ G f.
"""

import numpy as np

from ...model import Problem
from ...model.rod.footprint import Footprint
from .panels import Panels

# A port is a Robin end with this h ℓ/κ. The chain never subtracts it, so it leaves only its inverse
# as an error, even against the shortest panel.
_HELD = 1e36


class RodEquation:
    """A load f of the problem is `into` · f here, and a function z here is `out` · z there.

    `sources` has the columns of B, scaled so that R is the identity. W is `local` + F Fᵀ, where F
    has the columns `factors`.
    """

    def __init__(self, problem: Problem, panels: Panels) -> None:
        self.problem, self.panels = problem, panels
        capacity, conductivity, velocity, reaction = (
            profile(panels.nodes) for profile in problem.rod.material.profiles
        )
        self.symmetriser = mu = np.exp(-panels.integral(velocity / conductivity))
        ones = np.ones_like(mu)
        self.into, self.out = (mu, ones) if problem.name == "regulator" else (ones, mu)
        at_nodes, at_edges = panels.split(mu)
        self.capacity, self.reaction = at_nodes * capacity, at_nodes * reaction
        self.conductivity = at_nodes * conductivity
        rod = problem.rod
        held = _HELD * rod.material.mean_conductivity / rod.length
        self.losses = np.where(problem.ports, held, rod.losses) * at_edges[[0, -1]]
        self.mass = np.append(self.capacity, np.zeros(len(at_edges)))

        self.whitener = np.linalg.inv(np.linalg.cholesky(problem.penalty))
        self.sources = self.into[:, None] * self.loads(problem.devices) @ self.whitener.T
        self.factors = self.out[:, None] * self.loads(problem.factors)
        weight = problem.local_weight
        self.local = panels.density(weight).clip(0) * self.out**2 if weight else 0 * mu

    def loads(self, footprints: list[tuple[Footprint, float]]) -> np.ndarray:
        """A column for each s and its strength, as the problem has them."""
        columns = np.zeros((len(self.panels.weights), len(footprints)))
        for column, (s, strength) in zip(columns.T, footprints, strict=True):
            shape = self.panels.density(s.density) if s.density else self.panels.delta(s.centre)
            column[:] = strength * shape * (s.port * _HELD * s.conductance or 1)
        return columns

    def sizes(self, loads: np.ndarray) -> np.ndarray:
        """About the most that each column can read of a function that is at most 1."""
        weights = self.panels.weights.copy()
        self.panels.split(weights)[1][[0, -1]] /= np.where(self.problem.ports, _HELD, 1)
        return weights @ np.abs(loads)

    def pair(self, loads: np.ndarray, functions: np.ndarray) -> np.ndarray:
        """Entry [k, …] is column k of `loads` applied to `functions`."""
        return np.tensordot(loads.T * self.panels.weights, functions, 1)

    def weigh(self, functions: np.ndarray) -> np.ndarray:
        """W z, for functions indexed [site, rate, column]."""
        loads = self.local[:, None, None] * functions
        if self.factors.size:
            loads += np.tensordot(self.factors, self.pair(self.factors, functions), 1)
        return loads

    def weighted_rows(self, functions: np.ndarray) -> np.ndarray:
        """Y with YᵀY = zᵀ W z, indexed [rate, row, column]."""
        felt = self.local > 0
        roots = np.sqrt(self.local * self.panels.weights)[felt, None, None]
        rows = np.concatenate([roots * functions[felt], self.pair(self.factors, functions)])
        return rows.swapaxes(0, 1)
