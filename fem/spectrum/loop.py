"""Copies of the rod joined by feedback of low rank, which is never formed as a matrix."""

import numpy as np

from ...model import Problem
from ..rod.discretisation import Discretisation

_ERROR_SCALE = 2.0**20  # a power of two, so that scaling rounds nothing


class Loop:
    """M z' = −S z + Σ_k inputs[k] ⟨outputs[k], z⟩.

    `inputs` and `outputs` are loads, indexed [k, copy, unknown]; a state is [copy, unknown].
    """

    def __init__(
        self, discretisation: Discretisation, inputs: np.ndarray, outputs: np.ndarray
    ) -> None:
        self.discretisation, self.inputs, self.outputs = discretisation, inputs, outputs
        self.shape = inputs.shape[1:]
        self.shift = np.nan

    def factor(self, shift: float) -> None:
        if shift != self.shift:
            self.shift = shift
            self._responses = self._solve_open(self.inputs)
            self._capacitance = np.eye(len(self.inputs)) - self.read(self._responses).T

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """(σM + S − feedback)⁻¹ on a stack of loads, by the Woodbury identity."""
        states = self._solve_open(loads)
        if len(self.inputs):
            strengths = np.linalg.solve(self._capacitance, self.read(states).T).T
            states += np.tensordot(strengths, self._responses, 1)
        return states

    def read(self, states: np.ndarray) -> np.ndarray:
        """Entry [i, k] is ⟨outputs[k], states[i]⟩."""
        return self.discretisation.space.sum(np.tensordot(states, self.outputs, ([1, 2], [1, 2])))

    def _solve_open(self, loads: np.ndarray) -> np.ndarray:
        return self.discretisation.resolvent.solve(self.shift, loads)


def open_loop(discretisation: Discretisation) -> Loop:
    nothing = np.zeros((0, 1, discretisation.space.size))
    return Loop(discretisation, nothing, nothing)


def closed_loop(discretisation: Discretisation, problem: Problem, gain: np.ndarray) -> Loop:
    """The rod under state feedback, or the filter's error, for a `gain` given as loads."""
    points, gain = discretisation.sources(problem)[:, None], gain[:, None]
    if problem.name == "regulator":
        return Loop(discretisation, points, gain)
    return Loop(discretisation, -gain, points)


def coupled_loop(
    discretisation: Discretisation, control: np.ndarray | None, correction: np.ndarray
) -> Loop:
    """Rod and compensator in (z, ẑ), for K and L as loads. Its first outputs are the controls."""
    case = discretisation.case

    def on(loads: np.ndarray, rod: int, estimate: int) -> np.ndarray:
        return np.stack([rod * loads, estimate * loads], axis=1)

    inputs, outputs = on(correction, 0, 1), on(discretisation.sources(case.filter), 1, -1)
    if control is not None:
        inputs = np.concatenate([on(discretisation.sources(case.regulator), 1, 1), inputs])
        outputs = np.concatenate([on(control, 0, 1), outputs])
    return Loop(discretisation, inputs, outputs)


def in_error_coordinates(coupled: Loop) -> Loop:
    """`coupled` for (z, s (z − ẑ)), by a change of variables that assumes nothing about it.

    In (z, ẑ), large gains can cost the eigenvalues ten digits. Here the feedback that cancels does
    so before any solve, and the large s keeps rounding in z from being read as an error of ẑ.
    """
    forward = np.array([[1, 0], [_ERROR_SCALE, -_ERROR_SCALE]])
    back = np.array([[1, 0], [1, -1 / _ERROR_SCALE]])
    return Loop(coupled.discretisation, forward @ coupled.inputs, back.T @ coupled.outputs)
