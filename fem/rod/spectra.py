"""The rod's slowest modes under any gain."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model import Problem
from ...model.results import Gain
from ..riccati import hamiltonian_modes
from ..runtime import single_threaded
from ..spectrum import Loop, LoopModes, coupled_loop, slowest, state_feedback
from .dense import costate_unit
from .discretisation import Discretisation


class Spectrum:
    """The slowest `eigenvalues` of a loop, slowest first, and their eigenfunctions."""

    def __init__(self, discretisation: Discretisation, modes: LoopModes) -> None:
        self._discretisation, self.modes = discretisation, modes
        self.eigenvalues = modes.eigenvalues

    @single_threaded
    def eigenfunctions(self, x: ArrayLike) -> np.ndarray:
        """Entry [i, j] is eigenfunction i at x[j], scaled so that its largest entry is 1.

        For the coupled system, entry [i, 0, j] is z and entry [i, 1, j] is ẑ.
        """
        system, x = self._discretisation.system, self._discretisation.case.rod.positions(x)
        values = np.tensordot(self.modes.vectors(), system.evaluate(self.modes.states, x), 1)
        for mode in values:
            mode /= mode.flat[np.abs(mode).argmax()] or 1
        return values[:, 0] if values.shape[1] == 1 else values


def closed_loop(discretisation: Discretisation, problem: Problem, gain: np.ndarray) -> Loop:
    """The rod under state feedback, or the filter's error, for a `gain` given as loads."""
    points = discretisation.sources(problem)
    if problem.name == "regulator":
        return state_feedback(discretisation.system, points, gain)
    return state_feedback(discretisation.system, -gain, points)


def closed_loop_spectrum(
    discretisation: Discretisation, problem: Problem, gain: Gain, count: int = 6
) -> Spectrum:
    """The spectrum of the regulated rod, or of the filter's error, under any `gain`."""
    loop = closed_loop(discretisation, problem, _gain_loads(discretisation, problem, gain))
    return Spectrum(discretisation, slowest(loop, count))


def coupled_spectrum(
    discretisation: Discretisation, regulator_gain: Gain, filter_gain: Gain, count: int = 6
) -> Spectrum:
    """The spectrum of rod and compensator in (z, ẑ), which does not assume separation."""
    case = discretisation.case
    regulator = _gain_loads(discretisation, case.regulator, regulator_gain)
    estimator = _gain_loads(discretisation, case.filter, filter_gain)
    loop = coupled_loop(discretisation.system, regulator, estimator)
    return Spectrum(discretisation, slowest(loop, count))


def point_feedback_spectrum(
    discretisation: Discretisation, positions: np.ndarray, strengths: np.ndarray, count: int
) -> Spectrum:
    """The spectrum of the rod with the heat sinks −strength · δ(x − position) z."""
    points = discretisation.system.point_loads(positions).toarray()
    loop = state_feedback(discretisation.system, -strengths[:, None] * points, points)
    return Spectrum(discretisation, slowest(loop, count, real=True))


@single_threaded
def hamiltonian_eigenvalues(
    discretisation: Discretisation, problem: Problem, count: int = 6
) -> np.ndarray:
    """The `count` slowest optimal closed-loop eigenvalues, with no gain, on a mesh of any size."""
    return hamiltonian_modes(discretisation.equation(problem), count, costate_unit(problem))


def _gain_loads(discretisation: Discretisation, problem: Problem, gain: Gain) -> np.ndarray:
    """∫ K_k v dx, or ∫ ρ L_k v dx, for each k."""
    # A gain that was solved on this very mesh needs no quadrature.
    owner: Any = getattr(gain, "__self__", None)
    if getattr(owner, "discretisation", None) is discretisation and owner.problem is problem:
        return owner.loads
    return discretisation.loads(gain, len(problem.positions), heat=problem.name == "filter")
