"""Growing the Krylov space until the gain is good enough, and knowing when it is."""

from dataclasses import dataclass

import numpy as np

from ...model import ConvergenceError
from .adi import correction, sweep_shifts
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected
from .residuals import probed_residuals

SLACK = 30  # the shifts' own error bound is pessimistic by about this factor
_ROUNDS = 16
_LOOSEST_TARGET = 1e-3
# Each round's target is between these shares of the last.
_LONGEST_STEP, _SHORTEST_STEP = 1e-4, 0.1
# Below this target, a residual under the second figure that has stopped falling is rounding.
_ROUNDING, _NOISE = 1e-12, 1e-7
_WIDENING = 10  # a round that checks the last one also looks this much further up the spectrum
# A sweep corrects a projection that has a few digits already, so it may be this much rougher.
# If the correction turns out too large for that, the sweep is made again with no slack.
_SWEEP_SLACK = 100
# Rounds that gain less than this factor give way to Newton's method, once they are this near.
_LEAST_PROGRESS, _NEAR_ENOUGH = 30, 1e-3


@dataclass(frozen=True, eq=False)
class Round:
    """`gain` holds the rows of (X B)ᵀ, for the whitened sources. `slow_blend` is a state from
    which a search finds the slowest closed-loop modes soon."""

    small: Projected
    gain: np.ndarray
    residual: float
    slow_blend: np.ndarray | None = None


def probed_rounds(equation: Equation, space: KrylovSpace, aim: float) -> Round:
    """Each round is judged by a few solves of its own, so the first is often the last."""
    # There is no slack for a bandwidth that is guessed, nor for what lies beyond a sweep.
    slack = SLACK if equation.bandwidth and space.holds_the_gain else 1
    target = min(aim, _LOOSEST_TARGET) * slack
    previous = np.inf
    for _ in range(_ROUNDS):
        space.extend(target)
        small = space.project()
        gain = space.lift(small, small.gain)
        probes = probed_residuals(equation, space, small, gain)
        residual = float(max(probes.values()))
        if residual <= aim or _stalled(residual, previous, target):
            break
        previous = residual
        if equation.bandwidth:
            step = np.clip(aim / residual / 3, _LONGEST_STEP, _SHORTEST_STEP)
            target = min(target, space.expected_error) * float(step)
        else:
            space.calibrate(probes)
            target = min(aim / 3, space.expected_error * _SHORTEST_STEP)
    if not space.holds_the_gain:
        step, bound = _sweep(equation, space, small, target * _SWEEP_SLACK)
        share = relative_size(equation, step, gain + step)
        if bound * share > max(aim, residual) and share * _SWEEP_SLACK > 1:
            step, bound = _sweep(equation, space, small, target)
        gain += step
        residual = max(residual, bound * share)
    return Round(small, gain, residual)


def compared_rounds(equation: Equation, space: KrylovSpace, aim: float) -> Round:
    """Each round is judged by its change from the last, which is really the last one's error."""
    target, last = _LOOSEST_TARGET, None
    for remaining in reversed(range(_ROUNDS)):
        space.extend(target)
        try:
            small = space.project()
        except ConvergenceError:
            # On a small space, an unsymmetric system can have a mode that grows only there.
            if not remaining:
                raise
            target *= _LONGEST_STEP
            continue
        gain = space.lift(small, small.gain)
        if not space.holds_the_gain:
            step, _ = _sweep(equation, space, small, target)
            gain += step
            if not equation.system.symmetric:
                # What real shifts barely damp is left in the step, for the next projection.
                space.enrich(step)
        change = relative_size(equation, gain - last.gain, gain) if last else np.inf
        latest = Round(small, gain, change)
        if change <= aim or (last and _stalled(change, last.residual, target)):
            break
        if last and change > last.residual / _LEAST_PROGRESS and _can_hand_over(equation, change):
            break
        last = latest
        space.widen(_WIDENING)
        target = min(aim * SLACK, min(target, space.expected_error) * _SHORTEST_STEP)
    return latest


def _sweep(
    equation: Equation, space: KrylovSpace, small: Projected, target: float
) -> tuple[np.ndarray, float]:
    shifts, bound = sweep_shifts(equation, space, small, target)
    return correction(equation, space, small, shifts), bound


def _can_hand_over(equation: Equation, change: float) -> bool:
    """To Newton's method, which needs a gain that stabilises, and many factorisations."""
    return equation.system.solves_per_shift == 1 and change < _NEAR_ENOUGH


def _stalled(residual: float, previous: float, target: float) -> bool:
    return target < _ROUNDING and previous / 1.5 < residual < _NOISE


def relative_size(equation: Equation, part: np.ndarray, whole: np.ndarray) -> float:
    return equation.system.largest(part) / (equation.system.largest(whole) or 1)
