"""The plate's row in the table of bodies. `Elements` says what each method is for."""

from typing import Any

import numpy as np

from ...model import PlateCase, PlateProblem
from ...model.values import number
from ..elements import Elements
from ..plant import LQG
from .discretisation import TOLERANCE, PlateDiscretisation
from .resolution import accurate_cells, suitable_cells


class PlateRiccati:
    def __init__(self, mesh: PlateDiscretisation, problem: PlateProblem, tolerance: float) -> None:
        self._mesh, self.design = mesh, mesh.design(problem, tolerance)
        self.residual, self.eigenvalues = self.design.residual, self.design.eigenvalues

    def gain(self, points: Any) -> np.ndarray:
        return self._mesh.evaluate(self.design.functions, points)


class PlateElements(Elements[PlateDiscretisation, PlateRiccati]):
    mesh_type, tolerance = PlateDiscretisation, TOLERANCE
    suitable_cells, accurate_cells = staticmethod(suitable_cells), staticmethod(accurate_cells)

    def mesh(self, case: PlateCase, degree: int, cells: int, **options: Any) -> PlateDiscretisation:
        return PlateDiscretisation(case, degree, cells, **options)

    def solve(
        self, mesh: PlateDiscretisation, problem: PlateProblem, tolerance: float
    ) -> PlateRiccati:
        return PlateRiccati(mesh, problem, tolerance)

    def matrices(self, mesh: PlateDiscretisation) -> dict[str, Any]:
        case, system, (x, order) = mesh.case, mesh.system, _in_rows(mesh)
        E, A, B, C = system.matrices()
        E, A = (matrix[order][:, order] for matrix in (E, A))
        Q = number(case.cost.state, "cost.state") * E
        data = {"x": x, "E": E, "A": A, "Q": Q, "B": B[order], "C": C[:, order]}
        if case.sensors and case.filter.coherent:
            even = system.read_loads([mesh.forms.even_load(1)], "G", columns=True)
            data["G"] = case.filter.weight * system.gather(even.toarray()).T[order]
        elif case.sensors:
            data["W"] = case.filter.weight * E
        return data

    def nodal_gain(self, mesh: PlateDiscretisation, solved: PlateRiccati) -> np.ndarray:
        gain = np.array([mesh.system.free.values(f) for f in solved.design.functions])
        return mesh.system.gather(gain)[:, _in_rows(mesh)[1]]

    def problem(self, mesh: PlateDiscretisation) -> LQG:
        case, forms = mesh.case, mesh.forms
        noise = case.covariance_equation
        weights = {
            "Q": forms.local_weight(number(case.cost.state, "cost.state")),
            "R": case.regulator.penalty if case.actuators else None,
            "G": [forms.even_load(noise.weight)] if noise.coherent and noise.weight else None,
            "V": noise.penalty if case.sensors else None,
        }
        if not weights["G"]:
            weights["W"] = forms.local_weight(noise.weight)
        return LQG(mesh.system, tolerance=TOLERANCE, name=case.name, **weights)

    def devices_at(self, mesh: PlateDiscretisation, kind: str, positions: list[Any]) -> Any:
        return mesh.case.plate.positions(positions, "candidates").tolist()

    def state(self, mesh: PlateDiscretisation, initial: Any) -> Any:
        return mesh.interpolate(initial)

    def loop_meshes(self, case: PlateCase) -> list[tuple[int, int]]:
        cells = accurate_cells(case)
        return [(3, -(-cells // 2)), (4, cells), (3, cells)]

    def rounding(self, case: PlateCase, cells: int) -> tuple[float, float]:
        return 10 * TOLERANCE, 10 * TOLERANCE


def _in_rows(mesh: PlateDiscretisation) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns' positions and numbers along x, row after row, whatever the ranks."""
    system = mesh.system
    places = system.space.tabulate_dof_coordinates()[: system.free.dofs.size][system.free.mask]
    x = system.gather(places[:, :2].T).T
    order = np.lexsort([_ranks(x[:, axis], mesh) for axis in (0, 1)])
    return x[order], order


def _ranks(coordinates: np.ndarray, mesh: PlateDiscretisation) -> np.ndarray:
    """Equal for the nodes on one line, whose coordinates differ by rounding."""
    order = np.argsort(coordinates)
    rounding = 64 * np.spacing(mesh.case.plate.length)
    ranks = np.empty(len(order), dtype=int)
    ranks[order] = np.cumsum(np.diff(coordinates[order], prepend=0) > rounding)
    return ranks
