"""The exact plate as a `Plant`."""

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...model import InputError, NoSolutionError, PlateCase
from ...model.plant import CasePlant, ClosedLoop
from ...model.schur import SchurForm
from ..feedback.spectrum import closed_loop
from ..rod.solvable import NEUTRAL
from .modes import PlateModes
from .optimum import PlateOptimum
from .pairs import FINE_STEP
from .response import PlateResponse

if TYPE_CHECKING:
    from ...model.reduction import Approximation

_LEAST_MODES, _MOST_MODES = 8, 20_000  # that a response sums one by one
_ROUNDING = 1e-12  # of the response


class PlatePlant(CasePlant[PlateCase]):
    def __init__(self, case: PlateCase) -> None:
        super().__init__(case, case.plate.open_rate)
        self._response_with = cache(partial(PlateResponse, case))
        self._response = self._response_with(_LEAST_MODES)

    @cached_property
    def open_eigenvalues(self) -> np.ndarray:
        return -PlateModes.below(self._case.plate, NEUTRAL * self.open_rate).decay

    @cached_property
    def optimum(self) -> PlateOptimum | NoSolutionError:
        try:
            return PlateOptimum(self._case)
        except NoSolutionError as error:
            return error

    @cached_property
    def rates(self) -> tuple[float, float]:
        if isinstance(self.optimum, PlateOptimum):
            return self.optimum.slowest, self.optimum.fastest
        return self.unit, self.open_rate

    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        return closed_loop(self, self._response_with, feedback, count)

    def _transfer(self, s: np.ndarray) -> np.ndarray:
        plate, reach = self._case.plate, float(-s.real.min(initial=0))
        if (reach + plate.reaction) * plate.area / (2 * np.pi * plate.diffusivity) > _MOST_MODES:
            raise InputError(f"s: the plate is not resolved as far out as Re s = {-reach:g}")
        return (PlateResponse(self._case, _LEAST_MODES, reach) if reach else self._response)(s)

    def approximation(self, error: float, modes: int = 0) -> "Approximation":
        from ...model.realisation import Realisation
        from ...model.reduction import Approximation

        response = self._response_with(_LEAST_MODES + modes)
        rates, inputs, outputs = response.realised(FINE_STEP)
        model = Realisation.of(np.diag(rates), inputs, outputs, self.feedthrough)
        return Approximation(model, response, _ROUNDING, response.top, NEUTRAL * self.open_rate)
