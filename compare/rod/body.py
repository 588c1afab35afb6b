"""The rod's row in the table of bodies. `BodyChecks` says what each method is for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...analytic import ExactRiccati
from ...model import Case, Problem, Rod, limits
from ..body import other_robin_signs
from ..line import LineBody
from .targets import initial_state


class RodBody(LineBody):
    def __init__(self, rod: Rod) -> None:
        super().__init__(rod, rod.length, initial_state(rod), limits.BANDWIDTH)
        self._rod = rod

    def study(self) -> Any:
        from .run import RodRun

        return RodRun

    def figure(self, run: Any) -> Any:
        from .plots import solution_figure

        return solution_figure(run)

    def series(self, problem: Problem, count: int = 6) -> ExactRiccati:
        return ExactRiccati(problem, count)

    def landmarks(self, problem: Problem) -> np.ndarray:
        return problem.landmarks

    def has_local_weight_alone(self, problem: Problem) -> bool:
        return problem.local_weight is not None and not problem.outputs

    def weakened(self, problem: Problem) -> Iterator[Problem]:
        at_end = np.array([s.is_point and s.centre in (0, self.length) for s in problem.footprints])
        at_end &= [not s.port for s in problem.footprints]
        if at_end.any():
            yield replace(problem, strengths=problem.strengths / (1 + at_end))

    def with_other_robin_signs(self, problem: Problem) -> Iterator[Problem]:
        for rod in other_robin_signs(self._rod):
            yield replace(problem, rod=rod)

    def driven_ends(self, problem: Problem) -> list[float]:
        return problem.own_ports

    def breaks(self, source: Case | Problem) -> np.ndarray:
        return source.breaks

    def jumps(self, problem: Problem) -> np.ndarray:
        return problem.rod.material.capacity.jumps if problem.name == "regulator" else np.empty(0)
