"""The exact rod as a `Plant`."""

from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ...model import Case, NoSolutionError
from ...model.controller import require_devices
from ...model.plant import ClosedLoop, Density, Plant
from ...model.schur import SchurForm
from ..exact import check_solvable
from ..general.collocation import Collocation
from ..general.equation import RodEquation
from ..general.green import Green, blocks
from ..general.modes import marginal_eigenvalues
from ..general.optimum import OptimalLoops
from ..general.series import fastest_rate
from .direct import CostDensity
from .response import RodResponse
from .spectrum import closed_loop


class RodPlant(Plant):
    def __init__(self, case: Case) -> None:
        require_devices(case, "a controller")
        self.case = self._case = case
        self.penalty, self.noise = (problem.penalty for problem in case.problems)
        self.unit, self.open_rate = case.rod.rate, case.rod.open_rate
        self.open_eigenvalues = marginal_eigenvalues(case.regulator)
        self._response_with = cache(partial(RodResponse, case))

    @cached_property
    def optimum(self) -> "_Innovations | NoSolutionError":
        try:
            return _Innovations(self._case)
        except NoSolutionError as error:
            return error

    @cached_property
    def rates(self) -> tuple[float, float]:
        slowest = self.optimum.slowest if isinstance(self.optimum, _Innovations) else self.unit
        return slowest, max(fastest_rate(problem) for problem in self._case.problems)

    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        return closed_loop(self._case.rod, self._response_with, feedback, count)

    def cost_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density | None:
        assert isinstance(loop.response, RodResponse), "the loop is from `close`"
        if all(problem.local_weight for problem in self._case.problems):
            return None
        return CostDensity(self._case, feedback, loop.response.panels)


class _Innovations:
    """The rod's `Optimum`."""

    def __init__(self, case: Case) -> None:
        for problem in case.problems:
            check_solvable(problem)
        self._optimum = optimum = OptimalLoops(case)
        regulator, estimator = optimum.loops["regulator"], optimum.loops["filter"]
        self.slowest = min(regulator.axis.scale, estimator.axis.scale)

        self._equation = equation = RodEquation(case.regulator, optimum.panels)
        self._solver = Collocation(equation)
        gains, injections = (
            loop.scaled_gains(optimum.panels) @ loop.equation.whitener
            for loop in (regulator, estimator)
        )
        heaters, sensors = (equation.loads(problem.devices) for problem in case.problems)
        self._inputs = equation.into[:, None] * np.hstack([heaters, injections])
        self._outputs = np.hstack([sensors, gains])

    @property
    def cost(self) -> float:
        return self._optimum.cost

    def transfer(self, s: ArrayLike) -> np.ndarray:
        rates, equation = np.asarray(s, dtype=complex).ravel(), self._equation
        size = self._inputs.shape[1]
        values = np.zeros((len(rates), size, size), dtype=complex)
        for block in blocks(equation, len(rates), size):
            responses = Green(equation, self._solver, rates[block])(self._inputs)
            values[block] = equation.pair(self._outputs, responses).swapaxes(0, 1)
        return values
