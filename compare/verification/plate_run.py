"""A plate in a study, and its meshes where the user names none."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ... import fem
from ...fem.plate import Grid, check_capacity, default_grading, prepare, stretches, suitable_cells
from ...fem.runtime import MPI
from ...model import PlateCase
from ..convergence import Expectation, Study
from ..measurement import Measurement, measure_plate, plate_order
from ..targets import plate_target
from .case_studies import CaseRun, Known

# Each mesh has four times the unknowns of the last. The judge needs three, and a fourth is taken
# unasked only if it is solved in seconds.
_MESHES, _QUICK_UNKNOWNS = 3, 50_000
_LEAST_NODES = 16  # along the longer side: fewer hardly resolve six eigenvalues
_MOST_UNKNOWNS = 300_000  # a further mesh beyond this would take minutes
_ROD_UNKNOWNS = 40  # a rod's solve takes as long with this many times a plate's unknowns


@dataclass
class PlateRun(CaseRun[PlateCase]):
    """Its meshes are `graded` toward the devices, or else even."""

    graded: bool = False

    @property
    def record(self) -> dict[str, Any]:
        return super().record | {"graded": self.graded}

    def grading(self, degree: int) -> float:
        return default_grading(degree) if self.graded else 1.0

    def check_capacity(self, degree: int, cells: int, comm: MPI.Comm, solves: int) -> None:
        check_capacity(self.case, degree, cells, self.aligned, self.grading(degree), comm, solves)

    def prepare(self, comm: MPI.Comm, known: Known) -> None:
        for degree in self.meshes:
            prepare(degree, comm)
        for problem in self.case.problems:
            if (key := (replace(self.case, name="", title=""), problem.name)) not in known:
                known[key] = {"exact": plate_target(problem)}
            self.targets[problem.name] = known[key]

    def effort(self, degree: int, cells: int) -> float:
        return _ROD_UNKNOWNS * self._unknowns(degree, cells) * len(self.case.problems)

    def measure(self, degree: int, cells: int, known: Known, comm: MPI.Comm) -> Measurement:
        options: dict[str, Any] = {"aligned": self.aligned, "grading": self.grading(degree)}
        mesh = fem.PlateDiscretisation(self.case, degree, cells, comm=comm, **options)
        return measure_plate(mesh, self.targets)

    def default_meshes(self, degree: int) -> list[int]:
        coarsest = suitable_cells(self.case)
        while coarsest * degree < _LEAST_NODES:
            coarsest *= 2
        if self.graded:  # it takes two cells on each side of a device to close in on it
            coarsest = max(coarsest, 2 * stretches(self.case))
        # An odd count has no node at a half or a quarter.
        *meshes, spare = [(coarsest << level) + (not self.aligned) for level in range(_MESHES + 1)]
        return [*meshes, spare] if self._unknowns(degree, spare) <= _QUICK_UNKNOWNS else meshes

    def refine(self, degree: int, unpassed: list[Study]) -> list[int]:
        last = self.meshes[degree][-1]
        cells = 2 * last if self.aligned else 2 * last - 1
        if self._unknowns(degree, cells) > _MOST_UNKNOWNS:
            return []
        self.meshes[degree].append(cells)
        return [cells]

    def expectation(
        self, part: str, kind: str, degree: int, meshes: list[Measurement]
    ) -> Expectation:
        order = plate_order(getattr(self.case, part), kind, degree, self.grading(degree))
        # A number's errors from the devices and from the rest differ in sign, and may cancel.
        return Expectation(order, erratic=not (self.aligned and kind.startswith("gain")))

    def _unknowns(self, degree: int, cells: int) -> float:
        grid = Grid.of(self.case, cells, self.aligned, self.grading(degree))
        return math.prod(degree * count + 1 for count in grid.shape)


def plate_runs(
    case: PlateCase, degrees: list[int], cells: list[int] | None, aligned: bool
) -> list[PlateRun]:
    """On graded meshes, and then on even ones to show what the points cost there."""

    def run(named: PlateCase, graded: bool) -> PlateRun:
        result = PlateRun(named, {}, aligned, graded=graded)
        result.meshes = {p: list(cells or result.default_meshes(p)) for p in degrees}
        return result

    if not aligned:
        return [run(case, graded=False)]
    return [run(case, graded=True), run(replace(case, name=f"{case.name} (even)"), graded=False)]
