"""The problems that a solver with a slip solves instead, and their series."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...analytic.bodies import Exact
from ...model import InputError
from ...model.problem import AnyProblem
from ..bodies import body_of


class Misreadings:
    """Those of one problem. Each series is summed once, however many columns ask for it."""

    def __init__(self, problem: AnyProblem) -> None:
        self._problem, self._body = problem, body_of(problem)
        self._series: dict[AnyProblem, Exact] = {}
        self._without_mass: dict[float, AnyProblem] = {}

    @cached_property
    def problems(self) -> list[tuple[str, AnyProblem]]:
        """Each that differs from the right one, after its cause."""
        return list(self._misread())

    def without_mass(self, cell: float) -> AnyProblem:
        """For the weight Q/`cell`. It has R · `cell`, which differs only in the cost's scale."""
        other = self._problem.with_penalty(cell * self._problem.penalty)
        return self._without_mass.setdefault(cell, other)

    def series(self, problem: AnyProblem) -> Exact:
        if problem.bandwidth > self._body.fastest_feedback:
            raise InputError("the feedback is too fast for the series")
        if problem not in self._series:
            self._series[problem] = self._body.series(problem)
        return self._series[problem]

    def _misread(self) -> Iterator[tuple[str, AnyProblem]]:
        problem, body = self._problem, self._body
        for other in body.weakened(problem):
            yield f"half-strength-{body.boundary}", other
        if not np.allclose(inverse := np.linalg.inv(problem.penalty), problem.penalty, atol=0):
            yield "r-not-inverted", problem.with_penalty(inverse)
        for other in body.with_other_robin_signs(problem):
            yield "robin-sign", other
