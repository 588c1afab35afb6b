"""The Riccati equation on a rational Krylov space.

X has full rank, but the gain needs only X B, and that depends on the impulse responses alone. They
lie in the span of a few solves (S + σ_j M)⁻¹ B, together with any modes that grow. For a coherent
weight b bᵀ, X itself has low rank, and the solves are on b.
"""

import numpy as np

from ...model import Problem
from ..line.space import apply
from ..rod.discretisation import Discretisation
from ..spectrum.eigensolver import invert, nearest
from ..spectrum.loop import open_loop
from .basis import Basis
from .projected import solve_projected
from .shifts import Shifts, knee, rate_grid
from .weight import Weight

_ROUNDS = 8
_SLACK = 30  # the shifts' own error bound is pessimistic


class Projection:
    """Grows the space until `residual` meets `tolerance`, or stops falling.

    `sources` are the rows of Bᵀ, scaled so that R = I. `gain` holds the rows of (X B)ᵀ, `rates`
    the projected open loop's decay rates, and `closed` the projected closed loop's matrix.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        problem: Problem,
        sources: np.ndarray,
        weight: Weight,
        tolerance: float,
    ) -> None:
        self._discretisation, self._problem, self._weight = discretisation, problem, weight
        self._seeds = seeds = weight.loads if problem.coherent else sources
        rod, basis = problem.rod, Basis(discretisation)
        # The gain draws on every rate from 0 up. The few modes slower than `gap` are in the basis
        # from the start, or enter it at once.
        gap = (60 if problem.coherent else 150) * rod.rate + max(-rod.reaction, rod.growth_bound)
        rates = rate_grid(discretisation, gap / 1000)
        growth, extra = self._slow_modes(rates[0])
        shifts = Shifts(rates, self._share(rates), growth, gap)
        target, self.residual = min(tolerance, 1e-3) * _SLACK, np.inf
        for _ in range(_ROUNDS):
            poles = shifts.extend(target)
            shares = np.append(np.ones(len(extra)), self._share(np.repeat(poles, len(seeds))))
            room = basis.reserve(len(shares))
            room[: len(extra)] = extra
            for pole, start in zip(poles, range(len(extra), len(room), len(seeds)), strict=True):
                discretisation.resolvent.solve(pole, seeds, out=room[start : start + len(seeds)])
            weights = np.sqrt(shares) if problem.coherent else shares
            basis.absorb(weights, threshold=np.clip(target / 1e3, 2e-14, 1e-10))
            extra = extra[:0]
            self._solve(basis, sources)
            measure = self._coherent_residual if problem.coherent else self._response_residual
            previous = self.residual
            self.residual = float(
                max(measure(basis, s) for s in _probes(shifts, discretisation.safe_shift))
            )
            stalled = self.residual > previous / 1.5 and target < 1e-12
            if self.residual <= tolerance or stalled:
                break
            target = min(target, shifts.error) * np.clip(tolerance / self.residual / 3, 1e-4, 0.1)

    def _share(self, rate: np.ndarray | float) -> np.ndarray:
        """How much of the gain depends on the responses at `rate`."""
        ratio = (knee(self._problem) + 2 * self._problem.rod.rate) / rate
        return np.minimum(1, ratio) ** (1 if self._problem.coherent else 2)

    def _slow_modes(self, shift: float) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues and modes that grow or nearly do, whether or not the sources reach them."""
        discretisation, rod = self._discretisation, self._problem.rod
        if not rod.growth_bound:
            # Only a Neumann rod's constant can fail to decay, and this solve returns it.
            uniform = discretisation.segments.volumes[None]
            return np.zeros(0), discretisation.resolvent.solve(shift, uniform)
        count = 2 + int(np.sqrt(3 * rod.growth_bound / rod.rate) / np.pi)
        loop = open_loop(discretisation)
        eigenvalues, states = nearest(loop, discretisation.safe_shift, count)
        return eigenvalues.real, invert(loop, states)[:, 0]

    def _solve(self, basis: Basis, sources: np.ndarray) -> None:
        problem, functions = self._problem, basis.functions
        fastest = np.inf if problem.coherent else 1e10 * knee(problem)
        self.rates, self._mixtures = rates, mixtures = basis.ritz(fastest)
        self._inputs = inputs = mixtures @ self._discretisation.space.pair(sources, functions).T
        if problem.uniform:
            self._small_weight = problem.weight.peak * np.eye(len(rates))
        else:
            self._small_weight = self._weight.project(functions, mixtures)
        self._solution = solve_projected(problem, rates, inputs, self._small_weight)
        self.closed = -np.diag(rates) - inputs @ inputs.T @ self._solution
        self.gain = (inputs.T @ self._solution @ mixtures) @ functions

    def _response_residual(self, basis: Basis, s: float) -> float:
        """The preconditioned residual of the impulse responses at the rate s, times their share."""
        discretisation = self._discretisation
        responses = discretisation.resolvent.solve(s, self._seeds)
        size = discretisation.space.largest(responses) or 1
        responses -= (self._inputs.T / (s + self.rates)) @ self._mixtures @ basis.functions
        return float(self._share(s) * discretisation.space.largest(responses) / size)

    def _coherent_residual(self, basis: Basis, s: float) -> float:
        """2s (S + sM)⁻¹ 𝓡 z(s) over the gain, for the Riccati residual 𝓡 and the response z."""
        discretisation, space = self._discretisation, self._discretisation.space
        response = np.linalg.solve(s * np.eye(len(self.rates)) - self.closed, self._inputs).T
        costate = response @ self._solution
        drive = costate * (s + self.rates) - response @ self._small_weight
        rows = np.vstack([response, costate, drive]) @ self._mixtures
        response, costate, drive = np.split(rows @ basis.functions, 3)
        loads = apply(discretisation.mass, drive) + self._weight.times(response)
        error = discretisation.resolvent.solve(s, loads) - costate
        return 2 * s * space.largest(error) / (space.largest(self.gain) or 1)


def _probes(shifts: Shifts, safe_shift: float) -> list[float]:
    """Rates where the error peaks: past the poles, in a late gap between them, and in the first."""
    ladder = np.sort(shifts.chosen)
    gaps = np.sqrt(ladder[:-1] * ladder[1:])
    # The eigensolver needs `safe_shift` next, so that factorisation serves twice where it can.
    first = safe_shift if 2 * ladder[0] < safe_shift < ladder[1] / 2 else gaps[0]
    return [shifts.clear(rate) for rate in (3 * ladder[-1], gaps[2 * len(gaps) // 3], first)]
