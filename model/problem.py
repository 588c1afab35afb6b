"""One Riccati equation. The regulator's and the filter's have the same form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .errors import NoSolutionError, unreachable, unweighted
from .profile import Profile
from .rod import Rod

_CORNER_WAVENUMBER = 300  # a cap, or a sensor beside a clamped end would ask for any mesh at all


@dataclass(frozen=True, eq=False)
class Problem:
    """A P + P A − P B R⁻¹ Bᵀ P + W = 0. Get one from `Case.regulator` or `Case.filter`.

    A is the rod's operator, column k of B is strengths[k] · δ(x − positions[k]), and R is
    `penalty`. W multiplies by `weight`(x), or is `weight`(x₁) · `weight`(x₂) if `coherent`.
    The gain is `sign` · R⁻¹ Bᵀ P: K for the regulator, L for the filter.
    """

    name: str
    rod: Rod
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    weight: Profile
    coherent: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.name == "regulator" else 1.0

    @property
    def uniform(self) -> bool:
        """Whether W is a multiple of the identity. The closed-loop spectrum is then real."""
        return self.weight.constant is not None and not self.coherent

    @cached_property
    def bandwidth(self) -> float:
        """Roughly the rate above which the feedback is weak. It sizes meshes and series."""
        reach = self.strengths**2 @ np.diag(np.linalg.inv(self.penalty))
        if self.coherent:
            return float(np.sqrt(reach) * self.weight.peak)
        drive = reach * self.weight.peak
        lumped, local = drive / self.rod.length, drive**2 / self.rod.diffusivity
        return float(max(lumped ** (1 / 2), local ** (1 / 3)))

    @property
    def wavenumber(self) -> float:
        """Roughly ℓ over the width of the gain's narrowest feature."""
        rod = self.rod
        rate = self.bandwidth + max(abs(rod.reaction), rod.growth_bound)
        wavenumber = max(float(np.sqrt(rate / rod.rate)), self.weight.steepness)
        for end, h in zip((0, rod.length), rod.losses, strict=True):
            if self.coherent and h == np.inf:
                # The covariance is singular in a clamped corner, and a sensor near it feels that.
                nearest = np.abs(self.positions - end).min()
                wavenumber = max(wavenumber, min(rod.length / nearest, _CORNER_WAVENUMBER))
        return wavenumber

    def unreachable(self, mode: int, eigenvalue: float) -> NoSolutionError:
        return unreachable(self.name, mode, eigenvalue)

    def unweighted(self, mode: int) -> NoSolutionError:
        return unweighted(self.name, mode, 0.0)
