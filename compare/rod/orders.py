"""The order that theory guarantees for each quantity. docs/orders.md gives the reasons."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...analytic.quadrature import is_smooth
from ...model import Problem
from ...model.profile import Profile

# The orders at which a function's own smoothness stops convergence in L². Coefficients that fall
# like 1/nᵏ stop it at k − ½.
_POLE, _KINK, _CURVATURE_JUMP, _CORNER, _PATCH, _SMOOTH_DATA = 0.5, 1.5, 2.5, 3.0, 3.5, 4.5
# The caps on an integral of the solution on a classical rod, and on any other.
_CLASSICAL_FUNCTIONAL, _GENERAL_FUNCTIONAL = 5, 4
# The caps on any scalar, by which of state and costate have a kink at one place inside a cell.
_BOTH_KINKS, _KINK_AND_JUMP, _ONE_KINK = 1, 2, 3
_JUMP_IN_THE_STATE = 3  # coefficients like 1/n give a cost with terms in 1/n⁴
_AT_A_PORT = 3  # a jump in an end's temperature leaves the last cell wrong for a time h²
_SAME_PLACE = 1e-3  # in lengths: the meshes of a study do not tell nearer breaks apart


@dataclass(frozen=True, eq=False)
class Regularity:
    """What limits the orders of `problem`, on meshes that leave the breaks `inside` their cells.

    To such meshes, a span narrower than their `width` is a point.
    """

    problem: Problem
    inside: tuple[float, ...] = ()
    width: float = 0.0

    @property
    def erratic(self) -> bool:
        """Whether the error depends on where in its cell something falls."""
        return bool(self.inside or self._rough)

    def order(self, kind: str, degree: int) -> float:
        """`kind` is eigenvalue, cost, kernel_moment or one of `NORMS`."""
        scalar = min(2 * degree, self._scalar_cap, degree + 1 if self._rough else math.inf)
        if kind == "gain_lifted":
            return _POLE  # its gain is 0 at the end, so the error there is a jump
        if kind == "eigenvalue":
            return float(scalar)
        if kind == "kernel_moment" and self._starts_from_a_jump:
            return float(min(scalar, self._functional_cap, _JUMP_IN_THE_STATE))
        if kind in ("cost", "gain_moments", "kernel_moment"):
            return float(min(scalar, self._functional_cap))
        regularity = min(self._gain_cap, self._kernel_cap) if kind == "kernel" else self._gain_cap
        # The maximum norm has half an order less.
        return float(
            min(degree + 1, scalar, regularity - 0.5 if kind == "gain_max" else regularity)
        )

    def has_a_logarithm(self, kind: str, degree: int) -> bool:
        """Where the elements' own order meets a cap, the two errors add up to hᵖ log h."""
        if self.problem.own_ports and kind == "gain_max":
            return True  # the gain's slope has one at the end
        own = degree + 1 if kind in ("gain_l2", "gain_max", "kernel") else 2 * degree
        return own == self.order(kind, degree) == self.order(kind, degree + 1)

    @property
    def _scalar_cap(self) -> float:
        """The error of an eigenvalue is the product of those of state and costate in energy."""
        problem, material = self.problem, self.problem.rod.material
        if self._meet(self.inside, material.conductivity.jumps, self._coincident_points):
            return _BOTH_KINKS
        on_edges = [x for x in problem.points if self._meet([x], self._edges)]
        rough_conductivity = material.conductivity in self._rough
        if rough_conductivity or self._meet(self.inside, material.velocity.jumps, on_edges):
            return _KINK_AND_JUMP
        rough_data = any(profile is not problem.weight for profile in self._rough)
        return _ONE_KINK if self.inside or rough_data else math.inf

    @property
    def _functional_cap(self) -> float:
        """The control jumps at t = 0, and the layer that this makes is as thin as any cell."""
        if self.problem.is_classical:
            return _CLASSICAL_FUNCTIONAL
        if self._coincident_points:
            return _BOTH_KINKS
        if self.problem.own_ports:
            return _AT_A_PORT
        return (
            _ONE_KINK
            if self.problem.output_points or self.has_a_point_on_a_joint
            else _GENERAL_FUNCTIONAL
        )

    @property
    def _starts_from_a_jump(self) -> bool:
        """The filter's moment is a cost from z₀/ρ, and white noise weighs all its modes alike."""
        problem = self.problem
        jumps = problem.rod.material.capacity.jumps
        return problem.name == "filter" and not problem.coherent and len(jumps) > 0

    @property
    def _gain_cap(self) -> float:
        problem, material = self.problem, self.problem.rod.material
        narrow = [
            s.extent
            for s, _ in [*problem.devices, *problem.outputs]
            if np.ptp(s.extent) < self.width
        ]
        kinks = (
            problem.points,
            np.ravel(narrow),
            material.conductivity.jumps,
            material.velocity.jumps,
        )
        if self._coincident_points:
            return _POLE
        is_kinked = self.has_a_point_on_a_joint or self._meet(self.inside, *kinks)
        if self._rough or is_kinked or problem.own_ports:
            return _KINK
        if problem.is_classical:
            if problem.coherent:
                return _CORNER if math.inf in problem.rod.losses else _SMOOTH_DATA
            return _SMOOTH_DATA if problem.uniform else _CURVATURE_JUMP
        return (
            _CURVATURE_JUMP if self.inside or len(problem.points) or len(self._joints) else _PATCH
        )

    @property
    def _kernel_cap(self) -> float:
        if not self.problem.coherent and self.problem.local_weight:
            return _KINK
        return math.inf if self.problem.is_classical else _CORNER

    @cached_property
    def _rough(self) -> list[Profile]:
        """The formulas that have a kink or a root of their own."""
        length = self.problem.rod.length
        return [profile for profile in self.problem.profiles if not is_smooth(profile, length)]

    @property
    def _joints(self) -> np.ndarray:
        return np.union1d(self.problem.rod.material.jumps, self.problem.weight.jumps)

    @property
    def _edges(self) -> np.ndarray:
        return np.concatenate([profile.jumps for profile in self.problem.profiles])

    @property
    def _coincident_points(self) -> list[float]:
        devices = [s.centre for s in self.problem.footprints if s.is_point]
        return [x for x in self.problem.output_points if self._meet([x], devices)]

    @property
    def has_a_point_on_a_joint(self) -> bool:
        return self._meet(self.problem.points, self._joints)

    def _meet(self, places: ArrayLike, *others: ArrayLike) -> bool:
        distances = np.abs(np.subtract.outer(np.asarray(places), np.concatenate(others)))
        return bool((distances <= _SAME_PLACE * self.problem.rod.length).any())
