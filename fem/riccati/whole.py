"""The solution by dense algebra on all states, with all eigenvalues as the proof of stability."""

from dataclasses import dataclass

import numpy as np

from ...model import InputError
from ...model.results import lowest_first, slowest_first
from ..accurate import Extended
from ..pencil import FULL_ACCURACY
from ..spectrum import Inverted, Mass
from .dense import DenseSolution, solve_dense
from .equation import Equation
from .projection import Projection
from .solution import RiccatiSolution
from .solvability import barely_solvable, check_cross_weight, obstacles

_LEAST_RESIDUAL = 1e-15  # the gain's own rounding


@dataclass(frozen=True, eq=False)
class WholeSolution(RiccatiSolution):
    projection: Projection
    dense: DenseSolution

    def eigenvalues(self, count: int, *, transposed: bool = False) -> np.ndarray:
        modes, mass, closed = self.dense.modes, self.dense.equation.mass, self.dense.closed
        if count > len(mass):
            raise InputError(f"count: this model has only {len(mass)} eigenvalues, not {count}")
        if transposed:
            mass, closed = mass.T, closed.T
            modes = Inverted(Mass(mass), closed.high).modes()
        chosen = np.argsort(-modes.eigenvalues.real)[: 2 * count]
        return slowest_first(modes.polished(chosen, mass, closed).eigenvalues)[:count]

    def lowest(self, count: int) -> np.ndarray:
        modes, dense = self.dense.modes, self.dense
        chosen = np.argsort(np.abs(modes.eigenvalues))[: count + 1]
        return lowest_first(modes.polished(chosen, dense.equation.mass, dense.closed).eigenvalues)[
            :count
        ]

    def costs(self, loads: np.ndarray) -> np.ndarray:
        columns = Extended.of(self.projection.coordinates(loads))
        return np.diag((columns.T @ (self.dense.solution @ columns)).high).copy()

    def projection_for(self, loads: np.ndarray) -> Projection:
        return self.projection


def on_all_states(equation: Equation) -> WholeSolution:
    projection = Projection.on_everything(equation)
    small = projection.small()
    check_cross_weight(small, equation.name)
    for obstacle in obstacles(small):
        raise obstacle.error(equation.name)
    dense = solve_dense(small, _LEAST_RESIDUAL)
    if not dense or not (slowest := dense.modes.eigenvalues.real.max()) < 0:
        raise barely_solvable(equation.name)

    gain = dense.solution @ Extended.of(small.inputs)
    parts = [projection.lift(gain.high), projection.lift(gain.low)]
    is_rounded = not projection.is_exact or equation.is_rounded
    doubts = [dense.step, *dense.roundings(of_the_pencil=is_rounded)]
    errors = [equation.relative_size(projection.lift(x @ small.inputs), parts[0]) for x in doubts]
    stability = (
        f"All {len(small.mass)} eigenvalues of the closed loop were computed, and the largest real "
        f"part is {slowest:.3g}."
    )
    # A cross weight's part of the gain comes from a solve with E.
    residual = max(*errors, _LEAST_RESIDUAL if equation.cross is None else FULL_ACCURACY)
    return WholeSolution(equation, parts, residual, stability, projection, dense)
