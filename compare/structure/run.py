"""A string or a beam in a study, and its meshes where the user names none."""

from dataclasses import dataclass
from typing import Any, Self

from ...fem.runtime import MPI
from ...fem.structure import StructureDiscretisation, check_capacity, prepare, suitable_cells
from ...model.structure.case import StructureCase
from ..case_run import CaseRun, Known
from ..convergence import Expectation, Study
from ..measurement import Measurement, Target
from .orders import structure_order
from .readings import measure_structure
from .targets import StackedSeries, sag

_MESHES, _LEAST_NODES = 4, {1: 16, 2: 8}  # on the coarsest, by the body's order
_MOST_UNKNOWNS = 4200  # a further mesh beyond this would take a minute
_ROD_UNKNOWNS = 200  # a rod's solve takes as long with this many times a structure's unknowns


@dataclass
class StructureRun(CaseRun[StructureCase]):
    caption = (
        "The solution. Dots are from the finest mesh at the highest degree, and rings are exact."
    )
    landmark = "the first actuator or sensor"

    @classmethod
    def planned(
        cls, case: StructureCase, degrees: list[int], cells: list[int] | None, aligned: bool
    ) -> list[Self]:
        def usual(degree: int) -> list[int]:
            coarsest = suitable_cells(case)
            while coarsest * degree < _LEAST_NODES[case.body.order]:
                coarsest *= 2
            # An odd count has no node at a half or a quarter.
            return [(coarsest << level) + (not aligned) for level in range(_MESHES)]

        return [cls(case, {p: list(cells or usual(p)) for p in degrees}, aligned)]

    @classmethod
    def stored(
        cls,
        case: StructureCase,
        meshes: dict[int, list[int]],
        aligned: bool,
        record: dict[str, Any],
    ) -> Self:
        return cls(case, meshes, aligned)

    def check_capacity(self, degree: int, cells: int, comm: MPI.Comm, solves: int) -> None:
        check_capacity(self.case, degree, cells, comm, solves)

    def prepare(self, comm: MPI.Comm, known: Known) -> None:
        for degree in self.meshes:
            prepare(self.case.body.order, degree, comm)
        for problem in self.case.problems:
            initial = sag(self.case.body) if problem.name == "regulator" else None
            self.targets[problem.name] = {"exact": Target.of(StackedSeries(problem), initial)}

    def effort(self, degree: int, cells: int) -> float:
        return _ROD_UNKNOWNS * self._unknowns(degree, cells) * len(self.case.problems)

    def measure(self, degree: int, cells: int, known: Known, comm: MPI.Comm) -> Measurement:
        mesh = StructureDiscretisation(self.case, degree, cells, aligned=self.aligned, comm=comm)
        return measure_structure(mesh, self.targets)

    def refine(self, degree: int, unpassed: list[Study]) -> list[int]:
        cells = 2 * self.meshes[degree][-1] - (not self.aligned)
        if self._unknowns(degree, cells) > _MOST_UNKNOWNS:
            return []
        self.meshes[degree].append(cells)
        return [cells]

    def expectation(
        self, part: str, kind: str, degree: int, meshes: list[Measurement]
    ) -> Expectation:
        is_inside = any(mesh.inside[part] for mesh in meshes)
        order = structure_order(getattr(self.case, part), kind, degree, is_inside=is_inside)
        rings = kind != "eigenvalue" and not self.case.body.damping.stiffness
        return Expectation(order, erratic=is_inside or rings)

    def _unknowns(self, degree: int, cells: int) -> int:
        return 2 * cells * (degree + self.case.body.order - 1)
