"""The residual of a projection, from a few solves at rates where its error should peak."""

import numpy as np

from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected


def probed_residual(
    equation: Equation, space: KrylovSpace, small: Projected, gain: np.ndarray, bandwidth: float
) -> float:
    """Preconditioned, and scaled as a relative error of the `gain`."""
    rates = _probes(space, equation.system.scales.safe_shift)
    if space.on_weight:
        size = equation.system.largest(gain) or 1
        return max(_of_the_equation(equation, space, small, s) for s in rates) / size
    errors = [_of_the_responses(equation, space, small, s) for s in rates]
    return float((space.share(np.array(rates), bandwidth) * errors).max())


def _probes(space: KrylovSpace, safe_shift: float) -> list[float]:
    """Past the shifts, in a late gap between them, and in the first."""
    ladder = np.unique(space.shifts.chosen)
    gaps = np.sqrt(ladder[:-1] * ladder[1:])
    # The eigensolver needs `safe_shift` next, so that factorisation serves twice where it can.
    first = safe_shift if 2 * ladder[0] < safe_shift < ladder[1] / 2 else gaps[0]
    return [space.shifts.clear(s) for s in (3 * ladder[-1], gaps[2 * len(gaps) // 3], first)]


def _of_the_responses(equation: Equation, space: KrylovSpace, small: Projected, s: float) -> float:
    """The relative error of the projected (sE − A)⁻¹ B."""
    system = equation.system
    responses = system.solve(s, equation.whitened_sources)
    size = system.largest(responses) or 1
    shifted = s * np.eye(len(small.inputs)) + small.modes.decay
    responses -= space.lift(small, np.linalg.solve(shifted, small.inputs))
    return system.largest(responses) / size


def _of_the_equation(equation: Equation, space: KrylovSpace, small: Projected, s: float) -> float:
    """2s (sE − Aᵀ)⁻¹ 𝓡 z(s), for the Riccati residual 𝓡 and the closed loop's response z."""
    system = equation.system
    response = small.response(s, small.inputs)
    costate = small.solution @ response
    drive = s * costate + small.modes.decay.T @ costate - small.weight @ response
    response, costate, drive = np.split(space.lift(small, np.hstack([response, costate, drive])), 3)
    loads = system.mass_times(drive) + equation.weight.times(system, response)
    return 2 * s * system.largest(system.transposed.solve(s, loads) - costate)
