"""The small model's mean cost, and its gradient, as functions of the placement."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .freedom import Freedom
from .reduction import SmallRod, small_rod

# In lengths. A narrower span differs from a point by less than the rounding of its integral.
_POINT_LIKE = 1e-5
# Of |X| |B R⁻¹ Bᵀ| over the rod's rate. Beyond it, only rounding reaches some mode.
_OUT_OF_REACH = 1e13
# With no sensor, a growing mode that the disturbance misses can be cheapest at its very node, where
# the gain is infinite. This share of the noise, on every mode, keeps 10⁻⁴ to 10⁻³ ℓ away.
_STRAY_NOISE = 1e-12
_FRAGILE = 1e-8  # of the cost: stray noise adds so much only through a mode that is barely reached


class _Solved(NamedTuple):
    """With the penalty scaled to 1, `gain` is Bᵀ X, or C X, and `loop` the closed loop."""

    X: np.ndarray
    gain: np.ndarray
    loop: np.ndarray


class Landscape:
    """tr(P W) + tr(Σ KᵀRK) on about `modes` modes. It is infinite where one is out of reach."""

    def __init__(self, freedom: Freedom, modes: int) -> None:
        self.freedom, self._rod = freedom, small_rod(freedom, modes)
        self.states, self.evaluations = len(self._rod.A), 0
        self._regulator = _Half(freedom, self._rod, "actuators")
        self._filter = _Half(freedom, self._rod, "sensors") if freedom.case.sensors else None
        # A filter passes its sensors' noise to every growing mode, so it needs no stray noise.
        self._stray = 0.0 if self._filter else _STRAY_NOISE * np.trace(self._rod.W)
        self._noise = self._rod.W + self._stray * np.eye(self.states)

    def cost(self, x: np.ndarray) -> float:
        self.evaluations += 1
        if (control := self._regulator.solve(x)) is None:
            return math.inf
        cost = np.vdot(control.X, self._noise)
        if self._filter:
            if (estimate := self._filter.solve(x)) is None:
                return math.inf
            cost += np.vdot(control.gain @ estimate.X, control.gain)
        return float(cost) if cost >= 0 else math.inf

    def is_fragile(self, x: np.ndarray) -> bool:
        """Whether the cost is low only because nothing disturbs a mode that is barely reached."""
        control = self._regulator.solve(x)
        return control is None or bool(self._stray * np.trace(control.X) > _FRAGILE * self.cost(x))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Where the cost is finite.

        The cost is also tr(Σ Q) + tr(P L V Lᵀ). So each half sees the other as a fixed weight.
        """
        control = self._regulator.solve(x)
        assert control is not None
        if not self._filter:
            return self._regulator.gradient(x, control, self._noise)
        estimate = self._filter.solve(x)
        assert estimate is not None
        by_actuators = self._regulator.gradient(x, control, estimate.gain.T @ estimate.gain)
        return by_actuators + self._filter.gradient(x, estimate, control.gain.T @ control.gain)


class _Half:
    """The regulator's Riccati equation or the filter's. It keeps its last solution."""

    def __init__(self, freedom: Freedom, rod: SmallRod, kind: str) -> None:
        case, controls = freedom.case, kind == "actuators"
        problem = case.regulator if controls else case.filter
        self._A, self._weight = (rod.A, rod.Q) if controls else (rod.A.T, rod.W)
        self._rate = case.rod.open_rate + case.rod.growth_bound
        root = np.linalg.cholesky(problem.penalty)
        self._whitening = np.linalg.solve(root, np.diag(problem.strengths))
        self._own = [i for i, mover in enumerate(freedom.movers) if mover.kind == kind]
        self._rows = [freedom.movers[i].index for i in self._own]
        self._widths = np.array([freedom.movers[i].width for i in self._own])
        self._wide = self._widths > _POINT_LIKE * freedom.length
        self._loads, self._basis = rod.loads[kind], rod.basis
        self._integral = rod.basis.antiderivative()
        self._last: tuple[bytes, _Solved | None] | None = None

    def solve(self, x: np.ndarray) -> _Solved | None:
        key = x[self._own].tobytes()
        if self._last is None or self._last[0] != key:
            loads = self._loads.copy()
            loads[self._rows] = self._moving_loads(x, 0)
            self._last = key, _riccati(self._A, self._whitening @ loads, self._weight, self._rate)
        return self._last[1]

    def gradient(self, x: np.ndarray, solved: _Solved, weight: np.ndarray) -> np.ndarray:
        """Of tr(X · `weight`). By B it is −2 X Y X B, where Y is the closed loop's Gramian."""
        gradient = np.zeros(len(x))
        if self._own:
            gramian = scipy.linalg.solve_continuous_lyapunov(solved.loop, -weight)
            by_load = -2 * self._whitening.T @ solved.gain @ gramian @ solved.X
            gradient[self._own] = (by_load[self._rows] * self._moving_loads(x, 1)).sum(axis=1)
        return gradient

    def _moving_loads(self, x: np.ndarray, derivative: int) -> np.ndarray:
        loads = self._basis(x[self._own], derivative)
        centres, widths = x[self._own][self._wide], self._widths[self._wide]
        left, right = (self._integral(centres + s * widths / 2, derivative) for s in (-1, 1))
        loads[self._wide] = (right - left) / widths[:, None]
        return loads


def _riccati(A: np.ndarray, sources: np.ndarray, weight: np.ndarray, rate: float) -> _Solved | None:
    """By the Hamiltonian's Schur form, which is several times as fast as SciPy's pencil."""
    size, coupling = len(A), sources.T @ sources
    reach, load = np.trace(coupling), np.trace(weight)
    # In this unit of X, the Hamiltonian's two corners are equally large in any physical units.
    unit = np.sqrt(load / reach) if load and reach else rate / reach if reach else load / rate or 1
    hamiltonian = np.block([[A, -unit * coupling], [-weight / unit, -A.T]]) / rate
    try:
        _, vectors, stable = scipy.linalg.schur(hamiltonian, sort="lhp")
        X = unit * np.linalg.solve(vectors[:size, :size].T, vectors[size:, :size].T)
    except np.linalg.LinAlgError:
        return None
    if stable != size or not np.abs(X).max() * reach < _OUT_OF_REACH * rate:
        return None
    X = (X + X.T) / 2
    return _Solved(X, sources @ X, A - coupling @ X)
