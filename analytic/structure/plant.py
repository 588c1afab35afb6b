"""The exact string or beam as a `Plant`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...model import ConvergenceError
from ...model.plant import CasePlant, ClosedLoop
from ...model.schur import SchurForm
from ...model.structure.case import StructureCase
from .controlled import controlled_loop
from .exact import NODES
from .loop import StructureLoop
from .modes import StructureModes
from .optimum import PoleSums, StructureOptimum, transfer

if TYPE_CHECKING:
    from ...model.reduction import Approximation

_BEYOND = 1e6  # times the first frequency, or 1/β: a model is held against G up to there
_ROUNDING = 1e-13  # of the response
_MOST_STATES = 2500  # of a model for dense algebra


@dataclass(frozen=True)
class _Response:
    case: StructureCase
    top: float

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return transfer(self.case, s)


class StructurePlant(CasePlant[StructureCase]):
    def __init__(self, case: StructureCase) -> None:
        body = case.body
        first = float(np.sqrt(StructureModes(body, 1).eigenvalues[0] / body.density))
        super().__init__(case, first)
        beta = body.damping.stiffness
        self._response = _Response(case, _BEYOND * (1 / beta if beta else first))

    @property
    def open_eigenvalues(self) -> np.ndarray:
        return np.empty(0)

    @cached_property
    def optimum(self) -> StructureOptimum:
        problems = self._case.problems
        return StructureOptimum(self._case, [StructureLoop(each, NODES[1]) for each in problems])

    @property
    def rates(self) -> tuple[float, float]:
        first, damping = self.open_rate, self._case.body.damping
        slowest = first / (1 + damping.mass / first)
        return slowest, first + damping.mass + max(each.bandwidth for each in self._case.problems)

    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        return controlled_loop(self._case, self._response, feedback, count)

    def _transfer(self, s: np.ndarray) -> np.ndarray:
        return self._response(s)

    def approximation(self, error: float, modes: int = 0) -> "Approximation":
        from ...model.reduction import Approximation

        nodes = int(np.clip(np.ceil(-1.2 * np.log10(error)), 4, NODES[1]))
        model = PoleSums(self._case, [], nodes).realised(slice(None), slice(-1), error / 10)
        if model.order > _MOST_STATES:
            raise ConvergenceError(
                f"a model within that error needs about {model.order} states, since the modes are "
                "so lightly damped: allow a larger one"
            )
        return Approximation(model, self._response, _ROUNDING, self._response.top, 0.0)
