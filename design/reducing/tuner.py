"""Controllers for a plant's hardware: at each order, at other peaks, and as a PI controller."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model import ConvergenceError, InputError
from ...model.hardware import Hardware
from ...model.plant import Plant
from ..assessing import Assessment, assess
from ..hardware.innovations import CORRELATED, has_a_cost, has_rough_samples
from ..hardware.reach import USELESS_PEAK, check_growth
from .balancing import truncations
from .descent import discounted, stabilise
from .equipped import equipped, with_load
from .robustness import Bound
from .search import candidates, idle
from .setpoints import feedforward, integrating
from .surrogate import Candidate, Surrogate
from .trial import Trial

_PEAKS = (1.1, 1.2, 1.4, 1.7, 2.0, 3.0)  # the usual range, from very robust to fragile
_DISTINCT = 0.02  # relative: nearer peaks are one point of the curve
_BRIEF = 0.01  # of a sample: the lag that is assumed where none would make every cost infinite


@dataclass(frozen=True, eq=False)
class Tuning:
    """What a design for hardware, or within a `peak`, weighed.

    A *loss* is a cost over the least that any linear controller has on this hardware, less 1. With
    setpoints, both count a load that drifts at the actuators and is the main disturbance below the
    frequency `load_rate`. All but the assessments is from the surrogate.
    """

    peak: float | None
    floor: float
    """The excess that the hardware alone causes."""
    load_rate: float | None
    losses: dict[int, float]
    """At each order tried, or inf where none was found that is stable within the peak."""
    peaks: list[tuple[float, float]]
    """Other peaks, each with the loss found for it at the same order. The last is with no bound."""
    pi: Assessment | None
    """With setpoints, the PI controller of least loss within the peak, if one was found."""
    pi_loss: float

    def to_json(self) -> dict[str, Any]:
        pi = None
        if self.pi:
            pi = self.pi.to_json() | {
                "loss": self.pi_loss,
                "controller": self.pi.controller.to_json(),
            }
        return {
            "peak": self.peak,
            "floor": self.floor,
            "load_rate": self.load_rate,
            "losses": [{"order": order, "loss": loss} for order, loss in self.losses.items()],
            "peaks": [{"peak": peak, "loss": loss} for peak, loss in self.peaks],
            "pi": pi,
        }


class Tuner:
    """`failure` says why the plant last turned a candidate down."""

    def __init__(self, plant: Plant, hardware: Hardware, peak: float | None) -> None:
        check_growth(plant, hardware, peak or USELESS_PEAK)
        self.plant, self.hardware, self.failure = plant, hardware, ""
        self._base = plant.solved().base
        if not has_a_cost(plant, hardware):
            raise InputError(f"there is no cost to design for, since {CORRELATED}")
        if has_rough_samples(plant, hardware):
            lags = hardware.lags(*plant.feedthrough.shape[::-1])[1]
            brief = np.where(lags, lags, _BRIEF * hardware.sample_time)
            hardware = replace(hardware, sensor_lag=brief)
        self._bare = own = equipped(plant, hardware)
        self._rate = 0.0
        if hardware.track:
            own, self._rate = with_load(own, plant, hardware)
        self._model, self.bound = own.model, Bound(peak, self._base + own.floor)

    def orders(self) -> Iterator[list[Trial]]:
        """The stable ones with the integrators alone, then with one more state, and so on."""
        model, bare = self._model, self._bare.model
        start, first = self._simplest(model)
        yield first
        start = first[0] if first else discounted(model, start.candidate)
        others = (
            self._start(model, model.in_own_units(each, bare)) for each in truncations(bare)[1:]
        )
        yield from candidates(start, others, self.bound.improved)

    def loss(self, trial: Trial) -> float:
        return trial.excess / self.bound.least if self.bound.least > 0 else 0.0

    def excess(self, trial: Trial) -> float:
        """Over the ideal optimum, with no load."""
        bare = self._bare.model
        own = Trial(bare, bare.in_own_units(trial.candidate, self._model))
        return self._share(self._bare.floor + own.excess)

    def accepted(self, trial: Trial, order: int = 0) -> Assessment | None:
        """If the plant finds it stable, and within the peak. Idle states make up the `order`."""
        bare, tracked = self._bare.model, self.hardware.tracked
        own = bare.in_own_units(trial.candidate, self._model)
        while len(own.A) < order:
            own = idle(bare, own)
        try:
            controller = bare.controller(own, feedforward(bare, own, tracked) if tracked else None)
            found = assess(self.plant, controller, self.hardware)
        except ConvergenceError as error:
            self.failure = f"One of order {len(own.A)} could not be assessed, as {error}."
            return None
        if not found.stable:
            self.failure = f"One of order {len(own.A)} was turned down. {found.explanation}"
            return None
        return found if found.margins["sensitivity_peak"] <= (self.bound.peak or math.inf) else None

    def tuning(self, chosen: Trial, losses: dict[int, float]) -> Tuning:
        pi, pi_loss = None, math.inf
        if self.hardware.track:
            for trial in filter(
                self.bound.holds, self._simplest(replace(self._model, is_pi=True))[1]
            ):
                pi, pi_loss = self.accepted(trial), self.loss(trial)
        peaks = self._other_peaks(chosen) if self.bound.peak else []
        floor = self._share(max(self._bare.floor, 0))
        return Tuning(self.bound.peak, floor, self._rate or None, losses, peaks, pi, pi_loss)

    def _share(self, cost: float) -> float:
        return cost / self._base if self._base else math.inf

    def _start(self, model: Surrogate, base: Candidate) -> Trial:
        if model.integrators:
            return integrating(model, base, self._rate)
        return discounted(model, base)

    def _simplest(self, model: Surrogate) -> tuple[Trial, list[Trial]]:
        """A start with no state to spare, and where it leads if it is stable."""
        start = stabilise(self._start(model, model.nothing()))
        return start, self.bound.improved([] if start.shift else [start])

    def _other_peaks(self, chosen: Trial) -> list[tuple[float, float]]:
        """Each starts from its neighbour that is nearer to the `chosen` one."""

        def within(peak: float | None, start: Trial) -> Trial | None:
            bound = replace(self.bound, peak=peak)
            (found,) = bound.improved([Trial(self._model, start.candidate)])
            return found if bound.holds(found) else None

        free = within(None, chosen) or chosen
        trials, gap = [chosen], 1 + _DISTINCT
        for peaks in (
            [peak for peak in _PEAKS[::-1] if peak * gap < chosen.peak],
            [peak for peak in _PEAKS if chosen.peak * gap < peak < free.peak / gap],
        ):
            last = chosen
            for peak in peaks:
                if not (found := within(peak, last)):
                    break
                trials.append(last := found)
        trials += [free] * (free.peak > chosen.peak * gap)
        return sorted((trial.peak, self.loss(trial)) for trial in trials)
