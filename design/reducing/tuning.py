"""A controller for a plant's hardware, within a peak, and beside a PI controller."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ...model import Controller, ConvergenceError, InputError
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
_BRIEF = (
    0.01  # of a sample: the lag that a design assumes where none would make every cost infinite
)
_PATIENCE, _WORTHWHILE = 2, 0.25  # so many more states must save this share of the loss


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
        return {
            "peak": self.peak,
            "floor": self.floor,
            "load_rate": self.load_rate,
            "losses": [{"order": order, "loss": loss} for order, loss in self.losses.items()],
            "peaks": [{"peak": peak, "loss": loss} for peak, loss in self.peaks],
            "pi": self.pi
            and self.pi.to_json()
            | {"loss": self.pi_loss, "controller": self.pi.controller.to_json()},
        }


class Tuner:
    def __init__(self, plant: Plant, hardware: Hardware, peak: float | None) -> None:
        check_growth(plant, hardware, peak or USELESS_PEAK)
        self._base, self._plant, self._hardware = plant.solved().base, plant, hardware
        if not has_a_cost(plant, hardware):
            raise InputError(f"there is no cost to design for, since {CORRELATED}")
        if has_rough_samples(plant, hardware):
            lags = hardware.lags(*plant.feedthrough.shape[::-1])[1]
            hardware = replace(
                hardware, sensor_lag=np.where(lags, lags, _BRIEF * hardware.sample_time)
            )
        self._bare, self._failure = equipped(plant, hardware), ""
        own, self._rate = (
            with_load(self._bare, plant, hardware) if hardware.track else (self._bare, 0.0)
        )
        self._model, self._bound = own.model, Bound(peak, self._base + own.floor)

    def best(
        self, most: int, loss: float | None, report: Callable[[int], None]
    ) -> tuple[Assessment, dict[int, float], Tuning]:
        """With `most` states if there is no `loss`. Each order's excess comes second."""
        first = len(self._hardware.track)
        if most < first:
            raise InputError(
                f"order: each of the {first} tracked sensor(s) needs a state of its own"
            )
        found: dict[int, list[Trial]] = {}
        losses: dict[int, float] = {}
        peaks: list[float] = []
        for order, trials in zip(range(first, most + 1), self._orders(), strict=False):
            found[order] = [trial for trial in trials if self._bound.holds(trial)]
            losses[order] = self._loss(found[order][0]) if found[order] else math.inf
            peaks.append(trials[0].peak if trials else math.inf)
            if loss is not None and self._is_enough(list(losses.values()), peaks, loss):
                break
            report(order + 1)

        least = min(losses.values())
        is_hindered = self._bound.peak and loss is not None and least > loss
        enough = (1 + least) * (1 + loss) - 1 if loss and is_hindered else loss or 0.0
        options = sorted(
            chain(*found.values()),
            key=lambda each: (
                len(each.candidate.A) if self._loss(each) <= enough else math.inf,
                each.merit,
            ),
        )
        for trial in options if loss is None or least <= enough else ():
            candidate = trial.candidate
            while loss is None and len(candidate.A) < most:  # the further states were of no use
                candidate = idle(self._model, candidate)
            if assessment := self._accepted(candidate):
                excesses = {
                    k: self._excess(found[k][0].candidate) if found[k] else math.inf for k in found
                }
                excesses[len(candidate.A)], losses[len(candidate.A)] = (
                    assessment.excess,
                    self._loss(trial),
                )
                return assessment, excesses, self._tuning(trial, losses)
        raise ConvergenceError(self._shortfall(losses, loss, min(peaks)) + self._failure)

    def _orders(self) -> Iterator[list[Trial]]:
        model, bare = self._model, self._bare.model
        bases = [model.in_own_units(each, bare) for each in truncations(bare)[1:]]
        start = stabilise(self._start(model, model.nothing()))
        yield (first := self._bound.improved([] if start.shift else [start]))
        start = first[0] if first else discounted(model, start.candidate)
        yield from candidates(
            start, (self._start(model, base) for base in bases), self._bound.improved
        )

    def _start(self, model: Surrogate, base: Candidate) -> Trial:
        return (
            integrating(model, base, self._rate) if model.integrators else discounted(model, base)
        )

    def _is_enough(self, losses: list[float], peaks: list[float], loss: float) -> bool:
        """A peak or integrators may keep every order from the `loss`. The search then ends where
        more states stop paying, or stop nearing that peak."""
        if losses[-1] <= loss or not self._bound.peak:
            return losses[-1] <= loss
        if math.isinf(min(losses)):
            return _has_stalled(peaks, 2 * _PATIENCE, _DISTINCT)
        return _has_stalled([1 + each for each in losses], _PATIENCE, _WORTHWHILE * loss)

    def _loss(self, trial: Trial) -> float:
        return trial.excess / self._bound.least if self._bound.least > 0 else 0.0

    def _excess(self, candidate: Candidate) -> float:
        bare = self._bare
        added = (
            bare.floor + Trial(bare.model, bare.model.in_own_units(candidate, self._model)).excess
        )
        return added / self._base if self._base else math.inf

    def _controller(self, candidate: Candidate) -> Controller:
        bare, tracked = self._bare.model, self._hardware.tracked
        own = bare.in_own_units(candidate, self._model)
        return bare.controller(own, feedforward(bare, own, tracked) if tracked else None)

    def _accepted(self, candidate: Candidate) -> Assessment | None:
        """If the plant itself finds it stable, and within the peak."""
        try:
            found = assess(self._plant, self._controller(candidate), self._hardware)
        except ConvergenceError as error:
            self._failure = f"; one of order {len(candidate.A)} could not be assessed, as {error}"
            return None
        if not found.stable:
            self._failure = (
                f". One of order {len(candidate.A)} was turned down. {found.explanation}"
            )
        peak = self._bound.peak or math.inf
        return found if found.stable and found.margins["sensitivity_peak"] <= peak else None

    def _tuning(self, chosen: Trial, losses: dict[int, float]) -> Tuning:
        pi, pi_loss = None, math.inf
        if self._hardware.track:
            model = replace(self._model, is_pi=True)
            start = stabilise(self._start(model, model.nothing()))
            for trial in filter(
                self._bound.holds, self._bound.improved([] if start.shift else [start])
            ):
                pi, pi_loss = self._accepted(trial.candidate), self._loss(trial)
        floor = max(self._bare.floor, 0) / self._base if self._base else math.inf
        peaks = self._other_peaks(chosen) if self._bound.peak else []
        return Tuning(self._bound.peak, floor, self._rate or None, losses, peaks, pi, pi_loss)

    def _other_peaks(self, chosen: Trial) -> list[tuple[float, float]]:
        """Each starts from its neighbour that is nearer to the `chosen` one."""

        def within(peak: float | None, start: Trial) -> Trial | None:
            bound = replace(self._bound, peak=peak)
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
        return sorted((trial.peak, self._loss(trial)) for trial in trials)

    def _shortfall(self, losses: dict[int, float], loss: float | None, nearest: float) -> str:
        last, order = max(losses), min(losses, key=losses.__getitem__)
        if loss is not None and not self._bound.peak and loss < losses[order] < math.inf:
            return (
                f"no controller within a loss of {loss:g} of the best for this hardware was found "
                f"up to order {last}: the least was {losses[order]:.2g}, at order {order}"
            )
        within = (
            f" with a sensitivity peak of {self._bound.peak:g} or less" if self._bound.peak else ""
        )
        advice = ["a higher order"] * (loss is None) + [
            f"a higher peak: the least found was {nearest:.3g}"
        ] * ((self._bound.peak or math.inf) < nearest < math.inf)
        return (
            f"no controller that keeps the {self._plant.noun.split()[-1]} stable{within} was found "
            f"up to order {last}" + (f" (give {' or '.join(advice)})" if advice else "")
        )


def _has_stalled(values: list[float], count: int, share: float) -> bool:
    """Whether the last so many have lowered the least by less than that `share`."""
    return min(values[:-count], default=math.inf) <= min(values) * (1 + share) < math.inf
