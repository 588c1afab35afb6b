"""One Riccati equation. The regulator's and the filter's have the same form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .bandwidth import bandwidth
from .devices import Footprint
from .errors import InputError, NoSolutionError, unreachable, unweighted
from .profile import Profile
from .rod import Rod

_CORNER_WAVENUMBER = 300  # a cap, or a sensor beside a clamped end would ask for any mesh at all
_SAME_POINT = 1e-10  # in lengths: no mesh tells such points apart
_BESIDE = 1 / 16  # in lengths: how far from its actuator an infinite gain is shown


@dataclass(frozen=True, eq=False)
class Problem:
    """Aᵀ X E + E X A − E X B R⁻¹ Bᵀ X E + W = 0. Get one from `Case.regulator` or `Case.filter`.

    E multiplies by ρ, and A is the rod's operator, or for the filter its adjoint. Column k of B is
    strengths[k] · s_k, where s_k is δ(x − positions[k]) unless `patches` has it. R is `penalty`.
    W multiplies by `weight`(x), or is `weight`(x₁) · `weight`(x₂) if `coherent`; each of the
    `outputs` (s, w) adds w s(x₁) s(x₂). The gain is `sign` · R⁻¹ Bᵀ X times `gain_factor`:
    K for the regulator, L for the filter.
    """

    name: str
    rod: Rod
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    weight: Profile
    coherent: bool = False
    patches: tuple[Footprint | None, ...] = ()
    outputs: tuple[tuple[Footprint, float], ...] = ()

    @property
    def sign(self) -> float:
        return -1.0 if self.name == "regulator" else 1.0

    @cached_property
    def footprints(self) -> list[Footprint]:
        patches = self.patches or (None,) * len(self.positions)
        pairs = zip(patches, self.positions.tolist(), strict=True)
        return [patch or Footprint.point(position) for patch, position in pairs]

    @property
    def devices(self) -> list[tuple[Footprint, float]]:
        """The s and the strength of each column of B."""
        return list(zip(self.footprints, self.strengths.tolist(), strict=True))

    @property
    def local_weight(self) -> Profile | None:
        """The part of W that multiplies, if there is one."""
        return None if self.coherent or self.weight.constant == 0 else self.weight

    @cached_property
    def factors(self) -> list[tuple[Footprint, float]]:
        """The rest of W is Σ (a s)(x₁) · (a s)(x₂), over these pairs (s, a)."""
        if self.coherent:
            return [(Footprint((0.0, self.rod.length), self.weight), 1.0)]
        return [(footprint, weight**0.5) for footprint, weight in self.outputs]

    @property
    def uniform(self) -> bool:
        """Whether W is a multiple of E and nothing flows. The closed-loop spectrum is then real."""
        material = self.rod.material
        constant = self.weight.constant is not None and material.capacity.constant is not None
        return constant and not (self.factors or material.flows)

    @property
    def is_classical(self) -> bool:
        """Whether the rod is homogeneous, each device is a point, and the weight has no jump."""
        extras = any(self.patches) or self.outputs or len(self.weight.jumps)
        return self.rod.material.is_homogeneous and not extras

    @cached_property
    def profiles(self) -> list[Profile]:
        """Every function of x in the problem."""
        footprints = [*self.footprints, *(footprint for footprint, _ in self.outputs)]
        shapes = [footprint.density for footprint in footprints if footprint.density]
        return [self.weight, *self.rod.material.profiles, *shapes]

    @cached_property
    def points(self) -> np.ndarray:
        """The positions of the point devices and point outputs, in order along the rod."""
        return np.unique([*(s.centre for s in self.footprints if s.is_point), *self.output_points])

    @property
    def output_points(self) -> list[float]:
        return [footprint.centre for footprint, _ in self.outputs if footprint.is_point]

    @cached_property
    def breaks(self) -> np.ndarray:
        """The `points`, and the edges of spans and layers: where the solution is not smooth."""
        return np.unique(np.concatenate([self.points, *(each.jumps for each in self.profiles)]))

    @cached_property
    def poles(self) -> np.ndarray:
        """Where the gain is infinite, like a logarithm: at a point output on a point actuator."""
        heated = np.array([s.centre for s, strength in self.devices if s.is_point and strength])
        return heated[self._near(heated, self.output_points)]

    def is_pole(self, x: np.ndarray) -> np.ndarray:
        return self._near(x, self.poles)

    @property
    def landmarks(self) -> np.ndarray:
        """Where to show each gain by one value: at its device, unless it is infinite there."""
        middle, step = self.rod.length / 2, _BESIDE * self.rod.length
        marks = self.positions.copy()
        inward = np.where(marks < middle, step, -step)
        while (infinite := self.is_pole(marks)).any():
            marks[infinite] += inward[infinite] / 2
            inward /= 2
        return marks

    def gain_factor(self, x: np.ndarray) -> np.ndarray:
        """ρ for the regulator, whose gain acts on z and not on the heat ρ z. Else 1."""
        return self.rod.material.capacity(x) if self.name == "regulator" else np.ones(np.shape(x))

    def gain_positions(self, x: ArrayLike | None, key: str = "x") -> np.ndarray:
        """As `Rod.positions`, for where the gain has a value."""
        points = self.rod.positions(x, key)
        infinite = self.is_pole(points)
        if infinite.any() and x is not None:
            raise InputError(
                f"{key}: the gain is infinite at {points[infinite][0]:g}, where the cost has a "
                "point output on a point actuator; ask beside it, or give one of them a span"
            )
        return points[~infinite]

    @cached_property
    def bandwidth(self) -> float:
        """Roughly the rate above which the feedback is weak. It sizes meshes and series."""
        return bandwidth(self)

    @property
    def wavenumber(self) -> float:
        """Roughly ℓ over the width of the gain's narrowest feature."""
        rod, material = self.rod, self.rod.material
        rate = self.bandwidth + max(*map(abs, material.reaction_rates), rod.growth_bound)
        wavenumber = max(
            float(np.sqrt(rate) * material.depth(rod.length)),
            material.peclet / 2,
            *(profile.steepness for profile in self.profiles),
        )
        for end, h in zip((0, rod.length), rod.losses, strict=True):
            if self.coherent and h == np.inf and len(self.points):
                # The covariance is singular in a clamped corner, and a sensor near it feels that.
                nearest = np.abs(self.points - end).min()
                wavenumber = max(wavenumber, min(rod.length / nearest, _CORNER_WAVENUMBER))
        return wavenumber

    def unreachable(self, mode: int, eigenvalue: float) -> NoSolutionError:
        return unreachable(self.name, mode, eigenvalue)

    def unweighted(self, mode: int) -> NoSolutionError:
        return unweighted(self.name, mode, 0.0)

    def _near(self, x: np.ndarray, others: ArrayLike) -> np.ndarray:
        distances = np.abs(np.subtract.outer(x, np.asarray(others, dtype=float)))
        return distances.min(axis=1, initial=np.inf) <= _SAME_POINT * self.rod.length
