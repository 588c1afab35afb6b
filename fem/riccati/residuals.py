"""The residual of a projection, from a few solves at rates where its error should peak."""

from itertools import batched

import numpy as np

from ..system import Scales
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected

_PROBE_RATIO = 30  # a probe sees the modes within about the root of this factor of its rate
_PAST_THE_SHIFTS = 3
_LIFTED_AT_ONCE = 9  # functions: each lift reads the whole basis, but more would add to the peak
# What a sweep leaves beyond its last shift, over the probe there, on the seeded random rods.
_BEYOND_THE_SWEEP = 20


def probed_residuals(
    equation: Equation, space: KrylovSpace, small: Projected, gain: np.ndarray
) -> dict[float, float]:
    """By rate: the residual there, preconditioned and scaled as a relative error of the `gain`."""
    system = equation.system
    if equation.bandwidth:
        rates = _around_the_shifts(space, system.scales.safe_shift)
    else:
        rates = _across_the_spectrum(space, system.scales)
    if equation.bandwidth and not space.on_weight:
        errors: dict[float, float] = {}
        for batch in batched(rates, max(1, _LIFTED_AT_ONCE // len(equation.sources))):
            errors |= _of_the_responses(equation, space, small, batch)
        residuals = {s: space.share(s) * error for s, error in errors.items()}
        if not space.holds_the_gain:
            residuals[rates[0]] *= max(1, _BEYOND_THE_SWEEP * space.shifts.reduction_near(rates[0]))
        return residuals
    size = system.largest(gain) or 1
    return {s: _of_the_equation(equation, space, small, s) / size for s in rates}


def _across_the_spectrum(space: KrylovSpace, scales: Scales) -> list[float]:
    """From the top down, so that the eigensolver finds the factors for its shift in place."""
    top = max(scales.fastest / _PROBE_RATIO**0.5, scales.few_modes)
    count = 1 + int(np.ceil(np.log(top / scales.few_modes) / np.log(_PROBE_RATIO)))
    rates = np.geomspace(top, scales.few_modes, count)
    return [*(space.shifts.clear(float(s)) for s in rates), scales.safe_shift]


def _around_the_shifts(space: KrylovSpace, safe_shift: float) -> list[float]:
    """Past the shifts, in a late gap between them, and in the first."""
    ladder = np.unique(space.shifts.chosen)
    gaps = np.sqrt(ladder[:-1] * ladder[1:])
    # The eigensolver needs `safe_shift` next, so that factorisation serves twice where it can.
    first = safe_shift if 2 * ladder[0] < safe_shift < ladder[1] / 2 else gaps[0]
    rates = _PAST_THE_SHIFTS * ladder[-1], gaps[2 * len(gaps) // 3], first
    return [space.shifts.clear(float(s)) for s in rates]


def _of_the_responses(
    equation: Equation, space: KrylovSpace, small: Projected, rates: tuple[float, ...]
) -> dict[float, float]:
    """By rate s: the relative error of the projected (sE − A)⁻¹ B."""
    system, identity = equation.system, np.eye(len(small.inputs))
    columns = [np.linalg.solve(s * identity + small.modes.decay, small.inputs) for s in rates]
    lifted = space.lift(small, np.hstack(columns))
    errors = {}
    for s, projected in zip(rates, np.split(lifted, len(rates)), strict=True):
        responses = system.solve(s, equation.whitened_sources)
        size = system.largest(responses) or 1
        responses -= projected
        errors[s] = system.largest(responses) / size
    return errors


def _of_the_equation(equation: Equation, space: KrylovSpace, small: Projected, s: float) -> float:
    """2s (sE − Aᵀ)⁻¹ 𝓡 z(s), for the Riccati residual 𝓡 and the closed loop's response z."""
    system = equation.system
    response = small.response(s, small.inputs)
    costate = small.solution @ response
    drive = s * costate + small.modes.decay.T @ costate - small.weight @ response
    response, costate, drive = np.split(space.lift(small, np.hstack([response, costate, drive])), 3)
    loads = system.mass_times(drive) + equation.weight.times(system, response)
    return 2 * s * system.largest(system.transposed.solve(s, loads) - costate)
