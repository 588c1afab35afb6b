"""One Riccati equation on a rod."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..problem import SAME_POINT, AnyProblem, Factor
from ..profile import Profile
from .bandwidth import bandwidth
from .body import Rod
from .footprint import Footprint

_CORNER_WAVENUMBER = 300  # a cap, or a sensor beside a clamped end would ask for any mesh at all
_HELD = 1e3  # from this h ℓ/κ on, a Robin end is a way to set the temperature there
_BESIDE = 1 / 16  # in lengths: how far from its actuator an infinite gain is shown


@dataclass(frozen=True, eq=False)
class Problem(AnyProblem):
    """Aᵀ X E + E X A − E X B R⁻¹ Bᵀ X E + W = 0. Get one from `Case.regulator` or `Case.filter`.

    E multiplies by ρ, and A is the rod's operator, or for the filter its adjoint. Column k of B is
    strengths[k] · s_k, where s_k is δ(x − positions[k]) unless `patches` has it. R is `penalty`.
    W multiplies by `weight`(x), or is `weight`(x₁) · `weight`(x₂) if `coherent`; each of the
    `outputs` (s, w) adds w s(x₁) s(x₂). The gain is `sign` · R⁻¹ Bᵀ X times `gain_factor`:
    K for the regulator, L for the filter. `ports` are the case's.
    """

    kind, speed_limit = "rod", limits.BANDWIDTH

    name: str
    rod: Rod
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    weight: Profile
    coherent: bool = False
    patches: tuple[Footprint | None, ...] = ()
    outputs: tuple[tuple[Footprint, float], ...] = ()
    ports: tuple[bool, bool] = (False, False)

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

    @property
    def own_ports(self) -> list[float]:
        """The ends at which one of its devices sets the temperature, or reads the flux."""
        return sorted({s.centre for s in self.footprints if s.port})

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

    @cached_property
    def bandwidth(self) -> float:
        devices = list(zip(self.footprints, self.reaches.tolist(), strict=True))
        return bandwidth(self.rod.material, devices, self.weight.peak, self.coherent, self.outputs)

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
            if self.coherent and h == np.inf and len(others := self.points[self.points != end]):
                # The covariance is singular in a clamped corner, and a sensor near it feels that.
                nearest = np.abs(others - end).min()
                wavenumber = max(wavenumber, min(rod.length / nearest, _CORNER_WAVENUMBER))
        return wavenumber

    def _why_infinite(self, pole: float) -> str:
        return (
            f"the gain is infinite at {pole:g}, where the cost has a point output on a point "
            "actuator; ask beside it, or give one of them a span"
        )

    @property
    def _strongest(self) -> int:
        return int((self.reaches * [s.norms[0] ** 2 for s in self.footprints]).argmax())

    def _speed_factors(self) -> list[Factor]:
        rod, state = self.rod, max(self.weight.pieces, key=lambda piece: piece.peak)
        shape = self.footprints[self._strongest].density
        outputs = [weight * output.norms[0] ** 2 for output, weight in self.outputs]
        return [
            *([Factor(shape.key, shape.peak, 2)] if shape and shape.key.endswith("shape") else []),
            *self._weight_factors(state.key, state.peak),
            *([Factor("the weight of cost.outputs", max(outputs), 1)] if outputs else []),
            Factor("rod.length", rod.length, 3),
            Factor(f"rod.{rod.conductivity_key}", rod.material.mean_conductivity, -2),
        ]

    def _held_end(self) -> Factor | None:
        rod, extent = self.rod, self.footprints[self._strongest].extent
        for side, place, h in zip(rod.sides, (0.0, rod.length), rod.losses, strict=True):
            if extent == (place, place) and rod.biot_numbers.get(side, 0) >= _HELD:
                return Factor(f"rod.{side}", h, 1)
        return None

    def _near(self, x: np.ndarray, others: ArrayLike) -> np.ndarray:
        distances = np.abs(np.subtract.outer(x, np.asarray(others, dtype=float)))
        return distances.min(axis=1, initial=np.inf) <= SAME_POINT * self.rod.length
