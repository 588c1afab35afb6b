"""The gain of Aᵀ X E + E X A − E X B R⁻¹ Bᵀ X E + W = 0, in memory linear in the unknowns.

The method is Galerkin projection on a rational Krylov space, with one ADI sweep to correct it for
a weight of full rank. It assumes that few modes fail to decay.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...model import ConvergenceError
from ...model.values import positive
from ..runtime import single_threaded
from ..spectrum import Loop, LoopModes, slowest, state_feedback
from .adi import corrected_gain, cost_from, cost_shifts, sweep_shifts
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected
from .residuals import probed_residuals

TOLERANCE = 1e-10
_ROUNDS = 16
_SLACK = 30  # the shifts' own error bound is pessimistic by about this factor
_PILOT = 1e-3  # the target of a first round that only gives the next a yardstick
# Below this target, a residual under the second figure that has stopped falling is rounding.
_ROUNDING, _NOISE = 1e-12, 1e-7
_LEAST_AIM = 1e-15
# Each round's target is between these shares of the last.
_LONGEST_STEP, _SHORTEST_STEP = 1e-4, 0.1
_WIDENING = 10  # a later round also looks this much further up the spectrum


@dataclass(frozen=True, eq=False)
class _Round:
    small: Projected
    gain: np.ndarray
    residual: float
    probes: dict[float, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Solution:
    """`gain` holds the rows of R⁻¹ Bᵀ X as functions. `residual` estimates its relative error."""

    equation: Equation
    gain: np.ndarray
    residual: float
    _small: Projected
    _aim: float
    _spectra: dict[int, LoopModes] = field(default_factory=dict)

    @cached_property
    def loop(self) -> Loop:
        """The closed loop. Its outputs are the controls, scaled so that R is the identity."""
        equation = self.equation
        whitened = np.linalg.solve(equation.whitener.T, self.gain)
        feedback = -equation.system.mass_times(whitened)
        return state_feedback(equation.system, equation.whitened_sources, feedback)

    def spectrum(self, count: int = 6) -> LoopModes:
        """The `count` slowest closed-loop modes."""
        if count not in self._spectra:
            system = self.equation.system
            real = system.symmetric and self.equation.weight.is_uniform
            hints = np.append(system.oscillating, -self._small.closed_rates)
            self._spectra[count] = slowest(self.loop, count, real=real, hints=hints)
        return self._spectra[count]

    def check_stable(self) -> None:
        (value,) = self.spectrum(1).eigenvalues
        if not value.real < 0:
            raise ConvergenceError(
                f"the {self.equation.name}'s gain does not stabilise the model: the closed loop "
                f"has an eigenvalue with the real part {value.real:.3g}"
            )

    @single_threaded
    def cost(self, load: np.ndarray) -> float:
        """loadᵀ X load: the optimal cost from the state z with E z = `load`."""
        shifts = cost_shifts(self.equation, self._small, self._aim / _SLACK)
        loop = Loop(self.loop.system, self.loop.inputs, self.loop.outputs)
        return cost_from(self.equation, loop, load, shifts)


@single_threaded
def solve(equation: Equation, tolerance: float = TOLERANCE, aim: float | None = None) -> Solution:
    """Raises `ConvergenceError` unless the residual comes within `tolerance`. With a smaller
    `aim`, the solver goes on toward that as far as rounding allows."""
    tolerance = positive(tolerance, "tolerance")
    aim = max(min(tolerance, positive(aim or tolerance, "aim")), _LEAST_AIM)
    space, last = KrylovSpace(equation), None
    target = min(aim, _PILOT) * _SLACK if _can_probe(equation, space) else _PILOT
    for rounds in range(1, _ROUNDS + 1):
        space.extend(target)
        try:
            latest = _solve_round(equation, space, target, last)
        except ConvergenceError:
            # On a small space, an unsymmetric system can have a mode that grows only there.
            if equation.system.symmetric or rounds == _ROUNDS:
                raise
            target *= _LONGEST_STEP
            continue
        stalled = last and target < _ROUNDING and last.residual / 1.5 < latest.residual < _NOISE
        last = latest
        if last.residual <= aim or stalled:
            break
        target = _next_target(equation, space, last, target, aim)
    if not latest.residual <= tolerance:
        raise ConvergenceError(
            f"the {equation.name}'s Riccati solver did not converge: its residual stopped at "
            f"{latest.residual:.1e}, above the tolerance {tolerance:g}"
        )
    return Solution(equation, equation.whitener.T @ latest.gain, latest.residual, latest.small, aim)


def _can_probe(equation: Equation, space: KrylovSpace) -> bool:
    """Probes at real rates see a real spectrum. After a sweep they need the bandwidth too."""
    return equation.system.symmetric and (bool(equation.bandwidth) or space.holds_the_gain)


def _solve_round(
    equation: Equation, space: KrylovSpace, target: float, last: _Round | None
) -> _Round:
    """Where probes cannot judge a round, its change from the last one does."""
    system, small = equation.system, space.project()
    gain, truncation = space.lift(small, small.gain), 0.0
    if not space.holds_the_gain:
        shifts, bound = sweep_shifts(equation, small, space.bandwidth, target)
        projected, gain = gain, corrected_gain(equation, space, small, shifts)
        truncation = bound * system.largest(gain - projected) / (system.largest(gain) or 1)
        if not system.symmetric:
            # What real shifts barely damp is left over in the correction, for the next projection.
            space.enrich(gain - projected)
    if _can_probe(equation, space):
        probes = probed_residuals(equation, space, small, gain)
        return _Round(small, gain, float(max(truncation, *probes.values())), probes)
    if last is None:
        return _Round(small, gain, np.inf)
    return _Round(small, gain, system.largest(gain - last.gain) / (system.largest(gain) or 1))


def _next_target(
    equation: Equation, space: KrylovSpace, last: _Round, target: float, aim: float
) -> float:
    if last.probes and not equation.bandwidth:
        space.calibrate(last.probes)
        return min(aim / 3, space.expected_error * _SHORTEST_STEP)
    if not last.probes:
        space.widen(_WIDENING)
    reached = min(target, space.expected_error)
    if last.probes:
        return reached * float(np.clip(aim / last.residual / 3, _LONGEST_STEP, _SHORTEST_STEP))
    # A change is the error of the round before. So a round that aims well is followed by a check.
    return min(aim * _SLACK, reached * _SHORTEST_STEP)
