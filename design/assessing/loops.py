"""What an assessment asks of a loop, and the answers in continuous time."""

import math
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...model import Controller, NoSolutionError
from ...model.plant import ClosedLoop, LoopPlant
from .cost import integrated

_NOISE = 1e-6  # of the variance of u: a delay makes its density swing without end


class Costs(NamedTuple):
    """With an `explanation` if there are none, and a `warning` if they have few digits."""

    cost: float
    excess: float
    explanation: str = ""
    warning: str = ""


class ControlLoop(Protocol):
    """A controller on a `plant`."""

    @property
    def plant(self) -> LoopPlant: ...
    @property
    def spectrum(self) -> ClosedLoop: ...
    def costs(self) -> Costs: ...

    def control_noise(self) -> dict[str, Any]:
        """What the sensors' noise causes in each command of a stable loop."""

    def refined(self, margins: dict[str, Any]) -> dict[str, Any]:
        """The `margins` of the loop's frequency response, with any that it only estimates."""


def costs_of(plant: LoopPlant, added: float) -> Costs:
    """From what is `added` to the optimum."""
    if isinstance(optimum := plant.optimum, NoSolutionError):
        return Costs(added, math.nan)
    if math.isinf(added):
        return Costs(math.inf, math.inf)
    excess = added / optimum.base if optimum.base else math.inf if added else 0.0
    return Costs(optimum.cost + added, excess)


class ContinuousLoop:
    """A `ControlLoop`."""

    def __init__(self, plant: LoopPlant, controller: Controller, count: int) -> None:
        self.plant, self._feedback, self._count = plant, controller.schur, count

    @cached_property
    def spectrum(self) -> ClosedLoop:
        return self.plant.close(self._feedback, self._count)

    def costs(self) -> Costs:
        plant, feedback, spectrum = self.plant, self._feedback, self.spectrum
        if not spectrum.stable or (feedback.D @ plant.noise).any():
            return costs_of(plant, math.inf)
        if isinstance(optimum := plant.optimum, NoSolutionError):
            density, base = plant.cost_density(feedback, spectrum), 0.0
        else:
            density, base = plant.excess_density(feedback, spectrum), optimum.base
        if not density:
            return Costs(
                math.nan, math.nan, "This controller's mean cost is finite, but could not be found."
            )
        return costs_of(plant, integrated(density, plant, feedback, spectrum, base))

    def control_noise(self) -> dict[str, Any]:
        feedback, spectrum = self._feedback, self.spectrum
        root = np.linalg.cholesky(self.plant.noise)
        white = np.linalg.norm(feedback.D @ root, axis=1)

        def rms(actuator: int) -> float:
            def density(s: np.ndarray) -> np.ndarray:
                control = feedback(s)
                loop = np.eye(len(white)) - control @ spectrum.response(s)
                return (np.abs(np.linalg.solve(loop, control @ root)[:, actuator]) ** 2).sum(axis=1)

            return math.sqrt(integrated(density, self.plant, feedback, spectrum, tolerance=_NOISE))

        sizes = [math.inf if white.any() else rms(k) for k in range(len(white))]
        return {"rms": np.array(sizes), "white": white}

    def refined(self, margins: dict[str, Any]) -> dict[str, Any]:
        return margins
