"""A model of finite order on which a controller's excess cost is cheap to find.

The optimal filter obeys ẑ′ = A ẑ + B u + L ν with y = C ẑ + F u + ν, where ν is white. Any
controller costs the optimum plus the mean of |e|², where e = u − K ẑ − K₀ ν. So the model is that
of the map from (e, ν) to (y − ν, u − e), which is stable even where the plant is not. Its units
make the weight on e and the intensity of ν identities. With a sample time, ẑ′ is ẑ's increment over
dt, and K₀ acts on the newest reading.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...model import Controller
from ...model.controller import rates_of
from ...model.plant import Plant
from ..hardware.innovations import regulated


class Candidate(NamedTuple):
    """A controller in the surrogate's units, by its increments. Its integrators come first."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray


class Cap(NamedTuple):
    """Where the sensitivity exceeds `level`, the square of that costs `stiffness` a decade."""

    level: float
    stiffness: float


class Pace(NamedTuple):
    """Integral action that is as slow as `rate` costs a quarter of `weight`, and slower without
    bound. Far faster, it costs next to nothing."""

    rate: float
    weight: float


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Its u is `effort` times the plant's, and the plant's y is `noise` times its own, plus
    `left_out` times the plant's u.

    A candidate's first `integrators` states integrate its first readings, and do nothing else.
    """

    transfer: Callable[[np.ndarray], np.ndarray]
    A: np.ndarray
    B: np.ndarray
    L: np.ndarray
    C: np.ndarray
    K: np.ndarray
    F: np.ndarray
    K0: np.ndarray
    effort: np.ndarray
    noise: np.ndarray
    left_out: np.ndarray
    slowest: float
    fastest: float
    dt: float = 0.0
    integrators: int = 0
    pace: Pace | None = None
    is_pi: bool = False
    """Whether a candidate reads only what it integrates, and its other states filter that."""
    cap: Cap | None = None

    @classmethod
    def ideal(cls, plant: Plant, accuracy: float) -> "Surrogate":
        """With no hardware. A model that the plant has at hand is cut to this `accuracy`."""
        effort, noise = np.linalg.cholesky(plant.penalty).T, np.linalg.cholesky(plant.noise)
        m, p = len(effort), len(noise)
        rows = scipy.linalg.block_diag(np.linalg.inv(noise), effort)
        columns = scipy.linalg.block_diag(np.linalg.inv(effort), noise)
        transfer, closed, inputs, outputs = regulated(plant, rows, columns, accuracy)
        (B, L), (C, K) = np.hsplit(inputs, [m]), np.vsplit(outputs, [p])
        matrices = closed - B @ K, B, L, C, K, np.zeros((p, m)), np.zeros((m, p))
        return cls(transfer, *matrices, effort, noise, plant.feedthrough, *plant.rates)

    @property
    def actuators(self) -> int:
        return len(self.effort)

    @property
    def sensors(self) -> int:
        return len(self.noise)

    def argument(self, s: np.ndarray) -> np.ndarray:
        """That of `transfer`, and of a candidate's."""
        return np.expm1(s * self.dt) / self.dt if self.dt else s

    def nothing(self) -> Candidate:
        """The controller of order 0, which leaves the plant alone."""
        m, p = self.K0.shape
        return Candidate(np.zeros((0, 0)), np.zeros((0, p)), np.zeros((m, 0)), np.zeros((m, p)))

    def free(self, order: int) -> np.ndarray:
        """The entries of [[A, B], [C, D]] that a descent may change."""
        count, free = (
            self.integrators,
            np.ones((order + self.actuators, order + self.sensors), bool),
        )
        free[:count], free[:order, :count] = False, False
        free[order:, order:] = bool(self.dt)  # in continuous time, D passes white noise on
        if self.is_pi:
            free[:order] &= np.eye(order, order + self.sensors, dtype=bool)
            free[:, order + count :] = False
        return free

    def loop(self, candidate: Candidate) -> np.ndarray:
        A, B, C, D = candidate
        return np.block(
            [[self.A + self.B @ D @ self.C, self.B @ C], [B @ self.C, A + B @ self.F @ C]]
        )

    def eigenvalues(self, candidate: Candidate) -> np.ndarray:
        """Those of the closed loop, as rates."""
        values = np.linalg.eigvals(self.loop(candidate))
        return rates_of(values * self.dt, self.dt) if self.dt else values

    def in_own_units(self, candidate: Candidate, other: "Surrogate") -> Candidate:
        """A `candidate` of the `other` one."""
        A, B, C, D = candidate
        reading, acting = (
            np.linalg.solve(other.noise, self.noise),
            self.effort @ np.linalg.inv(other.effort),
        )
        return Candidate(A, B @ reading, acting @ C, acting @ D @ reading)

    def controller(self, candidate: Candidate, setpoints: np.ndarray | None = None) -> Controller:
        """`candidate` in the plant's own units. `setpoints` is [Br; Dr], for r in those already."""
        A, B, C, D = candidate
        B, D = (np.linalg.solve(self.noise.T, matrix.T).T for matrix in (B, D))
        C, D = (np.linalg.solve(self.effort, matrix) for matrix in (C, D))
        A, step = A - B @ self.left_out @ C, self.dt or 1.0
        more = {}
        if setpoints is not None:
            Br, Dr = np.vsplit(setpoints, [len(A)])
            more = {"Br": step * Br, "Dr": np.linalg.solve(self.effort, Dr)}
        A = np.eye(len(A)) + step * A if self.dt else A
        return Controller(A, step * B, C, D, dt=self.dt, **more)
