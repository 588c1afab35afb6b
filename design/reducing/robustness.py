"""A descent under a bound on the sensitivity's peak, by the method of multipliers."""

from dataclasses import dataclass, replace

from .descent import descend
from .surrogate import Cap
from .trial import Trial

# Of the whole cost, for a breach of the peak's own size over a decade. A soft cap first lets a
# distant start slide along the bound.
_SOFT, _STIFF = 10.0, 300.0
_ROUNDS = 6
# Shares of the peak's excess over 1: where a descent aims, below the bound, and what it must keep
# for the surrogate's error.
_AIM, _RESERVE = 3e-3, 3e-4


@dataclass(frozen=True)
class Bound:
    """A `peak` of None bounds nothing. `least` is the cost to which a trial's excess adds."""

    peak: float | None
    least: float

    def holds(self, trial: Trial) -> bool:
        return not self.peak or trial.peak <= self.peak - _RESERVE * (self.peak - 1)

    def improved(self, starts: list[Trial]) -> list[Trial]:
        """Where each leads: the cheapest that hold it first, and then the nearest to it."""
        found = [self._descended(start) for start in starts]
        return sorted(
            found, key=lambda each: (0, each.merit) if self.holds(each) else (1, each.peak)
        )

    def _descended(self, trial: Trial) -> Trial:
        if not self.peak:
            return descend(trial)
        room = self.peak - 1
        aim = self.peak - _AIM * room

        def under(level: float, stiffness: float) -> Trial:
            cap = Cap(level, stiffness * (self.least + trial.excess) / room**2)
            return descend(Trial(replace(trial.model, cap=cap), trial.candidate))

        level = trial.model.cap.level if trial.model.cap else aim
        if not trial.model.cap and (trial := under(aim, _SOFT)).peak <= aim:
            return trial
        for _ in range(_ROUNDS):
            trial = under(level, _STIFF)
            is_slack = level < aim and trial.peak < aim - _AIM * room
            if self.holds(trial) and not is_slack:
                break
            if (level := min(level + aim - trial.peak, aim)) <= 1:
                break
        return trial
