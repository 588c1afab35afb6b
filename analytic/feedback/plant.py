"""The exact rod as a `Plant`."""

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...model import Case, InputError, NoSolutionError
from ...model.plant import CasePlant, ClosedLoop, Density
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

if TYPE_CHECKING:
    from ...model.reduction import Approximation

_LEAST_MODES, _MOST_MODES = 8, 2048  # that a response resolves
_BELOW, _ABOVE = 30.0, 1e6  # the reach of a fit, from the first mode that it stands for
_ROUNDING = 1e-12  # of the response
_NEUTRAL = 1e-8  # of the rod's rates: its small model does not tell a slower pole from 0


class RodPlant(CasePlant[Case]):
    def __init__(self, case: Case) -> None:
        super().__init__(case, case.rod.open_rate)
        self._response_with = cache(partial(RodResponse, case))

    @cached_property
    def open_eigenvalues(self) -> np.ndarray:
        return marginal_eigenvalues(self._case.regulator)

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
        return closed_loop(self, self._response_with, feedback, count)

    def cost_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density | None:
        assert isinstance(loop.response, RodResponse), "the loop is from `close`"
        if all(problem.local_weight for problem in self._case.problems):
            return None
        return CostDensity(self._case, feedback, loop.response.panels)

    def _transfer(self, s: np.ndarray) -> np.ndarray:
        """Left of the imaginary axis the state oscillates, as the modes of that rate do."""
        rod = self._case.rod
        rate = np.abs(s[s.real < 0]).max(initial=0) + max(rod.material.reaction_rates[1], 0)
        modes = np.sqrt(rate) * float(rod.material.depth(rod.length)) / np.pi
        response = self._response_with(_LEAST_MODES)
        if modes > _MOST_MODES or np.abs(s).max(initial=0) > response.top:
            raise InputError(f"s: the rod is not resolved as far out as |s| = {np.abs(s).max():g}")
        return self._response_with(max(1 << int(modes).bit_length(), _LEAST_MODES))(s)

    def approximation(self, error: float, modes: int = 0) -> "Approximation":
        import scipy.linalg

        from ...model.fitting import Rational, fit
        from ...model.realisation import Realisation
        from ...model.reduction import Approximation

        response = self._response_with(len(self.open_eigenvalues) + 4 * _LEAST_MODES + modes)
        rates, inputs, outputs = response.model
        A = np.diag(rates)
        if any(self._case.ports):
            # A driven end's modes do not add up to G, so all but the slow ones are fitted.
            own = slice(response.modes)
            slow, gap = Rational(rates[own], outputs[:, own], inputs[own]), -rates[response.modes]
            rest = fit(lambda s: response(s) - slow(s), gap / _BELOW, gap * _ABOVE).matrices()
            A = scipy.linalg.block_diag(A[own, own], rest[0])
            inputs, outputs = np.vstack([slow.right, rest[1]]), np.hstack([slow.left, rest[2]])
        model = Realisation.of(A, inputs, outputs, self.feedthrough)
        return Approximation(model, response, _ROUNDING, response.top, _NEUTRAL * self.open_rate)


class _Innovations:
    """The rod's `Optimum`."""

    regulated, caveat = None, ""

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

    base = cost

    def transfer(self, s: ArrayLike) -> np.ndarray:
        rates, equation = np.asarray(s, dtype=complex).ravel(), self._equation
        size = self._inputs.shape[1]
        values = np.zeros((len(rates), size, size), dtype=complex)
        for block in blocks(equation, len(rates), size):
            responses = Green(equation, self._solver, rates[block])(self._inputs)
            values[block] = equation.pair(self._outputs, responses).swapaxes(0, 1)
        return values
