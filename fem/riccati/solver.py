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
from .adi import corrected_gain, cost_from, sweep_shifts
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected
from .residuals import probed_residual

TOLERANCE = 1e-10
_ROUNDS = 16
_SLACK = 30  # the shifts' own error bound is pessimistic by about this factor
_PILOT = 1e-3  # the target of a first round that only has to find the bandwidth
# Below this target, a residual under the second figure that has stopped falling is rounding.
_ROUNDING, _NOISE = 1e-12, 1e-7
_LEAST_AIM = 1e-15
# Each round's target is between these shares of the last.
_LONGEST_STEP, _SHORTEST_STEP = 1e-4, 0.1
_WEAK_FEEDBACK = 0.5  # the loop gain at the bandwidth
_WIDENING = 10  # a later round also looks this much further up the spectrum


@dataclass(frozen=True, eq=False)
class _Round:
    small: Projected
    gain: np.ndarray
    residual: float


@dataclass(frozen=True, eq=False)
class Solution:
    """`gain` holds the rows of R⁻¹ Bᵀ X as functions. `residual` estimates its relative error."""

    equation: Equation
    gain: np.ndarray
    residual: float
    _small: Projected
    _bandwidth: float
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
        arguments = self.equation, self._small, self._bandwidth, self._aim / _SLACK
        shifts, _ = sweep_shifts(*arguments, exact_poles=True)
        loop = Loop(self.loop.system, self.loop.inputs, self.loop.outputs)
        return cost_from(self.equation, loop, load, shifts)


@single_threaded
def solve(equation: Equation, tolerance: float = TOLERANCE, aim: float | None = None) -> Solution:
    """Raises `ConvergenceError` unless the residual comes within `tolerance`. With a smaller
    `aim`, the solver goes on toward that as far as rounding allows."""
    tolerance = positive(tolerance, "tolerance")
    aim = max(min(tolerance, positive(aim or tolerance, "aim")), _LEAST_AIM)
    space, scales = KrylovSpace(equation), equation.system.scales
    bandwidth = equation.bandwidth or scales.few_modes + scales.growth
    goal = min(aim, _PILOT) * _SLACK
    target = goal if equation.bandwidth else _PILOT
    last: _Round | None = None
    for remaining in reversed(range(_ROUNDS)):
        space.extend(target, bandwidth)
        try:
            latest = _solve_round(equation, space, bandwidth, target, last)
        except ConvergenceError:
            # On a small space, an unsymmetric system can have a mode that grows only there.
            if equation.system.symmetric or not remaining:
                raise
            target *= _LONGEST_STEP
            continue
        stalled = last and target < _ROUNDING and last.residual / 1.5 < latest.residual < _NOISE
        last = latest
        if last.residual <= aim or stalled:
            break
        if not equation.bandwidth:
            bandwidth = max(_WIDENING * bandwidth, _bandwidth(last.small, bandwidth))
        target = _next_target(space, bandwidth, target, goal, aim / last.residual if last else 0)
    assert last is not None
    if not last.residual <= tolerance:
        raise ConvergenceError(
            f"the {equation.name}'s Riccati solver did not converge: its residual stopped at "
            f"{last.residual:.1e}, above the tolerance {tolerance:g}"
        )
    gain = equation.whitener.T @ last.gain
    return Solution(equation, gain, last.residual, last.small, bandwidth, aim)


def _solve_round(
    equation: Equation, space: KrylovSpace, bandwidth: float, target: float, last: _Round | None
) -> _Round:
    """Where the bandwidth is known, probes can judge a round. Otherwise the last round does."""
    system, small = equation.system, space.project(bandwidth)
    gain, truncation = space.lift(small, small.gain), 0.0
    if not space.holds_the_gain:
        shifts, bound = sweep_shifts(equation, small, bandwidth, target, exact_poles=False)
        projected, gain = gain, corrected_gain(equation, space, small, shifts)
        truncation = bound * system.largest(gain - projected) / (system.largest(gain) or 1)
        if not system.symmetric:
            # What real shifts barely damp is left over in the correction, for the next projection.
            space.enrich(gain - projected)
    if equation.bandwidth:
        residual = max(probed_residual(equation, space, small, gain, bandwidth), truncation)
    elif last:
        residual = system.largest(gain - last.gain) / (system.largest(gain) or 1)
    else:
        residual = np.inf
    return _Round(small, gain, float(residual))


def _next_target(
    space: KrylovSpace, bandwidth: float, target: float, goal: float, shortfall: float
) -> float:
    reached = min(target, space.shifts.error(space.share(space.shifts.rates, bandwidth)))
    if not shortfall:
        return min(goal, reached * _SHORTEST_STEP)
    return reached * float(np.clip(shortfall / 3, _LONGEST_STEP, _SHORTEST_STEP))


def _bandwidth(small: Projected, least: float) -> float:
    rate = least
    while small.loop_gain(rate) > _WEAK_FEEDBACK:
        rate *= 4
    return rate
