"""The optimal regulator and filter together, and their mean cost tr(P W) + tr(Σ KᵀRK)."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...model import Case
from .grading import resolve
from .loop import OptimalLoop
from .panels import Panels
from .series import GreenSeries
from .trace import white_trace

_ALIASING = 1e-9  # the cost is then right to about a hundredth of it, with no second level


class OptimalLoops:
    """For a solvable `case` with an actuator. `loops` has any that are solved already, by name.

    `panels` hold the gains of both loops, and the disturbance.
    """

    def __init__(self, case: Case, loops: Mapping[str, OptimalLoop] | None = None) -> None:
        self._case, known = case, loops or {}
        self.loops = {
            problem.name: known.get(problem.name)
            or GreenSeries(problem, 1, aliasing=_ALIASING).loop
            for problem in case.problems
        }
        own = [loop.equation.panels for loop in self.loops.values()]
        strength = case.disturbance_strength
        edges = np.unique(np.concatenate([strength.jumps, *(panels.edges for panels in own)]))
        self.panels = Panels(resolve(edges, strength), max(panels.order for panels in own))

    @cached_property
    def cost(self) -> float:
        regulator, panels = self.loops["regulator"], self.panels
        strength = self._case.disturbance_strength
        if self._case.disturbance.kind == "coherent":
            total = regulator.cost(panels, panels.density(strength)[:, None])
        else:
            total = white_trace(regulator, strength)
        if estimator := self.loops.get("filter"):
            total += estimator.cost(panels, regulator.scaled_gains(panels))
        return total
