"""A plate in a study, and its meshes where the user names none."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ... import fem
from ...fem.plate import Grid, check_capacity, default_grading, prepare, stretches, suitable_cells
from ...fem.runtime import MPI
from ...model import PlateCase
from ..convergence import Expectation
from ..measurement import Measurement, measure_plate, plate_order
from ..targets import plate_target
from .case_studies import CaseRun, Known

_MESHES = 4  # each has four times the unknowns of the last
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

    def next_mesh(self, degree: int) -> int | None:
        last = self.meshes[degree][-1]
        cells = 2 * last if self.aligned else 2 * last - 1
        return cells if self._unknowns(degree, cells) <= _MOST_UNKNOWNS else None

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
        meshes = {p: list(cells or _default_meshes(case, p, aligned, graded)) for p in degrees}
        return PlateRun(named, meshes, aligned, graded=graded)

    if not aligned:
        return [run(case, graded=False)]
    return [run(case, graded=True), run(replace(case, name=f"{case.name} (even)"), graded=False)]


def _default_meshes(case: PlateCase, degree: int, aligned: bool, graded: bool) -> list[int]:
    coarsest = suitable_cells(case)
    while coarsest * degree < _LEAST_NODES:
        coarsest *= 2
    # An odd count has no node at a half or a quarter.
    meshes = [(coarsest << level) + (not aligned) for level in range(_MESHES)]
    # It takes two cells on each side of a device to close in on it.
    return meshes[1:] if graded and coarsest < 2 * stretches(case) else meshes
