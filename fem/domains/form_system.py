"""A system from UFL forms on the user's own mesh."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from .conditions import conditions, profile_of
from .form_reader import MASS, FormReader
from .given import GivenSystem
from .lifting import Lifting
from .split import ROUNDING, SplitMatrix
from .unknowns import Unknowns


class FormSystem(GivenSystem):
    """mass(z′, v) = operator(z, v) + Σ_k u_k actuator_k(v) for all v, and y_i = sensor_i(z).

    For the heat equation the operator is −∫ ∇z·∇v dx. The conditions `bcs` are homogeneous, and
    their dofs are no unknowns. Each actuator or sensor is a linear form, a `Point` or a position,
    which is a number in one dimension. An actuator may also be a Dirichlet condition with the value
    g, which sets z = g u_k on its dofs. `petsc_options` choose the linear solver.
    """

    def __init__(
        self,
        mass: Any,
        operator: Any,
        *,
        bcs: Any = (),
        actuators: Any = (),
        sensors: Any = (),
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._reader = reader = FormReader(mass)
        self.space, self.comm = reader.space, reader.comm
        reader.check_form(operator, 2, "the operator")
        bcs, actuators = conditions(bcs, self.space), reader.listed(actuators, "actuators")
        profiles = {
            k: profile_of(device, self.space, f"actuators[{k}]")
            for k, device in enumerate(actuators)
            if reader.is_condition(device, f"actuators[{k}]")
        }
        self.free = Unknowns(self.space, bcs, [profile.mask for profile in profiles.values()])
        self.layout = self.free.layout
        if self.layout.total == 0:
            raise InputError("the model is empty: the Dirichlet conditions fix every dof")

        restricted, on_all_dofs = [], []
        for form, name in ((mass, MASS), (operator, "the operator")):
            on_all_dofs.append(reader.matrix(form, name))
            restricted.append(self.free.restrict(on_all_dofs[-1]))
            if not profiles:
                on_all_dofs.clear()  # only a lifting needs them, and they are large
        forces = reader.loads(actuators, "actuators", skip=profiles)
        readings = reader.loads(reader.listed(sensors, "sensors"), "sensors")
        super().__init__(
            restricted[0],
            restricted[1],
            self._on_unknowns(forces, "actuators"),
            self._on_unknowns(readings, "sensors"),
            mass_name=MASS,
            petsc_options=petsc_options,
        )

        self._lifting = None
        if profiles:
            self._lifting = Lifting(
                self.free, profiles, len(actuators), on_all_dofs[0], on_all_dofs[1], self.mass_solve
            )
            self.inputs = self.inputs + self._lifting.inputs
            self.feedthrough = self._lifting.readings(readings, "sensors")

    @cached_property
    def free_dofs(self) -> np.ndarray:
        """The dof of each unknown of `matrices()`, in DOLFINx's global numbering. Collective."""
        return np.flatnonzero(self.free.dofs.join(self.free.mask))

    @cached_property
    def lifting(self) -> np.ndarray:
        """D, in z = z̃ + D u, with a row for each dof and a column for each input. Collective."""
        if self._lifting is None:
            return np.zeros((self.free.dofs.total, len(self.inputs)))
        return self.free.dofs.join(self._lifting.functions).T

    def read_matrix(self, value: Any, name: str) -> SplitMatrix:
        """From a bilinear form, or from a matrix on all dofs."""
        return self.free.restrict(self._reader.matrix(value, name))

    def read_loads(self, value: Any, name: str, *, columns: bool) -> scipy.sparse.csr_array:
        """From points and linear forms, or from a matrix with an entry for every dof."""
        loads = self._reader.loads_or_matrix(value, name, columns=columns)
        if self._reader.is_matrix(value, name):
            return loads[:, np.flatnonzero(self.free.mask)]
        return self._on_unknowns(loads, name)

    def whole(self, rows: np.ndarray) -> np.ndarray:
        return self.free.dofs.join(self.free.extend(rows))

    def input_terms(self, Q: Any, outputs: Any, N: Any) -> tuple[np.ndarray, np.ndarray]:
        """The cost is that of the field z̃ + D u, so each weight also bears on u."""
        cross, square = super().input_terms(Q, outputs, N)
        if self._lifting is None:
            return cross, square
        if Q is not None:
            cross, square = self._lifting.weighted(self._reader.matrix(Q, "Q"), "Q")
        if outputs is not None:
            loads = self._reader.loads_or_matrix(outputs, "outputs", columns=False)
            direct = self._lifting.readings(loads, "outputs")
            cross = cross + (direct.T @ loads)[:, self.free.mask]
            square = square + direct.T @ direct
        if N is not None:
            direct = self._lifting.readings(self._reader.loads_or_matrix(N, "N", columns=True), "N")
            square = square + direct + direct.T
        return cross, square

    def direct_readings(self, sensors: Any, name: str) -> np.ndarray | float:
        if self._lifting is None:
            return 0.0
        loads = self._reader.loads_or_matrix(sensors, name, columns=False)
        return self._lifting.readings(loads, name)

    @property
    def has_driven_boundary(self) -> bool:
        return self._lifting is not None

    def feedback(self, functions: np.ndarray) -> np.ndarray:
        """u_k = mass(z, function k) on the field, whose driven dofs count too."""
        gain = super().feedback(functions)
        if self._lifting is not None:
            self._lifting.add_driven_columns(gain, functions)
        return gain

    def state(self, initial: Any) -> np.ndarray:
        """z̃, from a field: a `dolfinx.fem.Function`, or a whole vector on all dofs."""
        field = self._reader.field(initial, "initial")
        if self._lifting is None:
            return field[self.free.mask]
        load = self.mass_times(field[self.free.mask]) + self._lifting.driven_load(field)
        return self.mass_solve(load[None])[0]

    def _on_unknowns(self, loads: scipy.sparse.csr_array, name: str) -> scipy.sparse.csr_array:
        """Each device's column of B, or row of C. None may be lost with the Dirichlet dofs."""
        kept = loads[:, np.flatnonzero(self.free.mask)]
        # A weight on driven dofs is one on the input.
        counted = loads[:, np.flatnonzero(~self.free.fixed)] if name in ("outputs", "N") else kept
        for k in range(loads.shape[0]):
            size, left = (self.layout.largest(each[[k]].data) for each in (loads, counted))
            if size and left <= ROUNDING * size:
                raise InputError(
                    f"{name}[{k}] lies wholly on Dirichlet dofs, where the state is prescribed"
                )
        return kept
