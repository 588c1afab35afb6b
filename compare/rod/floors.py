"""How much of a finite-element error may be rounding.

A floor comes from the mesh and from the series. None comes from the values that it judges.
"""

from dataclasses import dataclass

import numpy as np

from ... import fem
from ...fem.rod import dense_rounding
from ..measurement import REFERENCE_MARGIN, Target

# The factors here leave a margin of three or more over the noise on the seeded random rods.
_EIGENVALUE_FACTOR, _SOLVE_FACTOR = 2, 10
_LEAST_DENSE_ROUNDING, _DENSE_FACTOR = 1e-8, 100
# A system's `rounding` is about this many times the backward error of a solve.
_OVER_BACKWARD_ERROR = 100


@dataclass(frozen=True)
class Floors:
    """Relative floors on `mesh`, for the problem whose series is `exact`."""

    mesh: fem.Discretisation
    exact: Target

    @property
    def eigenvalues(self) -> np.ndarray:
        own = self.mesh.system.rounding * (_EIGENVALUE_FACTOR + self._magnification)
        return own + self._reference("eigenvalue")

    def of_solve(self, kind: str) -> float:
        # A flow makes the modes nearly parallel. That harms their eigenvalues, but not the gain.
        by_flow = np.exp(self.mesh.case.rod.material.peclet / 2)
        magnification = max(self._magnification.min(), self._magnification.max() / by_flow)
        own = self.mesh.system.rounding * (_SOLVE_FACTOR + magnification)
        return own + self._reference(kind)

    def of_dense_solve(self, kind: str) -> float:
        # The dense solver inverts about a shift, which costs a much slower mode digits.
        slowest = np.abs(np.asarray(self.exact.eigenvalues)).min()
        cancellation = max(1, self.mesh.case.rod.rate / slowest)
        own = dense_rounding(self.mesh) * _DENSE_FACTOR * cancellation
        return _LEAST_DENSE_ROUNDING + own + self.of_solve(kind)

    @property
    def _magnification(self) -> np.ndarray:
        return self.exact.conditioning / _OVER_BACKWARD_ERROR

    def _reference(self, kind: str) -> float:
        return REFERENCE_MARGIN * self.exact.uncertainty[kind]
