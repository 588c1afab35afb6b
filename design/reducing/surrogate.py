"""A model of finite order on which a controller's excess cost is cheap to find.

The optimal filter obeys ẑ′ = A ẑ + B u + L ν with y = C ẑ + ν, where ν is white. Any controller
costs the optimum plus the mean of |e|², where e = u − K ẑ. So the model is that of the map from
(e, ν) to (C ẑ, K ẑ), which is stable even where the rod is not. Its units make R and V identities.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...model import Controller
from ...model.plant import Plant
from .fitting import fit

# How far the fit reaches past the rates that matter. A controller rolls off only as 1/ω.
_BELOW, _ABOVE = 30.0, 1e3


class Candidate(NamedTuple):
    """A strictly proper controller, in the surrogate's units."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray


class Surrogate:
    def __init__(self, plant: Plant) -> None:
        self._effort = np.linalg.cholesky(plant.penalty).T
        self._noise = np.linalg.cholesky(plant.noise)
        m, p = self.actuators, self.sensors = len(self._effort), len(self._noise)
        rows = scipy.linalg.block_diag(np.linalg.inv(self._noise), self._effort)
        columns = scipy.linalg.block_diag(np.linalg.inv(self._effort), self._noise)

        def regulated(s: np.ndarray) -> np.ndarray:
            G = rows @ plant.solved().transfer(s) @ columns
            return G + G[:, :, :m] @ np.linalg.solve(np.eye(m) - G[:, p:, :m], G[:, p:])

        self.slowest, self.fastest = plant.rates
        self.transfer = fit(regulated, self.slowest / _BELOW, self.fastest * _ABOVE)
        closed, inputs, outputs = self.transfer.matrices()
        self.B, self.L, self.C, self.K = inputs[:, :m], inputs[:, m:], outputs[:p], outputs[p:]
        self.A = closed - self.B @ self.K

    def nothing(self) -> Candidate:
        """The controller of order 0, which leaves the rod alone."""
        return Candidate(
            np.zeros((0, 0)), np.zeros((0, self.sensors)), np.zeros((self.actuators, 0))
        )

    def eigenvalues(self, candidate: Candidate) -> np.ndarray:
        """Those of the closed loop."""
        A, B, C = candidate
        return np.linalg.eigvals(np.block([[self.A, self.B @ C], [B @ self.C, A]]))

    def controller(self, candidate: Candidate) -> Controller:
        """`candidate` in the case's own units."""
        A, B, C = candidate
        B, C = np.linalg.solve(self._noise.T, B.T).T, np.linalg.solve(self._effort, C)
        return Controller(A, B, C, np.zeros((self.actuators, self.sensors)))
