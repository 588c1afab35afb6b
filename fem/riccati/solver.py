"""The gain of Aᵀ X E + E X A − E X B R⁻¹ Bᵀ X E + W = 0, in memory linear in the unknowns.

The method is Galerkin projection on a rational Krylov space, with one ADI sweep to correct it
where the gain lies outside that space. It assumes that few modes fail to decay.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...model import ConvergenceError
from ...model.values import positive
from ..runtime import single_threaded
from ..spectrum import (
    FEW_UNKNOWNS,
    USUAL_COUNT,
    Loop,
    LoopModes,
    clearly_decays,
    slowest,
    state_feedback,
)
from .adi import cost_from, cost_shifts
from .equation import Equation
from .krylov import KrylovSpace
from .ladder import ladder_rounds
from .newton import newton_steps
from .projected import Projected
from .rounds import SLACK, Round, compared_rounds, probed_rounds

TOLERANCE = 1e-10
_LEAST_AIM = 1e-15  # rounding: no residual counts as less, although two rounds may agree exactly
_NEAR_THE_AIM = 100  # a projection within this factor of it is not worth Newton's further solves
_X_ROUNDING = 7e-13  # of a projected X of low rank, as measured against Newton's method on rods
_WORTH_A_FACTORISATION = 30  # a shift within this factor of the safe one is no better than that
_EIGENVALUE_MARGIN, _EIGENVALUE_TOLERANCES = 0.01, (1e-13, 1e-9)
_SHIFT_SHARE = 0.3  # of the slowest closed-loop rate: near its size, and yet the modes stay apart


@dataclass(frozen=True, eq=False)
class Solution:
    """`gain` holds the rows of R⁻¹ Bᵀ X as functions. `residual` estimates its relative error."""

    equation: Equation
    gain: np.ndarray
    residual: float
    _small: Projected
    _aim: float
    _slow_blend: np.ndarray | None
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
            rates = self._small.closed_rates
            hints = np.append(system.oscillating, -rates)
            shift = _SHIFT_SHARE * float(rates.real.min()) if len(rates) else 0.0
            if shift < _WORTH_A_FACTORISATION * system.scales.safe_shift:
                shift = 0.0
            modes = slowest(
                self.loop, count, real=real, hints=hints, least_shift=shift, **self._head_start
            )
            self._spectra[count] = modes
        return self._spectra[count]

    @property
    def _head_start(self) -> dict[str, Any]:
        """With dear solves, the search starts near its end and stops just past the gain's aim."""
        if self._slow_blend is None:
            return {}
        tolerance = np.clip(_EIGENVALUE_MARGIN * self._aim, *_EIGENVALUE_TOLERANCES)
        return {"start": self._slow_blend, "tolerance": float(tolerance)}

    def check_stable(self) -> None:
        system = self.equation.system
        # With no mode that grows or swings, a loop that failed would fail at its slowest modes.
        tame = system.symmetric and not len(system.marginal_modes().eigenvalues)
        if tame and system.unknowns > FEW_UNKNOWNS and clearly_decays(self.loop):
            return
        # From a good start, the modes that are usually asked for next cost little more than one.
        count = 1 if self._slow_blend is None else min(USUAL_COUNT, system.unknowns)
        value = self.spectrum(count).eigenvalues[0]
        if not value.real < 0:
            raise ConvergenceError(
                f"the {self.equation.name}'s gain does not stabilise the model: the closed loop "
                f"has an eigenvalue with the real part {value.real:.3g}"
            )

    @single_threaded
    def cost(self, load: np.ndarray) -> float:
        """loadᵀ X load: the optimal cost from the state z with E z = `load`."""
        shifts = cost_shifts(self.equation, self._small, self._aim / SLACK)
        loop = Loop(self.loop.system, self.loop.inputs, self.loop.outputs)
        return cost_from(self.equation, loop, load, shifts)


@single_threaded
def solve(equation: Equation, tolerance: float = TOLERANCE, aim: float | None = None) -> Solution:
    """Raises `ConvergenceError` unless the residual comes within `tolerance`. With a smaller
    `aim`, the solver goes on toward that as far as rounding allows."""
    tolerance = positive(tolerance, "tolerance")
    aim = max(min(tolerance, positive(aim or tolerance, "aim")), _LEAST_AIM)
    last = _by_projection(equation, aim)
    if last.residual > min(tolerance, _NEAR_THE_AIM * aim):
        last = newton_steps(equation, last, aim)
    residual = max(last.residual, _LEAST_AIM)
    if not residual <= tolerance:
        raise ConvergenceError(
            f"the {equation.name}'s Riccati solver did not converge: its residual stopped at "
            f"{residual:.1e}, above the tolerance {tolerance:g}; rounding in a badly "
            "conditioned model can cause that, and then a looser tolerance will do"
        )
    return Solution(
        equation, equation.whitener.T @ last.gain, residual, last.small, aim, last.slow_blend
    )


def _by_projection(equation: Equation, aim: float) -> Round:
    space = KrylovSpace(equation)
    if space.commutes and equation.system.solves_per_shift > 1 and not equation.bandwidth:
        return ladder_rounds(equation, space, aim)
    # Probes at real rates see a real spectrum, and before a sweep they need the bandwidth too.
    can_probe = equation.system.symmetric and (equation.bandwidth or space.holds_the_gain)
    last = (probed_rounds if can_probe else compared_rounds)(equation, space, aim)
    if not space.on_weight:
        return last
    # Under cheap control far from the outputs, X B is a small part of X. No probe sees that loss.
    return replace(last, residual=max(last.residual, _X_ROUNDING * last.small.cancellation))
