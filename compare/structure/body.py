"""Strings and beams in the table of bodies. `BodyChecks` says what each method is for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.results import lowest_order
from ...model.structure.body import Structure
from ...model.structure.problem import StructureProblem
from ..line import LineBody
from .targets import GAIN_KINDS, StackedSeries, sag


class StructureBody(LineBody):
    gain_kinds = GAIN_KINDS
    eigenvalue_order = staticmethod(lowest_order)

    def __init__(self, body: Structure) -> None:
        super().__init__(body, body.length, sag(body), StructureProblem.speed_limit)

    def study(self) -> Any:
        from .run import StructureRun

        return StructureRun

    def figure(self, run: Any) -> Any:
        from .plots import structure_figure

        return structure_figure(run)

    def series(self, problem: StructureProblem, count: int = 6) -> StackedSeries:
        return StackedSeries(problem, count)

    def landmarks(self, problem: StructureProblem) -> np.ndarray:
        return np.tile(problem.positions, len(self.gain_kinds))

    def breaks(self, source: Any) -> np.ndarray:
        return source.positions if isinstance(source, StructureProblem) else source.points

    def has_local_weight_alone(self, problem: StructureProblem) -> bool:
        return False

    def weakened(self, problem: StructureProblem) -> Iterator[StructureProblem]:
        if (at_end := np.isin(problem.positions, (0, self.length))).any():
            yield replace(problem, strengths=problem.strengths / (1 + at_end))

    def with_other_robin_signs(self, problem: StructureProblem) -> Iterator[StructureProblem]:
        return iter(())
