"""First values of the closed loop's eigenvalues, and how much they magnify rounding."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...model.results import slowest_first
from .green import Green
from .loop import OptimalLoop

_TOLERANCE = 1e-13
_RESTARTS = 100
_TRIALS, _WAVES = 2, 48  # random perturbations, and the cosines that each is made of
_PERTURBATION = 1e-15  # a few units of rounding, which is what a backward stable solver commits


class ClosedLoopResolvent:
    """(σ − A − B K)⁻¹ at the panels' nodes, scaled so that its norm is that of L²."""

    def __init__(self, loop: OptimalLoop) -> None:
        self._equation = equation = loop.equation
        rod, panels = equation.problem.rod, equation.panels
        # Where every mode decays fast, a shift near 0 could not tell the modes apart.
        self._shift = (rod.growth_bound or min(rod.material.reaction_rates[1], 0)) + rod.rate
        self._green = Green(equation, loop.solver, np.array([self._shift]))
        self._feedback = equation.mass[:, None] * loop.costate
        responses = self._green(equation.sources)[:, 0].real
        capacitance = np.eye(responses.shape[1]) + equation.pair(self._feedback, responses)
        self._responses = np.linalg.solve(capacitance.T, responses.T).T
        self._nodes = slice(panels.nodes.size)
        self._root_weights = np.sqrt(panels.node_weights).ravel()
        self._scale = self._root_weights * equation.out[self._nodes]

    def eigenvalues(self, count: int) -> np.ndarray:
        """About `count` of those nearest to the shift."""
        return self._largest(self._apply, count)

    def amplification(self, eigenvalues: np.ndarray, count: int) -> np.ndarray:
        """The relative error of each of `eigenvalues` over the rounding, among `count` found.

        It is measured by perturbing the resolvent at random, which suits defective eigenvalues too.
        """
        material = self._equation.problem.rod.material
        depths = material.depth(self._equation.panels.nodes.ravel()) / material.depth(
            material.length
        )
        waves = np.cos(np.pi * np.outer(depths, np.arange(_WAVES))) * self._root_weights[:, None]
        waves = np.linalg.qr(waves)[0]
        size = _PERTURBATION * max(np.linalg.norm(self._apply(wave)) for wave in waves.T[:_TRIALS])
        random, changes = np.random.default_rng(0), []
        sound = _nearest(self.eigenvalues(count), eigenvalues)
        for _ in range(_TRIALS):
            noise = size * random.normal(size=(_WAVES, _WAVES)) / np.sqrt(_WAVES)
            found = self._largest(partial(self._apply_perturbed, waves, noise), count)
            changes.append(np.abs(_nearest(found, sound) - sound))
        return np.max(changes, axis=0) / np.abs(eigenvalues) / _PERTURBATION

    def _apply(self, scaled: np.ndarray) -> np.ndarray:
        loads = self._equation.mass.copy()
        loads[self._nodes] *= scaled / self._scale
        state = self._green(loads[:, None])[:, 0, 0].real
        state -= self._responses @ self._equation.pair(self._feedback, state)
        return state[self._nodes] * self._scale

    def _apply_perturbed(self, waves: np.ndarray, noise: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self._apply(z) + waves @ (noise @ (z @ waves))

    def _largest(self, apply: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
        from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

        size = len(self._scale)
        start = np.random.default_rng(0).normal(size=size) * self._root_weights
        operator = LinearOperator((size, size), apply, dtype=float)
        options = {"v0": start, "tol": _TOLERANCE, "maxiter": _RESTARTS}
        try:
            inverted = eigs(operator, min(count, size - 2), return_eigenvectors=False, **options)
        except ArpackNoConvergence as stopped:
            inverted = stopped.eigenvalues  # the count will tell if they are too few
        return slowest_first(self._shift - 1 / inverted)


def _nearest(candidates: np.ndarray, values: np.ndarray) -> np.ndarray:
    return candidates[np.abs(values[:, None] - candidates).argmin(axis=1)]
