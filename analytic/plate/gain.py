"""The gain anywhere on the plate, with its whole series summed."""

import numpy as np

from .heat import FADED
from .loop import PlateLoop
from .modes import PlateModes

# In κ/ℓ², at level 0: modes up to this far above the slowest are summed one by one. More of them
# would leave fewer heat kernels to sum, and this balances the two.
_SPAN = 1.5e4
_GROWTH = 2.0  # e-folds that a growing mode may gain in the longest time, before it is subtracted
# The step in log t at level 0, which fits 1/a to 1e-13, and its ratio to the next.
_STEP, _STEP_RATIO = 0.3, 1.15
_SAMPLES_PER_TIME = 4
_NEAREST = 1e-12  # in lengths, from a device: the model gives the gain no value 100 times as far
_COHERENT_SHORTEST = 1e-14  # over the fastest rate. That gain is bounded: earlier times add little
_TIMES_AT_ONCE = 6  # they span a factor of two in distance, so few points are taken in vain


class Gain:
    """P B = f(A) c, for the sources c. On the fast modes f(a) is fitted by Σ_j C_j exp(−a t_j).

    Each term of that is heat that has spread from the sources for the time t_j. Those terms hold
    the logarithm at a device. What they miss on the slow modes is summed mode by mode.
    """

    def __init__(self, loop: PlateLoop, level: int) -> None:
        self._equation = equation = loop.equation
        plate, slowest = equation.plate, equation.slowest
        span = _SPAN * plate.rate * (1 + level / 4)
        cut = max(max(slowest, 0.0) + span, -slowest * FADED / _GROWTH)
        if equation.problem.coherent:
            shortest = _COHERENT_SHORTEST / equation.fastest
        else:
            shortest = _NEAREST**2 / plate.rate
        step = _STEP / _STEP_RATIO**level
        self._t = FADED / cut * np.exp(-np.arange(0, np.log(FADED / cut / shortest), step))
        terms = self._fit(loop, cut)

        self._modes = modes = PlateModes.below(plate, cut)
        fitted = np.tensordot(np.exp(-np.outer(modes.decay, self._t)), terms, 1)
        fitted = np.einsum("nj,njk->nk", equation.sources(modes), fitted)
        self._remainder = loop.coefficients(modes) - fitted
        terms *= equation.amplitude * np.exp(-slowest * self._t)[:, None, None]
        self._terms = terms if equation.problem.coherent else equation.mixing @ terms

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at points[j]."""
        equation, problem = self._equation, self._equation.problem
        total = self._modes.sum(self._remainder, points)
        if problem.coherent:
            self._add_heat(total, points, None, self._terms[:, 0])
        else:
            for k in np.flatnonzero(problem.strengths):
                self._add_heat(total, points, problem.positions[k], self._terms[:, k])
        return problem.sign * equation.whitener @ total.T

    def _add_heat(
        self, total: np.ndarray, points: np.ndarray, start: np.ndarray | None, terms: np.ndarray
    ) -> None:
        near = np.arange(len(points))
        for first in range(0, len(self._t), _TIMES_AT_ONCE):
            block = slice(first, first + _TIMES_AT_ONCE)
            if start is not None:
                reach = np.sqrt(4 * FADED * self._equation.plate.diffusivity * self._t[first])
                near = near[np.hypot(*(points[near] - start).T) < reach]
            if not len(near):
                return
            total[near] += self._equation.heat(self._t[block], points[near], start).T @ terms[block]

    def _fit(self, loop: PlateLoop, cut: float) -> np.ndarray:
        """The C_j, by least squares on a f(a), which is bounded."""
        a = np.geomspace(cut, 1 / self._t[-1], _SAMPLES_PER_TIME * len(self._t))
        target = a[:, None, None] * loop.multiplier(a)
        products = np.outer(a, self._t)
        fit = np.linalg.lstsq(products * np.exp(-products), target.reshape(len(a), -1), rcond=None)[
            0
        ]
        return (self._t[:, None] * fit).reshape(-1, *target.shape[1:])
