"""Galerkin projection of a Riccati equation on a rational Krylov space.

X may have full rank, but the gain needs only X B, and that depends on the impulse responses alone.
They lie in the span of a few solves (σ_j E − A)⁻¹ B, together with any modes that do not decay.
For a weight FᵀF of low rank, X itself has low rank, and the solves are (σ_j E − Aᵀ)⁻¹ Fᵀ instead.
"""

from typing import Any

import numpy as np

from ..system import Rung
from .basis import Basis
from .equation import Equation
from .projected import Projected, solve_projected
from .shifts import Shifts, rate_grid
from .solvability import check_solvable

# The first shifts lie this far below `Scales.few_modes`, since the gain draws on every rate from 0.
_LOWEST_RATE = 1e-3
_LOW_RANK_GAP = 0.4  # of `Scales.few_modes`: a weight of low rank brings in fewer modes at once
# New directions are dropped below a thousandth of the target, within these bounds.
_THRESHOLDS = (2e-14, 1e-10)
_BREAKDOWN = 1e-12  # a direction this small in an Arnoldi step is rounding
_LEAST_SHARE = 1e-17
_FASTEST = 1e10  # times the bandwidth: under a uniform weight, a faster mode acts as static


class KrylovSpace:
    """`extend` grows the space, and `project` solves the equation on it."""

    def __init__(self, equation: Equation) -> None:
        self._equation, system, weight = equation, equation.system, equation.weight
        # Past twice the sources, the weight's own space is larger than theirs with its correction.
        few_outputs = 0 < len(weight.factor) <= 2 * len(equation.sources)
        self.on_weight = weight.has_low_rank and few_outputs
        self.commutes = system.symmetric and weight.is_uniform
        self._system = system.transposed if self.on_weight else system
        self._seeds = weight.factor if self.on_weight else equation.whitened_sources
        self._basis = Basis(system)
        self._length = 0  # of the Krylov space proper; the basis may hold `_extras` after it

        marginal = self._system.marginal_modes()
        self._marginal, self._invariant = marginal.eigenvalues, marginal.functions
        self._extras = marginal.functions[:0]
        if not system.symmetric:
            self._extras = self._system.transposed.marginal_modes().functions
        # The modes slower than the gap are few, so they enter the space at once.
        gap = system.scales.few_modes * (_LOW_RANK_GAP if self.on_weight else 1)
        rates = rate_grid(system.scales, _LOWEST_RATE * gap)
        self.shifts = Shifts(rates, self._marginal, system.solves_per_shift, gap)
        self._shares = _first_shares(equation, rates)

    @property
    def functions(self) -> np.ndarray:
        return self._basis.functions

    @property
    def holds_the_gain(self) -> bool:
        """Whether X B lies in the space too, so that the projection needs no correction."""
        return self.on_weight or self.commutes or len(self._basis) == self._system.unknowns

    @property
    def expected_error(self) -> float:
        return self.shifts.error(self._shares)

    def share(self, rates: Any) -> Any:
        """How much of the gain depends on the responses at these rates."""
        return np.exp(np.interp(np.log(rates), np.log(self.shifts.rates), np.log(self._shares)))

    def calibrate(self, residuals: dict[float, float]) -> None:
        """Take the shares from the `residuals` that were found at some rates."""
        rates = sorted(residuals)
        found = [max(residuals[s], _LEAST_SHARE) / self.shifts.reduction_near(s) for s in rates]
        logarithms = np.interp(np.log(self.shifts.rates), np.log(rates), np.log(found))
        self._shares = np.exp(logarithms)

    def widen(self, factor: float) -> None:
        """Let the faster rates count for more."""
        self._shares = np.minimum(1, factor * self._shares)

    def extend(self, target: float) -> None:
        """Add the shifts that should bring the gain's relative error to `target`."""
        shifts, threshold = self.shifts.extend(self._shares, target), _threshold(target)
        self._basis.truncate(self._length)
        if self._system.solves_per_shift == 1:
            self._add_responses(shifts, threshold)
        else:
            self._add_by_arnoldi(shifts)
        self._invariant, self._length = self._invariant[:0], len(self._basis)
        self._basis.add(self._extras, _BREAKDOWN)
        if not len(self._basis):
            self._add_any_function(shifts[0])

    def take(self, rungs: list[Rung], blocks: list[np.ndarray], target: float) -> None:
        """In place of `extend`: add the `blocks` that solves at `rungs` gave, and let them go."""
        self.shifts.chosen += [rung.shift for rung in rungs]
        self._basis.reserve(len(self._invariant) + sum(map(len, blocks)))
        self._basis.add(self._invariant, _BREAKDOWN)
        self._invariant = self._invariant[:0]
        while blocks:
            self._basis.add(blocks.pop(0), _threshold(target))
        if not len(self._basis):
            self._add_any_function(self._system.scales.safe_shift)

    def enrich(self, functions: np.ndarray) -> None:
        """Add `functions` from the next `extend` on."""
        self._extras = np.vstack([self._extras, functions])

    def _add_responses(self, shifts: list[float], threshold: float) -> None:
        """Distinct shifts can all solve on the seeds, whose solves may be cheap, and be
        orthogonalised in one pass."""
        first, width = len(self._invariant), len(self._seeds)
        room = self._basis.reserve(first + width * len(shifts))
        room[:first] = self._invariant
        for shift, start in zip(shifts, range(first, len(room), width), strict=True):
            self._system.solve(shift, self._seeds, out=room[start : start + width])
        shares = self.share(np.repeat(shifts, width))
        shares = np.sqrt(shares) if self.on_weight else shares
        self._basis.absorb(np.append(np.ones(first), shares), threshold)

    def _add_by_arnoldi(self, shifts: list[float]) -> None:
        """A repeated shift needs new loads, so each solve goes on from the last one's result."""
        self._basis.reserve(
            len(self._invariant) + len(self._seeds) * len(shifts) + len(self._extras)
        )
        self._basis.add(self._invariant, _BREAKDOWN)
        for shift in shifts:
            if len(self._seeds):
                new = self._basis.add(self._system.solve(shift, self._seeds), _BREAKDOWN)
                self._seeds = self._system.mass_times(new)

    def project(self) -> Projected:
        equation, functions = self._equation, self.functions
        system, band = equation.system, equation.feedback_rate
        modes = self._basis.ritz(_FASTEST * band if self.commutes else np.inf)
        inputs = modes.coefficients @ system.pair(equation.whitened_sources, functions).T
        weight = equation.weight.project(system, functions, modes.coefficients)
        check_solvable(equation, modes, inputs, weight, self._marginal)
        return solve_projected(equation.name, modes, inputs, weight, system.scales.unit, band)

    def lift(self, small: Projected, columns: np.ndarray) -> np.ndarray:
        """The functions whose coordinates in the Ritz modes are `columns`."""
        return (columns.T @ small.modes.coefficients) @ self.functions

    def _add_any_function(self, shift: float) -> None:
        """Nothing grows and nothing is reached, so the gain is zero on any space."""
        load = self._system.mass_times(self._system.random_functions(1, 1))
        self._basis.add(self._system.solve(shift, load), _BREAKDOWN)


def _threshold(target: float) -> float:
    return float(np.clip(target / 1e3, *_THRESHOLDS))


def _first_shares(equation: Equation, rates: np.ndarray) -> np.ndarray:
    ratios = np.minimum(1, (equation.feedback_rate + 2 * equation.system.scales.unit) / rates)
    # On a line, a uniform weight's fast modes add little but their static response.
    return ratios**2 if equation.weight.is_uniform and equation.bandwidth else ratios
