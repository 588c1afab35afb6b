"""Integrals over time along the closed loop, by the alternating direction implicit (ADI) method.

A sweep forward follows the loop from some loads, with one solve for each shift. What is gathered
along the way adds up to the integral, with an error of ∏ |(λ − σ_j)/(λ + σ_j)|² at the rate λ.
"""

from collections.abc import Callable
from itertools import batched
from typing import NamedTuple

import numpy as np

from ..spectrum import Loop
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected
from .shifts import Shifts, rate_grid, under_flow

# Real shifts barely damp a mode that oscillates much faster than it decays. The projection holds
# such modes, so the shifts treat them as if they had this ratio of imaginary to real part.
_MOST_OSCILLATION = 5.0
_LIFTED_AT_ONCE = 4  # steps, since lifting reads the whole basis
_LOWEST_RATE = 1 / 75  # of `Scales.few_modes`: slower modes are among the projection's own


class _Step(NamedTuple):
    """One step of the sweep back, in the small model: its response and drive as `columns`."""

    shift: float
    columns: np.ndarray
    inside: np.ndarray


def sweep_shifts(
    equation: Equation, space: KrylovSpace, small: Projected, target: float
) -> tuple[list[float], float]:
    """Shifts for `correction`, and the bound on the error that they leave.

    They are the space's own, at which it has the responses exactly, and more for the slow modes.
    """
    closed = small.closed_rates
    damping = np.maximum(closed.real, np.abs(closed.imag) / _MOST_OSCILLATION)
    shifts = _shifts(equation, damping + 1j * closed.imag)
    for shift in space.shifts.chosen:
        shifts.add(shift)
    sizes = np.abs(shifts.rates)
    # A shift beyond the space's would trade the projection's static response for a wrong one.
    shares = space.share(sizes)
    shifts.extend(shares * (sizes < max(space.shifts.chosen)), target)
    return sorted(shifts.chosen, reverse=True), shifts.error(shares)


def cost_shifts(equation: Equation, small: Projected, target: float) -> list[float]:
    """Shifts for `cost_from`. A rough state's cost falls only like the root of the rate."""
    shifts = _shifts(equation, small.closed_rates)
    shares = np.sqrt(np.minimum(1, equation.feedback_rate / np.abs(shifts.rates)))
    return sorted(shifts.extend(shares, target), reverse=True)


def loop_shifts(equation: Equation, small: Projected, target: float) -> list[float]:
    """Shifts for a sweep with no projection to help it, which must damp every rate alike."""
    shifts = _shifts(equation, small.closed_rates)
    return sorted(shifts.extend(np.ones(len(shifts.rates)), target), reverse=True)


def _shifts(equation: Equation, closed_rates: np.ndarray) -> Shifts:
    system = equation.system
    others = rate_grid(system.scales, _LOWEST_RATE * system.scales.few_modes)
    others = under_flow(system.scales, others)
    growing = system.marginal_modes().eigenvalues if system.scales.growth else np.zeros(0)
    return Shifts(np.append(closed_rates, others), growing, system.solves_per_shift)


def correction(
    equation: Equation, space: KrylovSpace, small: Projected, shifts: list[float]
) -> np.ndarray:
    """What one Newton step on the whole mesh adds to the projection's (X B)ᵀ.

    The space V holds the impulse responses, but not all of the costate. The rest is Δ b, where

        Aᵀ Δ + E Δ A_r + 𝓡 V = 0

    for the projected closed loop A_r and the Riccati residual 𝓡 V = Aᵀ V P + E V P A_r + W V. The
    sweep forward runs in the small model, so only the sweep back needs solves.
    """
    system, deflate = equation.system, _deflation(equation, space, small)
    loads, responses = small.inputs, []
    for shift in shifts:
        responses.append(small.response(shift, loads))
        loads = loads - 2 * shift * responses[-1]

    # Δ b is `outside` − V `inside`. Moving Aᵀ V P into the second spares a product that cancels.
    inside, steps = np.zeros_like(small.inputs), []
    for shift, response in zip(reversed(shifts), reversed(responses), strict=True):
        costate = small.solution @ response
        drive = shift * costate + small.solution @ (small.closed @ response) + inside
        inside = inside + 2 * shift * costate
        steps.append(_Step(shift, np.hstack([response, drive]), inside))

    outside = np.zeros((len(equation.sources), system.size))
    for batch in batched(steps, _LIFTED_AT_ONCE):
        lifted = space.lift(small, np.hstack([step.columns for step in batch]))
        for step, functions in zip(batch, np.split(lifted, len(batch)), strict=True):
            state, drive = np.split(functions, 2)
            drive -= outside
            right_side = equation.weight.times(system, state)
            right_side += system.mass_times(drive)
            right_side *= 2 * step.shift
            outside += system.transposed.solve(step.shift, right_side)
            deflate(outside, step.inside)
    return outside - space.lift(small, inside)


def _deflation(
    equation: Equation, space: KrylovSpace, small: Projected
) -> Callable[[np.ndarray, np.ndarray], None]:
    """Δ has no part along a mode that grows, but the sweep would amplify its rounding there."""
    system = equation.system
    if not system.scales.growth:
        return lambda *_: None
    tests = system.mass_times(system.marginal_modes().functions)
    adjoint_modes = system.transposed.marginal_modes().functions
    duals = np.linalg.solve(system.pair(adjoint_modes, tests), adjoint_modes)
    on_ritz_modes = system.pair(tests, space.functions) @ small.modes.coefficients.T

    def deflate(outside: np.ndarray, inside: np.ndarray) -> None:
        outside -= (system.pair(tests, outside) - on_ritz_modes @ inside).T @ duals

    return deflate


def cost_from(equation: Equation, loop: Loop, load: np.ndarray, shifts: list[float]) -> float:
    """∫ zᵀWz + |u|² dt along `loop` from E z = `load`. The loop's outputs are the whitened u."""
    system, loads, total = equation.system, load[None], 0.0
    for shift in shifts:
        loop.factor(shift)
        state = loop.solve(loads[:, None])
        z = state[:, 0]
        running = system.pair(equation.weight.times(system, z), z)[0, 0]
        total += 2 * shift * (running + np.sum(loop.read(state) ** 2))
        loads = loads - 2 * shift * system.mass_times(z)
    return float(total)
