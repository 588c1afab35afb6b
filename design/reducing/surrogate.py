"""A model of finite order on which a controller's excess cost is cheap to find.

The optimal filter obeys ẑ′ = A ẑ + B u + L ν with y = C ẑ + ν, where ν is white. Any controller
costs the optimum plus the mean of |e|², where e = u − K ẑ. So the model is that of the map from
(e, ν) to (C ẑ, K ẑ), which is stable even where the rod is not. Its units make R and V identities.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...model import Controller
from ...model.plant import Plant
from ...model.realisation import Realisation, unit_scales
from .fitting import fit

# How far the fit reaches past the rates that matter. A controller rolls off only as 1/ω.
_BELOW, _ABOVE = 30.0, 1e3


class Candidate(NamedTuple):
    """A strictly proper controller, in the surrogate's units."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray


class Surrogate:
    def __init__(self, plant: Plant, accuracy: float) -> None:
        """A model that the plant has at hand is cut to this relative `accuracy`."""
        self._feedthrough = plant.feedthrough
        self._effort = np.linalg.cholesky(plant.penalty).T
        self._noise = np.linalg.cholesky(plant.noise)
        m, p = self.actuators, self.sensors = len(self._effort), len(self._noise)
        rows = scipy.linalg.block_diag(np.linalg.inv(self._noise), self._effort)
        columns = scipy.linalg.block_diag(np.linalg.inv(self._effort), self._noise)

        def regulated(s: np.ndarray) -> np.ndarray:
            G = rows @ plant.solved().transfer(s) @ columns
            return G + G[:, :, :m] @ np.linalg.solve(np.eye(m) - G[:, p:, :m], G[:, p:])

        self.slowest, self.fastest = plant.rates
        self.transfer: Callable[[np.ndarray], np.ndarray]
        if (model := plant.solved().regulated) is None:
            self.transfer = fitted = fit(regulated, self.slowest / _BELOW, self.fastest * _ABOVE)
            closed, inputs, outputs = fitted.matrices()
        else:
            self.transfer = cut = _truncated(model.scaled(rows, columns), accuracy)
            closed, inputs, outputs = cut.A, cut.B, cut.C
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
        return Controller(
            A - B @ self._feedthrough @ C, B, C, np.zeros((self.actuators, self.sensors))
        )


def _truncated(model: Realisation, accuracy: float) -> Realisation:
    """Balanced in units in which each input and each output is of one size."""
    sizes = np.abs(model.poles)
    s = 1j * np.append(np.geomspace(sizes.min(), sizes.max()), model.poles.imag)
    rows, columns = (each.ravel() for each in unit_scales(np.abs(model(s)).max(axis=0)))
    balanced = model.scaled(np.diag(1 / rows), np.diag(1 / columns)).balanced
    order = max(int((balanced.sizes > accuracy).sum()), 1)
    return balanced.truncated(order).scaled(np.diag(rows), np.diag(columns))
