"""A pencil whose E has rows and columns of zeros: of index 1, or of index 2 as a flow's is.

One implicit Euler step, far shorter than any mode, takes a state to the constraints and changes
nothing else. Only a *multiplier* such as the pressure is spoilt, by the impulse that it takes to do
so. A second step finds its true value.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model import ConvergenceError, InputError
from .petsc_system import PetscSystem

_RATIO = 2.0**20  # of two huge shifts: the solution grows by this, to the index less one
_BREACH = 1e-6  # of a constraint, relative to its terms: anything less is rounding


class ConstrainedSystem(PetscSystem):
    def __init__(
        self, mass: Any, operator: Any, *, symmetric: bool, petsc_options: Mapping[str, Any] | None
    ) -> None:
        super().__init__(mass, operator, symmetric=symmetric, petsc_options=petsc_options)
        self._has_mass = self.masses > 0
        try:
            self._multipliers = self._find_multipliers()
        except ConvergenceError:
            raise _singular() from None
        counts = self.sum(np.array([self._has_mass.sum(), self._multipliers[0].sum()]))
        self._order = int(counts[0] - counts[1])
        if self._order <= 0:
            raise InputError("the model is empty: its constraints fix every state")
        self.has_adjoint_constraints = not counts[1] or self._are_adjoint()
        """Whether states and costates meet the same ones, as where the gradient is the transpose
        of the divergence. Galerkin's method needs that."""

    @property
    def order(self) -> int:
        return self._order

    @property
    def multipliers(self) -> np.ndarray:
        """Which of this rank's unknowns are."""
        return self._multipliers[self._is_transposed]

    def modes_right_of(self, shift: float) -> int | None:
        return None

    def constrain(self, functions: np.ndarray) -> np.ndarray:
        return self._settled(self.mass_solve(self.mass_times(functions)), 0.0)

    def mass_solve(self, loads: np.ndarray) -> np.ndarray:
        """Where E has a row of zeros, A z equals the load. The multipliers are left at 0."""
        scaled = loads * np.where(self._has_mass, self.instant, -1)
        return self.solve(self.instant, scaled) * ~self.multipliers

    def feedthrough(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the columns of a B: those of D, where z = z̃ + D u and z̃ meets the constraints with no
        input; those of the B for z̃; and whether each acts on a multiplier's constraint."""
        at_once = self.solve(self.instant, loads) * ~self.multipliers
        at_once = self._settled(at_once, loads)
        rest = (loads + self.operator_times(at_once)) * self._has_mass
        rates = self.norms(rest / np.where(self._has_mass, self.masses, 1))
        jumps = self.scales.fastest * self.norms(at_once) > _BREACH * rates
        return at_once * (jumps[:, None] | ~self._has_mass), rest, jumps

    def _are_adjoint(self) -> bool:
        costate = self.transposed.constrain(self.random_functions(1, 0))
        return bool(self.norms(self.constrain(costate) - costate) <= _BREACH * self.norms(costate))

    def _settled(self, functions: np.ndarray, loads: np.ndarray | float) -> np.ndarray:
        rest = (loads + self.operator_times(functions)) * ~self._multipliers[
            not self._is_transposed
        ]
        return functions + self.solve(self.instant, rest)

    def _find_multipliers(self) -> tuple[np.ndarray, np.ndarray]:
        """Which unknowns are multipliers, and which rows are their constraints."""
        random = np.random.default_rng(self.comm.rank)
        load = random.uniform(1, 2, (1, self.size)) * ~self._has_mass
        sizes = np.zeros((2, 2, self.size))
        for shift, rows in zip((self.instant / _RATIO, self.instant), sizes, strict=True):
            for pencil, row in zip((self, self.transposed), rows, strict=True):
                row[:] = pencil.solve(shift, load)[0]
                if (
                    self.largest((load + pencil.operator_times(row)) * ~self._has_mass)
                    > _BREACH**0.5
                ):
                    raise _singular()
        if (self.norms(sizes[1]) > _RATIO**0.5 * self.norms(sizes[0])).any():
            raise InputError(
                "the model's index is above 2, as with a constraint on a structure's positions: "
                "constrain the velocities instead, or take the constrained unknowns out"
            )
        columns, rows = (np.abs(sizes[1]) > _RATIO**0.9 * np.abs(sizes[0])) & ~self._has_mass
        return columns, rows


def _singular() -> InputError:
    return InputError(
        "σE − A is singular for every σ, so the equations do not fix the state. In an enclosed "
        "flow, fix the pressure at one dof"
    )
