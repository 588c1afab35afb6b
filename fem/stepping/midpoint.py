"""A loop in time, by the implicit midpoint rule on PETSc's TS. `-rodlqg_ts_*` reaches it.

At any step size, this rule keeps two things exact: the balance between the cost spent and the cost
to go, and the stationary covariance under noise that is held over each step.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...model import ConvergenceError
from ..runtime import PREFIX, TIME_STEPPER, PETSc, options_note, plain_errors
from ..spectrum import Loop


class _Solver:
    """A PETSc preconditioner that inverts the Jacobian exactly."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self._loop.solve(x.array_r.reshape(1, *self._loop.shape)).ravel()


def integrate(
    loop: Loop,
    initial: np.ndarray,
    steps: np.ndarray,
    forcing: Callable[[float], np.ndarray | float],
    observe: Callable[[np.ndarray], None],
) -> None:
    """Take `steps`, on one rank. `forcing(dt)` is a step's load, and `observe` sees each state."""
    system, size = loop.system, initial.size
    inputs, outputs = (loads.reshape(-1, size) for loads in (loop.inputs, loop.outputs))
    load: np.ndarray | float = 0.0

    def residual(_ts: Any, _t: float, state: Any, rate: Any, result: Any) -> None:
        z, change = state.array_r.reshape(loop.shape), rate.array_r.reshape(loop.shape)
        balance = system.mass_times(change) - system.operator_times(z) - load
        result.array_w[:] = balance.ravel() - (outputs @ z.ravel()) @ inputs

    def jacobian(_ts: Any, _t: float, _state: Any, _rate: Any, shift: float, *_: Any) -> None:
        loop.factor(shift)

    def before(ts: Any) -> None:
        nonlocal load
        ts.setTimeStep(step := steps[ts.getStepNumber()])
        load = forcing(step)

    state = PETSc.Vec().createWithArray(initial.ravel().copy(), comm=PETSc.COMM_SELF)
    state.setOptionsPrefix(PREFIX)
    solver = _Solver(loop)  # also stands in for the Jacobian, which is never applied
    shell = PETSc.Mat().createPython((size, size), solver, PETSc.COMM_SELF)
    shell.setOptionsPrefix(PREFIX)
    shell.setUp()
    ts = PETSc.TS().create(PETSc.COMM_SELF)
    ts.setOptionsPrefix(PREFIX)
    ts.setProblemType(PETSc.TS.ProblemType.LINEAR)
    ts.setType("theta")
    ts.setTheta(0.5)
    ts.setIFunction(residual, state.duplicate())
    ts.setIJacobian(jacobian, shell)
    ts.setPreStep(before)
    ts.setPostStep(lambda ts: observe(ts.getSolution().array_r.reshape(loop.shape).copy()))
    # The -ksp_* options are meant for the solves inside the preconditioner.
    ts.getKSP().setOptionsPrefix(f"{PREFIX}step_")
    ts.getKSP().setType("preonly")
    ts.getKSP().getPC().setType("python")
    ts.getKSP().getPC().setPythonContext(solver)
    ts.setFromOptions()
    # The steps are the caller's, whatever the options say.
    ts.setTime(0.0)
    ts.setTimeStep(steps[0])
    ts.setMaxSteps(len(steps))
    ts.setMaxTime(2 * steps.sum())
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
    observe(initial)
    with plain_errors():
        ts.solve(state)
    taken, time = ts.getStepNumber(), ts.getTime()
    ts.destroy()
    if taken < len(steps) or not math.isclose(time, steps.sum()):
        raise ConvergenceError(
            f"the time stepper stopped after {taken} of {len(steps)} steps, "
            f"at t = {time:g} of {steps.sum():g}{options_note(TIME_STEPPER)}"
        )
