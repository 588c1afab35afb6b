"""A controller's mean cost from the closed loop itself, for a case that has no optimum.

A stable loop has no optimum only if the disturbance or the cost leaves a neutral mode alone. So one
of the two has low rank, and the cost is the energy of a few responses: of the loop to the noises,
or of its adjoint to the cost's outputs.
"""

import numpy as np

from ...model import Case
from ...model.schur import SchurForm
from ..general.collocation import Collocation
from ..general.equation import RodEquation
from ..general.grading import resolve
from ..general.green import Green, blocks
from ..general.panels import Panels


class CostDensity:
    """The spectral density of the cost's integrand. `panels` resolve the devices."""

    def __init__(self, case: Case, feedback: SchurForm, panels: Panels) -> None:
        self._feedback, self._adjoint = feedback, case.filter.local_weight is not None
        # One problem has the rod's inputs and the weight. The other has its outputs and the noise.
        weighing, driving = case.problems[::-1] if self._adjoint else case.problems
        edges = resolve(panels.edges, case.disturbance_strength)
        self._equation = equation = RodEquation(weighing, Panels(edges, panels.order))
        self._solver = Collocation(equation)
        self._loads = equation.into[:, None] * equation.loads(weighing.devices + driving.factors)
        self._readers = equation.out[:, None] * equation.loads(driving.devices)
        self._penalty, self._noise = (np.linalg.cholesky(p.penalty) for p in (weighing, driving))

    def __call__(self, s: np.ndarray) -> np.ndarray:
        runs = blocks(self._equation, len(s), self._loads.shape[1])
        return np.concatenate([self._at(s[run]) for run in runs])

    def _at(self, s: np.ndarray) -> np.ndarray:
        equation, inputs = self._equation, len(self._penalty)
        control = self._feedback(s).swapaxes(1, 2) if self._adjoint else self._feedback(s)
        responses = Green(equation, self._solver, s)(self._loads)
        readings = equation.pair(self._readers, responses).swapaxes(0, 1)
        noise = np.broadcast_to(self._noise, (len(s), *self._noise.shape))
        controls = np.linalg.solve(
            np.eye(inputs) - control @ readings[..., :inputs],
            control @ np.concatenate([readings[..., inputs:], noise], axis=2),
        )
        rows = equation.weighted_rows(responses)
        states = rows[..., :inputs] @ controls
        states[..., : rows.shape[2] - inputs] += rows[..., inputs:]
        weighted = np.concatenate([states, self._penalty.T @ controls], axis=1)
        return (np.abs(weighted) ** 2).sum(axis=(1, 2))
