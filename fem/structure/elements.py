"""The row of strings and beams in the table of bodies. `Elements` says what each method is for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model import InputError
from ...model.structure.case import StructureCase
from ...model.structure.problem import StructureProblem
from ..elements import Elements
from ..pencil import SMALL
from ..plant import LQG
from .discretisation import TOLERANCE, StructureDiscretisation, StructureRiccati
from .grid import accurate_cells, suitable_cells

_LOOP_DEGREE, _COST_TOLERANCE = 7, 1e-5
_ROUNDING = 1e-15  # times the stiffness's condition, which is that of N^2r


class StructureElements(Elements[StructureDiscretisation, StructureRiccati]):
    mesh_type, tolerance = StructureDiscretisation, TOLERANCE
    accurate_cells = staticmethod(accurate_cells)
    conventions = (
        "z holds the unknowns of w, and then those of its rate, at the positions x. E is the "
        "stiffness and then the mass, so z'Ez is twice the energy. On a beam, each node has a "
        "value and a slope, and each cell its further shapes. K_nodal holds the gain and the "
        "velocity gain in those unknowns, so that K = K_nodal E, and L does likewise."
    )

    def tolerance_on(self, mesh: StructureDiscretisation) -> float:
        return mesh.tolerance

    def suitable_cells(self, case: StructureCase) -> int:
        return 2 * suitable_cells(case)

    def mesh(
        self,
        case: StructureCase,
        degree: int,
        cells: int,
        *,
        grading: float | None = None,
        **options: Any,
    ) -> StructureDiscretisation:
        if grading is not None:
            raise InputError("grading: only a plate's mesh is graded")
        return StructureDiscretisation(case, degree, cells, **options)

    def solve(
        self, mesh: StructureDiscretisation, problem: StructureProblem, tolerance: float
    ) -> StructureRiccati:
        return StructureRiccati(mesh, problem, tolerance)

    def matrices(self, mesh: StructureDiscretisation) -> dict[str, Any]:
        return {
            key: each for key, each in mesh.matrices.items() if key not in "WG" or mesh.case.sensors
        }

    def nodal_gain(self, mesh: StructureDiscretisation, solved: StructureRiccati) -> np.ndarray:
        return solved.nodal_gain

    def rounding(self, case: StructureCase, cells: int) -> tuple[float, float]:
        least = max(_ROUNDING * cells ** (2 * case.body.order), TOLERANCE / 10)
        return least, 10 * least

    def problem(self, mesh: StructureDiscretisation) -> LQG:
        return mesh.posed()

    def devices_at(self, mesh: StructureDiscretisation, kind: str, positions: list[Any]) -> Any:
        rates = np.unique(mesh.case.covariance_equation.rates) if kind == "sensors" else [True]
        if len(rates) > 1:
            raise InputError("sensors: they read different things, so a candidate's is unknown")
        return mesh.loads(mesh.case.body.positions(positions, "candidates"), any(rates))

    def state(self, mesh: StructureDiscretisation, initial: Any) -> np.ndarray:
        return mesh.state(initial)

    def loop_meshes(self, case: StructureCase) -> list[tuple[int, int]]:
        """So few states that dense algebra gives every eigenvalue."""
        cells = max(SMALL // (3 * (_LOOP_DEGREE + case.body.order)), len(case.points) + 1)
        return [(_LOOP_DEGREE - 2, cells), (_LOOP_DEGREE, cells), (_LOOP_DEGREE - 1, cells)]

    def mean_cost(
        self, mesh: StructureDiscretisation, solved: Mapping[str, StructureRiccati]
    ) -> float | None:
        """None under white noise, where it converges only as fast as the modes are resolved."""
        if not mesh.case.actuators or mesh.case.disturbance.kind == "white":
            return None
        # A cost has about the square of its gains' error.
        return mesh.posed(max(_COST_TOLERANCE, mesh.rounding)).mean_cost
