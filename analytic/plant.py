"""The rod as a controller sees it, in the form that measures any controller against the optimum.

With the optimal filter, ρ ẑ′ = A ẑ + B u + ρ L ν and y = C ẑ + ν, where ν is white with the
covariance V. Any controller's mean cost is the optimum plus the mean of |u − K ẑ|² in R's norm.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..model.casefile import CaseLike, load_rod_case
from ..model.controller import require_devices
from .exact import check_solvable
from .general.collocation import Collocation
from .general.equation import Equation
from .general.green import Green, blocks
from .general.modes import marginal_eigenvalues
from .general.optimum import Optimum
from .general.response import Response
from .general.series import fastest_rate


class OpenRod:
    """The exact rod of `case`, which has m actuators and p sensors. It needs no optimum.

    `open_eigenvalues` are those of the rod that do not decay, from the largest down. `rates` are
    roughly the slowest and the fastest that matter to it.
    """

    def __init__(self, case: CaseLike) -> None:
        self.case = case = load_rod_case(case, "a controller")
        require_devices(case, "a controller")
        self.open_eigenvalues = marginal_eigenvalues(case.regulator)
        self.rates = case.rod.rate, max(fastest_rate(problem) for problem in case.problems)
        self._responses: dict[int, Response] = {}

    def response(self, modes: int) -> Response:
        """From u to y. It also holds among so many of the slowest `modes`."""
        if modes not in self._responses:
            self._responses[modes] = Response(self.case, modes)
        return self._responses[modes]


class Plant(OpenRod):
    """The rod with its optimal regulator and filter, whose `rates` count too."""

    def __init__(self, case: CaseLike) -> None:
        super().__init__(case)
        case = self.case
        for problem in case.problems:
            check_solvable(problem)
        self._optimum = optimum = Optimum(case)
        regulator, estimator = optimum.loops["regulator"], optimum.loops["filter"]
        self.rates = min(regulator.axis.scale, estimator.axis.scale), self.rates[1]

        self._equation = equation = Equation(case.regulator, optimum.panels)
        self._solver = Collocation(equation)
        gains, injections = (
            loop.scaled_gains(optimum.panels) @ loop.equation.whitener
            for loop in (regulator, estimator)
        )
        heaters, sensors = (equation.loads(problem.devices) for problem in case.problems)
        self._inputs = equation.into[:, None] * np.hstack([heaters, injections])
        self._outputs = np.hstack([sensors, gains])

    @property
    def optimal_cost(self) -> float:
        return self._optimum.cost

    def transfer(self, s: ArrayLike) -> np.ndarray:
        """Entry [j] is [C; K] (ρ s[j] − A)⁻¹ [B, ρL], which is (p + m) × (m + p)."""
        rates, equation = np.asarray(s, dtype=complex).ravel(), self._equation
        size = self._inputs.shape[1]
        values = np.zeros((len(rates), size, size), dtype=complex)
        for block in blocks(equation, len(rates), size):
            responses = Green(equation, self._solver, rates[block])(self._inputs)
            values[block] = equation.pair(self._outputs, responses).swapaxes(0, 1)
        return values
