"""Boundary values as inputs: z = g u on the driven dofs b, and the free dofs f are unknown.

The free rows of the equation hold u′, since E_ff z_f′ + E_fb g u′ = (A z)_f. The state
z̃ = z_f + E_ff⁻¹ E_fb g u takes it in. Then the field is z = z̃ + D u, with the lifting
D = (−E_ff⁻¹ E_fb g, g), and E_ff z̃′ = A_ff z̃ + (A D)_f u. Nothing is left out.

In a flow D must also be free of divergence, which g alone is not, even along a wall. Then (E D)_f
is a gradient, and the pressure takes up what is left of u′.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ...model import InputError
from .conditions import BoundaryProfile
from .split import DOUBLE_SLACK, ROUNDING, SplitMatrix
from .unknowns import Unknowns

# Of the sum of its terms' sizes: a velocity along a curved wall leaks less through the facets that
# stand for it. What does leak is lifted exactly, so this bound costs no accuracy.
_LEAK = 0.01


class Lifting:
    """D, for the `count` actuators of which some have `profiles`. Every method is collective.

    `mass` and `operator` are on all dofs. `mass_solve` is the system's: in a row where E is zero,
    it makes A z the load. `functions` are the columns of D on this rank's own dofs, and `inputs`
    those of (A D)_f.
    """

    def __init__(
        self,
        free: Unknowns,
        profiles: dict[int, BoundaryProfile],
        count: int,
        mass: SplitMatrix,
        operator: SplitMatrix,
        mass_solve: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._free, dofs = free, free.dofs
        self._driven = np.flatnonzero(dofs.join(free.driven))
        self._coupling = mass.rows[np.flatnonzero(free.mask)][:, self._driven]
        algebraic, massless = mass.row_sizes == 0, mass.transposed.row_sizes == 0
        constraints = algebraic & ~_touches(operator, massless)
        self._pressure = massless & ~_touches(operator.transposed, algebraic) & free.mask
        # It can take up a rate only as a multiplier, with a constraint of its own for each dof.
        self._pressure &= not dofs.comm.allreduce(
            self._pressure.sum() - constraints[free.mask].sum()
        )

        self.functions = np.zeros((count, dofs.size))
        for k, profile in profiles.items():
            self.functions[k] = self._boundary_values(profile, f"actuators[{k}]")
            _check_flux(operator, constraints, self.functions[k], f"actuators[{k}]")
        loads = _times(mass, self.functions) + algebraic * _times(operator, self.functions)
        lifted = list(profiles)
        self.functions[lifted] += free.extend(mass_solve(-loads[lifted][:, free.mask]))
        self.inputs = np.where(algebraic, 0, _times(operator, self.functions))[:, free.mask]

        has_rate = self._exceeds(mass, _times(mass, self.functions), DOUBLE_SLACK)
        self._pressure_has_rate = not dofs.everywhere(~has_rate)
        for k, rows in enumerate(has_rate & ~_touches(operator, self._pressure)):
            if not dofs.everywhere(~rows):
                raise InputError(
                    f"actuators[{k}] brings the input's rate u′ into a constraint: leave the time "
                    "derivative out of the terms that stabilise the pressure"
                )

    def readings(self, loads: scipy.sparse.csr_array, name: str) -> np.ndarray:
        """Entry [i, k] is load i, on this rank's own dofs, applied to column k of D."""
        self._check_no_pressure(abs(loads).sum(axis=0), name)
        return self._free.dofs.comm.allreduce(loads @ self.functions.T)

    def weighted(self, weight: SplitMatrix, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The columns of (Q D)_f as rows, and DᵀQD, for a Q on all dofs."""
        weight = weight.symmetrised()
        self._check_no_pressure(weight.row_sizes, name)
        products, layout = _times(weight, self.functions), weight.layout
        square = layout.comm.allreduce(self.functions @ products.T)
        # A multiple of a symmetric E has no cross term, and the solver is quicker without one.
        counts = layout.comm.allreduce(self._exceeds(weight, products, ROUNDING).sum(axis=1))
        return products[:, self._free.mask] * (counts > 0)[:, None], (square + square.T) / 2

    def add_driven_columns(self, gain: np.ndarray, functions: np.ndarray) -> None:
        """Make the whole `gain`, which is `functions` times E_ff, that of the field."""
        gain[:, self._driven] = self._free.dofs.comm.allreduce(functions @ self._coupling)

    def driven_load(self, field: np.ndarray) -> np.ndarray:
        """E_fb z_b, from the values on this rank's own dofs."""
        return self._coupling @ self._free.dofs.join(field[self._free.driven])

    def _exceeds(self, matrix: SplitMatrix, products: np.ndarray, share: float) -> np.ndarray:
        """The free rows where `products`, of `matrix` and D, are above a `share` of their terms."""
        sizes = [matrix.layout.largest(function) for function in self.functions]
        return (np.abs(products) > share * np.outer(sizes, matrix.row_sizes)) & self._free.mask

    def _boundary_values(self, profile: BoundaryProfile, name: str) -> np.ndarray:
        dofs, fixed, values = self._free.dofs, self._free.fixed, profile.values
        if not dofs.everywhere(np.isfinite(values)):
            raise InputError(f"{name} holds NaN or inf")
        size = dofs.largest(values)
        if size == 0:
            raise InputError(
                f"{name} is zero on every dof: its value is g in z = g u, such as 1 or a profile"
            )
        if clashes := dofs.comm.allreduce(int((np.abs(values[fixed]) > ROUNDING * size).sum())):
            raise InputError(
                f"{name} is not 0 on {clashes} dof{'s' * (clashes > 1)} that bcs hold at 0, as "
                "where two edges meet: take those dofs out of one, or let its value vanish there"
            )
        return np.where(fixed, 0, values)

    def _check_no_pressure(self, sizes: np.ndarray, name: str) -> None:
        pressure = np.ravel(sizes)[self._pressure]
        if self._pressure_has_rate and not self._free.dofs.everywhere(pressure == 0):
            raise InputError(
                f"{name} must leave out the pressure: where an input sets a boundary's velocity, "
                "the pressure depends on the input's rate u′"
            )


def _check_flux(
    operator: SplitMatrix, constraints: np.ndarray, values: np.ndarray, name: str
) -> None:
    """The rows of a flow's constraint, a pinned one included, add up to the net flux."""
    dofs, rows = operator.layout, operator.rows[np.flatnonzero(constraints)]
    whole = dofs.join(values)
    sums = np.array([(rows @ whole).sum(), (abs(rows) @ np.abs(whole)).sum()])
    flux, size = dofs.comm.allreduce(sums)
    if abs(flux) > _LEAK * size:
        raise InputError(
            f"{name} acts on the constraint of the flow: it drives a net flux of "
            f"{abs(flux):.3g} through the boundary. Drive the velocity along the boundary, or "
            "give a force as a linear form"
        )


def _touches(matrix: SplitMatrix, columns: np.ndarray) -> np.ndarray:
    """Which of this rank's rows have an entry in the marked `columns`."""
    return abs(matrix.rows) @ matrix.layout.join(columns) > 0


def _times(matrix: SplitMatrix, functions: np.ndarray) -> np.ndarray:
    return (matrix.rows @ matrix.layout.join(functions).T).T
