"""The rod's row in the table of bodies. `Elements` says what each method is for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...model import Case, Controller, InputError, Problem
from ...model.profile import Profile
from ..domains import MatrixSystem
from ..elements import Elements
from ..plant import LQG
from ..riccati import TOLERANCE
from .controlled_loop import GradedMesh, controlled
from .discretisation import Discretisation, GradedAtPorts
from .resolution import accurate_cells, suitable_cells
from .riccati import DiscreteRiccati, roughly_solved
from .stationary import coarse_mesh, mean_cost, unresolved_cost
from .trajectory import projection

_EIGENVALUE_ROUNDING, _GAIN_ROUNDING, _FLOW_ROUNDING = 1e-10, 1e-9, 1e-15
# A graded mesh has no more digits at a port, and its smallest cells may leave the solver no more.
_AT_A_PORT = 1e-8


class RodElements(Elements[Discretisation, DiscreteRiccati]):
    mesh_type, tolerance = Discretisation, TOLERANCE
    suitable_cells, accurate_cells = staticmethod(suitable_cells), staticmethod(accurate_cells)
    unresolved_cost = staticmethod(unresolved_cost)

    def mesh(
        self, case: Case, degree: int, cells: int, *, grading: float | None = None, **options: Any
    ) -> Discretisation:
        if grading is not None:
            raise InputError(
                "grading: only a plate's mesh is graded; on a rod, nodes at the points do"
            )
        return Discretisation(case, degree, cells, **options)

    def accurate_mesh(self, case: Case, degree: int, count: int, **options: Any) -> Discretisation:
        if any(case.ports) and options["aligned"] and options["grading"] is None:
            return GradedAtPorts(case, degree, accurate_cells(case, count), comm=options["comm"])
        return super().accurate_mesh(case, degree, count, **options)

    def solve(self, mesh: Discretisation, problem: Problem, tolerance: float) -> DiscreteRiccati:
        aim = tolerance * TOLERANCE / self.tolerance_on(mesh)
        return DiscreteRiccati(mesh, problem, tolerance=tolerance, aim=aim)

    def tolerance_on(self, mesh: Discretisation) -> float:
        return _AT_A_PORT if isinstance(mesh, GradedAtPorts) else TOLERANCE

    def matrices(self, mesh: Discretisation) -> dict[str, Any]:
        case, system, (mass, stiffness) = mesh.case, mesh.system, mesh.matrices()
        sources = {each.name: system.whole_loads(mesh.sources(each)) for each in case.problems}
        none = np.zeros((0, mesh.unknowns))
        data = {
            "x": system.whole_functions(system.x),
            "E": mass,
            "A": -stiffness,
            "Q": mesh.whole(system.weighted_mass(case.state_weight)),
            "B": sources.get("regulator", none).T,
            "C": sources.get("filter", none),
        }
        if case.outputs:
            factors = [(footprint, weight**0.5) for footprint, weight in case.outputs]
            data["H"] = system.whole_loads(system.footprint_loads(factors))
        if case.sensors:
            data["G" if case.filter.coherent else "W"] = mesh.whole_weight(case.filter)
        return data

    def nodal_gain(self, mesh: Discretisation, solved: DiscreteRiccati) -> np.ndarray:
        return mesh.system.whole_functions(solved.nodal_gain)

    def problem(self, mesh: Discretisation) -> LQG:
        case, data = mesh.case, self.matrices(mesh)
        noise = case.covariance_equation
        return LQG(
            MatrixSystem(data["E"], data["A"], data["B"], data["C"], comm=mesh.system.comm),
            Q=data["Q"],
            outputs=data.get("H"),
            R=case.regulator.penalty if case.actuators else None,
            V=noise.penalty if case.sensors else None,
            name=case.name,
            **{"G" if noise.coherent else "W": mesh.whole_weight(noise)},
        )

    def devices_at(self, mesh: Discretisation, kind: str, positions: list[Any]) -> Any:
        x = mesh.case.rod.positions(positions, "candidates")
        return mesh.system.whole_loads(mesh.system.point_loads(x).toarray())

    def state(self, mesh: Discretisation, initial: Any) -> Any:
        state = projection(mesh, Profile(initial, mesh.case.rod.length, "initial"))
        return mesh.system.whole_functions(np.atleast_2d(state))[0]

    def loop_meshes(self, case: Case) -> list[tuple[int, int]]:
        coarse = coarse_mesh(case)
        return [(coarse.degree, coarse.cells)]

    def rounding(self, case: Case, cells: int) -> tuple[float, float]:
        # Under a flow, the eigenvalues of a loop magnify the rounding of its gain.
        by_flow = _FLOW_ROUNDING * np.exp(case.rod.material.peclet / 2)
        return max(_EIGENVALUE_ROUNDING, by_flow), _GAIN_ROUNDING

    def mean_cost(
        self, mesh: Discretisation, solved: Mapping[str, DiscreteRiccati]
    ) -> float | None:
        def gain(on: Discretisation, problem: Problem) -> np.ndarray:
            return (solved[problem.name] if on is mesh else roughly_solved(on, problem)).loads

        return mean_cost(mesh, gain) if mesh.case.actuators else None

    def confirming_meshes(self, case: Case, count: int, rate: float) -> Iterator[Discretisation]:
        yield (coarse := coarse_mesh(case, count))
        yield GradedMesh(coarse, rate)
        yield GradedMesh(coarse, rate, less=1)

    def controlled(self, mesh: Discretisation, controller: Controller) -> tuple[np.ndarray, float]:
        return controlled(mesh, controller)
