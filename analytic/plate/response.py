"""The plate from its actuators to its sensors, with no feedback."""

from functools import cached_property

import numpy as np

from ...model import InputError, PlateCase
from ...model.plate.body import place
from ...model.plate.problem import distances
from ...model.problem import SAME_POINT
from .heat import FADED
from .modes import PlateModes, rate_beyond
from .pairs import Pairs, lumped
from .transfer import EwaldSum

_ROUGH_STEP = 0.5  # between the lumped rates of a model that only starts a search
_BEYOND = 1e6  # times the rate at which G has faded: no controller's pole is further out


class PlateResponse:
    """A `ModalResponse`. It holds right of s = −`reach` too."""

    def __init__(self, case: PlateCase, modes: int, reach: float = 0.0) -> None:
        plate, heaters, sensors = case.plate, case.regulator, case.filter
        gaps = distances(sensors.positions, heaters.positions)
        if gaps.min() <= SAME_POINT * plate.length:
            raise InputError(
                f"sensors[{gaps.argmin() + 1}].position: an actuator is at "
                f"{place(sensors.positions[gaps.argmin()])} too, and on a plate a point source "
                "makes the temperature at its own place infinite. Move one of them"
            )
        # From this frequency on, a wave of heat dies out on its way to the nearest sensor.
        self._faded = 2 * plate.diffusivity * (FADED / gaps.min()) ** 2 + plate.open_rate
        self.modes, self.top = modes, _BEYOND * self._faded
        pairs = Pairs(plate, list(sensors.positions), list(heaters.positions), self._faded)
        last = rate_beyond(plate, modes + len(PlateModes.below(plate, 0.0)))
        self._sums = EwaldSum(pairs, max(2 * last - max(pairs.slowest, 0), 2 * reach))
        self._gains = sensors.strengths[:, None], heaters.strengths

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return self._gains[0] * self._sums(s + 0j) * self._gains[1]

    def with_wronskian(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self(s), np.log(s[:, None] - self.model[0]).sum(axis=1)

    def modes_above(self, rate: float) -> int:
        return int((-self._sums.slow.decay > rate).sum())

    @cached_property
    def model(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.realised(_ROUGH_STEP)

    def realised(self, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slow modes, and lumped rates with this `step` for the others."""
        sums = self._sums
        top = max(self._faded, 10 * sums.cut)
        rates, residues = lumped(sums, top, 100 * top, step)
        left, sizes, right = np.linalg.svd(residues, full_matrices=False)
        roots = np.sqrt(sizes)
        inputs = np.vstack([sums.inputs, *(roots[:, :, None] * right)])
        outputs = np.hstack([sums.sources.T, *(left * roots[:, None])])
        decay = np.append(sums.slow.decay, np.repeat(rates, sizes.shape[1]))
        return -decay, inputs * self._gains[1], self._gains[0] * outputs
