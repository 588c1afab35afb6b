"""Newton–Kleinman steps on the whole mesh, for a gain that the projection cannot finish.

A step is X B = ∫ exp(A_Kᵀ t) (W + KᵀK) exp(A_K t) B dt, by one ADI sweep forward and one back. It
costs more than a round of projection, but has no basis whose conditioning could hold it up.
"""

from dataclasses import replace

import numpy as np

from ..spectrum import state_feedback
from .adi import loop_shifts
from .equation import Equation
from .rounds import Round, relative_size

_STEPS = 6
# Each step's shifts aim this far below its expected error, and below those of the step before,
# so that the change between two steps shows the error of the shifts too.
_MARGIN = 0.1
_LOOSEST_TARGET, _TIGHTEST_TARGET = 1e-6, 1e-15
_PROGRESS = 3  # a change that falls by less than this factor is rounding


def newton_steps(equation: Equation, start: Round, aim: float) -> Round:
    """From the gain of `start`, which is returned if the steps do no better."""
    best, gain, change = start, start.gain, min(start.residual, 1.0)
    target, previous = _LOOSEST_TARGET / _MARGIN, np.inf
    for _ in range(_STEPS):
        target = max(_MARGIN * min(target, max(change**2, aim)), _TIGHTEST_TARGET)
        stepped = _step(equation, gain, loop_shifts(equation, start.small, target))
        change, gain = relative_size(equation, stepped - gain, stepped), stepped
        if change < best.residual:
            best = replace(start, gain=gain, residual=change)
        if not aim < change < previous / _PROGRESS:
            break
        previous = change
    return best


def _step(equation: Equation, gain: np.ndarray, shifts: list[float]) -> np.ndarray:
    system, sources = equation.system, equation.whitened_sources
    feedback = -system.mass_times(gain)
    loop = state_feedback(system, sources, feedback)
    adjoint = state_feedback(system.transposed, feedback, sources)

    loads, states = sources, []
    for shift in shifts:
        loop.factor(shift)
        states.append(loop.solve(loads[:, None])[:, 0])
        loads = loads - 2 * shift * system.mass_times(states[-1])

    costate = np.zeros_like(gain)
    for shift in reversed(shifts):
        state = states.pop()
        drive = equation.weight.times(system, state) + system.pair(state, feedback) @ feedback
        adjoint.factor(shift)
        costate += 2 * shift * adjoint.solve((drive - system.mass_times(costate))[:, None])[:, 0]
    return costate
