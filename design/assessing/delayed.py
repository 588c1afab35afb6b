"""A plant between lags and behind a delay, under a controller in continuous time.

Margins and cost use exp(−s τ) itself. The search for eigenvalues needs a finite order, and takes a
lossless ladder that equals it to rounding wherever the loop can have one of those that are listed.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.special import erfc

from ...model import ConvergenceError, InputError, NoSolutionError
from ...model.frequencies import decades, following, on_axis
from ...model.hardware import Hardware
from ...model.plant import ClosedLoop, Density, LeastCost, LoopPlant, Plant, Response
from ...model.schur import SchurForm, in_doubles
from ..hardware.delays import for_each, ladder, ladder_reach

_LADDER_ERROR, _LEAST_ORDER, _MOST_ORDER = 1e-12, 4, 128
_FOR_THE_LIST = 32  # up to this order, a ladder is lengthened only to list more eigenvalues
_DEEPEST = 10.0  # of −Re s τ: further left, the ladder's own rounding is magnified too much
_WEAK, _FAINT = 0.5, 0.02  # loop gains: too weak for an eigenvalue, and for a margin that matters
_TURNS = 3  # of the delay, which hold the first crossing of the negative axis
_IN_A_DECADE, _BEYOND = 10, 1e3
# Above the loop's reach, the cost's density only swings with the delay's phase. A smooth window of
# this width in radians hands over to its mean over so many phases, and leaves exp(−width²/4) of it.
_WIDTH, _PHASES = 8.0, 8
_CLEAR = 4  # widths from the window's middle, where it is 1 to eight digits


@dataclass(frozen=True, eq=False)
class _Cascade(SchurForm):
    """Its `parts`, from the readings on, each keep their own accuracy."""

    parts: tuple[SchurForm, ...] = ()

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return reduce(np.matmul, (part(s) for part in self.parts[::-1]))

    def then(self, part: SchurForm) -> "_Cascade":
        zeros = np.zeros((len(self.A), len(part.A)))
        return _Cascade(
            np.block([[part.A, part.B @ self.C], [zeros, self.A]]),
            np.vstack([part.B @ self.D, self.B]),
            np.hstack([part.C, part.D @ self.C]),
            part.D @ self.D,
            np.append(part.poles, self.poles),
            parts=(*self.parts, part),
        )


@dataclass(frozen=True)
class _Response:
    own: Response
    plant: "DelayedPlant"

    @property
    def top(self) -> float:
        return self.own.top

    def __call__(self, s: np.ndarray) -> np.ndarray:
        before, after = self.plant.lag_gains(s)
        return (
            after[:, :, None]
            * self.own(s)
            * (before * np.exp(-s * self.plant.delay)[:, None])[:, None]
        )


class DelayedPlant(LoopPlant):
    def __init__(self, plant: Plant, hardware: Hardware) -> None:
        self._plant, self.delay = plant, hardware.delay
        self._lags = hardware.lags(*plant.feedthrough.shape[::-1])
        self.name, self.title, self.noun = plant.name, plant.title, plant.noun
        self.case, self.notes = plant.case, plant.notes
        self.unit, self.open_rate = plant.unit, plant.open_rate
        self.feedthrough = plant.feedthrough * np.outer(*(lags == 0 for lags in self._lags[::-1]))

    @property
    def noise(self) -> np.ndarray:
        return self._plant.noise

    @property
    def open_eigenvalues(self) -> np.ndarray:
        return self._plant.open_eigenvalues

    @property
    def optimum(self) -> LeastCost | NoSolutionError:
        return self._plant.optimum

    @property
    def rates(self) -> tuple[float, float]:
        times = np.concatenate([*self._lags, [self.delay]])
        rates = np.append(self._plant.rates, 1 / times[times > 0])
        return float(rates.min()), float(rates.max())

    def lag_gains(self, s: np.ndarray) -> list[np.ndarray]:
        """Those of the actuators and of the sensors, with a row for each s."""
        return [1 / (1 + s[:, None] * times) for times in self._lags]

    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        """With a delay there may be fewer than `count`."""
        if self.delay and (feedback.D @ self.feedthrough).any():
            raise InputError(
                "delay: the controller's D and the plant's feedthrough pass a jump round the loop "
                "for ever, with no smoothing. Give a lag or a sample time too"
            )
        order = _LEAST_ORDER
        loop = self._plant.close(self._with_hardware(feedback, order), count)
        response = _Response(loop.response, self)
        if not self.delay:
            return replace(loop, response=response)

        frequencies, gains = self._envelope(feedback, response, loop)
        radius = frequencies[gains > _WEAK].max(initial=0) * self.delay
        while True:
            # Right of −depth, every root is within the square that the ladder's disk holds.
            side = ladder_reach(order, _LADDER_ERROR) / np.sqrt(2)
            gain = gains[frequencies * self.delay <= side].min(initial=gains[0])
            depth = min(np.log(_WEAK / max(gain, np.finfo(float).tiny)), side, _DEEPEST)
            is_sure = loop.eigenvalues.real * self.delay > -depth
            if radius < side and (is_sure[:count].all() or order >= _FOR_THE_LIST):
                break
            order *= 2
            while order <= _MOST_ORDER and ladder_reach(order, _LADDER_ERROR) <= radius * np.sqrt(
                2
            ):
                order *= 2
            if order > _MOST_ORDER:
                raise ConvergenceError(
                    f"the loop's gain is still near 1 after {radius / (2 * np.pi):.0f} turns of "
                    "the delay's phase, which are too many to follow: check the controller's units"
                )
            loop = self._plant.close(self._with_hardware(feedback, order), count)
        is_kept = is_sure | (np.arange(len(is_sure)) == 0)
        return replace(
            loop,
            eigenvalues=loop.eigenvalues[is_kept],
            errors=np.where(is_sure, loop.errors, 1.0)[is_kept],
            estimates=np.append(loop.eigenvalues[~is_kept], loop.estimates),
            response=response,
            detail=frequencies[gains > _FAINT].max(initial=_TURNS * 2 * np.pi / self.delay),
            delay=self.delay,
        )

    def excess_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density | None:
        """The readings have the spectrum of the ideal ones through the lags, and what white noise
        those take out besides."""
        plant, (m, p) = self._plant, feedback.D.shape
        if self._lags[1].any() and not plant.has_independent_noises:
            return None
        optimum, V = plant.solved(), plant.noise

        def mean(weight: np.ndarray, rows: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
            return (weight @ rows @ spectrum * rows.conj()).real.sum(axis=(1, 2))

        def density(s: np.ndarray) -> np.ndarray:
            (seen, optimal), control = np.split(optimum.transfer(s), [p], axis=1), feedback(s)
            before, after = (gains[:, :, None] for gains in self.lag_gains(s))
            coloured, rest = (
                after * (np.eye(p) + seen[..., m:]),
                V - after * V * after.conj().swapaxes(1, 2),
            )
            spectrum = coloured @ V @ coloured.conj().swapaxes(1, 2) + rest

            def at(phase: np.ndarray) -> np.ndarray:
                forward = before * phase[:, None, None]
                gain = control @ (after * seen[..., :m] * forward.swapaxes(1, 2))
                commands = np.linalg.solve(np.eye(m) - gain, control)
                applied = forward * commands
                errors = applied - optimal[..., :m] @ applied
                total = mean(plant.penalty, errors @ coloured - optimal[..., m:], V)
                total += mean(plant.penalty, errors, rest)
                return (
                    total
                    + mean(plant.price, commands, spectrum)
                    - mean(plant.price, applied, spectrum)
                )

            exact = at(np.exp(-s * self.delay))
            if not self.delay:
                return exact
            share = erfc((s.imag - loop.detail) * self.delay / _WIDTH - _CLEAR) / 2
            phases = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
            averaged = np.mean([at(np.full(len(s), phase)) for phase in phases], axis=0)
            return share * exact + (1 - share) * averaged

        return density

    def _with_hardware(self, feedback: SchurForm, order: int) -> SchurForm:
        """The delay is on the side that has fewer channels."""
        (m, p), line = feedback.D.shape, in_doubles(*ladder(self.delay, order))
        matrices = for_each((line.A, line.B, line.C, line.D), min(m, p))
        delay = SchurForm(*matrices, np.tile(line.poles, min(m, p)))
        parts = [_lag_form(self._lags[1]), feedback, _lag_form(self._lags[0])]
        parts.insert(1 if p < m else 2, delay)
        nothing = _lag_form(np.zeros(p))
        whole = _Cascade(nothing.A, nothing.B, nothing.C, nothing.D, nothing.poles)
        return reduce(_Cascade.then, parts, whole)

    def _envelope(
        self, feedback: SchurForm, response: Response, loop: ClosedLoop
    ) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and the loop's largest gain from each of them up."""
        slow, fast = self.rates
        top = min(_BEYOND * np.abs(feedback.poles).max(initial=fast), response.top)
        grid = decades(slow / _IN_A_DECADE, top, _IN_A_DECADE)
        frequencies = following(grid, np.append(feedback.poles, loop.roots), 0)
        s = on_axis(frequencies, feedback.poles)
        gains = np.abs(np.linalg.eigvals(feedback(s) @ response(s))).max(axis=1)
        return frequencies, np.maximum.accumulate(gains[::-1])[::-1]


def _lag_form(times: np.ndarray) -> SchurForm:
    rates, rows = 1 / times[times > 0], np.eye(len(times))[times > 0]
    poles = -rates.astype(complex)
    return SchurForm(
        np.diag(-rates), rates[:, None] * rows, rows.T, np.diag(1.0 * (times == 0)), poles
    )
