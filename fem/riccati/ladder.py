"""Few factorisations for a weight that is a multiple of E, with a symmetric A.

The gain then lies in the Krylov space of B. With r solves at each of shifts that are a factor ρ
apart, its error falls like exp(−π² r / ln ρ), since the projection places its own zeros. That is
far faster than greedy shifts foresee, so they would spend three times the factorisations.
"""

import numpy as np

from ..spectrum import USUAL_COUNT
from ..system import BlockSolver, Rung
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected
from .rounds import Round

# At this ratio, a plane mesh of a million unknowns spends as long on factorising as on solving.
_RATIO = 40.0
# The ladder runs from this share of `Scales.few_modes`, since the gain draws on the static
# response, up to this share of `Scales.fastest`, which overstates the top of the spectrum.
_LOWEST, _HIGHEST = 0.1, 0.2
_CONSTANT = 0.1  # in front of the rate of convergence: the most that plates show
_MORE_AT_THE_TOP = 1  # solve, since that rung has no neighbour above to help it
_PAST_THE_TOP = 3
# The responses' errors change sign from gap to gap. So on plates, the gain's error is 15 or more
# times smaller than the worst of them.
_CANCELLATION = 4
_NEAR_MISS = 5  # within this factor of the aim, only one gap is likely to be short
_ROUNDS = 6
_SPARE_MODES = 3  # the search must know the next ones too, to tell that none is nearer
_PROGRESS, _NOISE = 3, 1e-7  # below the second, a residual that falls by less is rounding


def ladder_rounds(equation: Equation, space: KrylovSpace, aim: float) -> Round:
    with equation.system.side_by_side() as solver:
        ladder = _Ladder(equation, space, solver, aim)
        small, residual = ladder.climb(ladder.upper_rungs())
        if aim < residual < _NEAR_MISS * aim:
            small, residual = ladder.climb([ladder.rung_at_the_worst(residual / aim)])
        for number in range(1, _ROUNDS):
            if residual <= aim:
                break
            previous = residual
            small, residual = ladder.climb(ladder.rungs_between(number, residual / aim))
            if previous / _PROGRESS < residual < _NOISE:
                break
    return Round(small, space.lift(small, small.gain), residual, _slow_blend(space, small))


class _Ladder:
    """It starts with its two lowest rungs, whose projection shows how fast the feedback is."""

    def __init__(
        self, equation: Equation, space: KrylovSpace, solver: BlockSolver, aim: float
    ) -> None:
        self._equation, self._space, self._solver, self._aim = equation, space, solver, aim
        scales = equation.system.scales
        lowest = _LOWEST * scales.few_modes
        span = max(_HIGHEST * scales.fastest / lowest, _RATIO)
        self._shifts = lowest * np.geomspace(
            1, span, 1 + int(np.ceil(np.log(span) / np.log(_RATIO)))
        )
        self._ratio = self._shifts[1] / self._shifts[0]
        self._rungs: list[Rung] = []
        self._add([self._rung(shift, 1 / aim) for shift in self._shifts[:2]], [])
        self._project()

    def upper_rungs(self) -> list[Rung]:
        """Those above the first two, up to where the feedback no longer matters."""
        needed = np.flatnonzero(_CONSTANT * self._share(self._shifts) > self._aim)
        self._shifts = self._shifts[: max(len(needed) + 1, 2)]
        # Each answers for the gap below it too, where the share is larger.
        shares = self._share(self._shifts / np.sqrt(self._ratio))
        rungs = [
            self._rung(*pair) for pair in zip(self._shifts[2:], shares[2:] / self._aim, strict=True)
        ]
        return rungs[:-1] + [Rung(shift, solves + _MORE_AT_THE_TOP) for shift, solves in rungs[-1:]]

    def rung_at_the_worst(self, shortfall: float) -> Rung:
        return self._rung(self._worst_rate, _PROGRESS * shortfall / _CONSTANT)

    def rungs_between(self, number: int, shortfall: float) -> list[Rung]:
        """For a further round: between those so far, and past both ends."""
        shifts = np.append(self._shifts[0] / self._ratio, self._shifts)
        shifts *= self._ratio ** _van_der_corput(number)
        return [self._rung(shift, _PROGRESS * shortfall / _CONSTANT) for shift in shifts]

    def climb(self, rungs: list[Rung]) -> tuple[Projected, float]:
        """The projection with `rungs` added, and its residual.

        That comes from the responses in the gap that should be worst, past the top, and at the
        safe shift. The last is solved by all ranks, so the eigensolver finds its factors in place.
        """
        system = self._equation.system
        gap, past = self._probes(self._rungs + rungs)
        responses = self._add(rungs, [gap, past])
        small, safe = self._project(), system.scales.safe_shift
        responses.append(system.solve(safe, self._equation.whitened_sources))
        rates = np.array([gap, past, safe])
        errors = [self._error(small, *pair) for pair in zip(rates, responses, strict=True)]
        residuals = self._share(rates) * errors / [_CANCELLATION, 1, 1]
        self._worst_rate = float(rates[residuals.argmax()])
        return small, float(residuals.max())

    def _rung(self, shift: float, reduction: float) -> Rung:
        """With the solves that bring the error down by the factor `reduction`."""
        solves = np.log(_CONSTANT * reduction) * np.log(self._ratio) / np.pi**2
        return Rung(self._space.shifts.clear(float(shift)), max(1, int(np.ceil(solves))))

    def _add(self, rungs: list[Rung], probes: list[float]) -> list[np.ndarray]:
        """Grow the space by `rungs`, and return the responses at the rates `probes`."""
        self._rungs += rungs
        blocks = self._solver(rungs + [Rung(s, 1) for s in probes], self._equation.whitened_sources)
        responses = blocks[len(rungs) :]
        del blocks[len(rungs) :]
        self._space.take(rungs, blocks, self._aim)
        return responses

    def _project(self) -> Projected:
        small = self._space.project()
        self._crossover = np.linalg.norm(small.gain.T @ small.inputs, 2)
        return small

    def _share(self, rates: np.ndarray) -> np.ndarray:
        """A response at the rate s enters the gain times the loop's gain, at most K B / s."""
        return np.minimum(1, (self._crossover + self._equation.system.scales.few_modes) / rates)

    def _probes(self, rungs: list[Rung]) -> tuple[float, float]:
        shifts, solves = np.array(sorted(rungs)).T
        gaps, widths = np.sqrt(shifts[:-1] * shifts[1:]), np.diff(np.log(shifts))
        with np.errstate(divide="ignore"):  # two rungs may have moved to one shift
            falls = np.exp(-(np.pi**2) * (solves[:-1] + solves[1:]) / 2 / widths)
        # Below the crossover the responses grow, and are mostly modes that the space holds.
        falls *= np.minimum(1, gaps / (self._crossover + self._equation.system.scales.few_modes))
        worst, clear = gaps[(self._share(gaps) * falls).argmax()], self._space.shifts.clear
        return clear(float(worst)), clear(float(_PAST_THE_TOP * shifts[-1]))

    def _error(self, small: Projected, s: float, responses: np.ndarray) -> float:
        """Of the projected (sE − A)⁻¹ B, relative to the true `responses`."""
        system, identity = self._equation.system, np.eye(len(small.inputs))
        columns = np.linalg.solve(s * identity + small.modes.decay, small.inputs)
        error = system.largest(responses - self._space.lift(small, columns))
        return error / (system.largest(responses) or 1)


def _slow_blend(space: KrylovSpace, small: Projected) -> np.ndarray:
    """A sum of the projection's slowest closed-loop modes, which are real."""
    inverted, vectors = np.linalg.eig(np.linalg.inv(small.closed))
    slowest = vectors[:, np.argsort(-np.abs(inverted))[: USUAL_COUNT + _SPARE_MODES]]
    return space.lift(small, (slowest.real + slowest.imag).sum(axis=1, keepdims=True))


def _van_der_corput(number: int) -> float:
    """½, ¼, ¾, ⅛ and so on: each falls in a widest gap that the others leave."""
    digits = f"{number:b}"
    return int(digits[::-1], 2) / 2 ** len(digits)
