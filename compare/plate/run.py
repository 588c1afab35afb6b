"""A plate in a study, and its meshes where the user names none."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from ... import fem
from ...analytic import ExactPlateRiccati
from ...fem.plate import Grid, check_capacity, default_grading, prepare, stretches, suitable_cells
from ...fem.runtime import MPI
from ...model import PlateCase
from ..case_run import CaseRun, Known
from ..convergence import Expectation, Study
from ..measurement import Measurement, Target
from .orders import plate_order
from .readings import measure_plate
from .states import plate_initial_state

# Each mesh has four times the unknowns of the last. The judge needs three, and a fourth is taken
# unasked only if it is solved in seconds.
_MESHES, _QUICK_UNKNOWNS = 3, 50_000
_LEAST_NODES = 16  # along the longer side: fewer hardly resolve six eigenvalues
_MOST_UNKNOWNS = 300_000  # a further mesh beyond this would take minutes
_ROD_UNKNOWNS = 40  # a rod's solve takes as long with this many times a plate's unknowns


@dataclass
class PlateRun(CaseRun[PlateCase]):
    """Its meshes are `graded` toward the devices, or else even."""

    caption = (
        "The exact gains. Under a local weight each is infinite at its own device, like a "
        "logarithm, so the colours stop short of its peak. In the spectra, rings are exact, and "
        "dots are from the finest mesh at the highest degree."
    )
    landmark = "the point furthest from the devices"

    graded: bool = False

    @classmethod
    def planned(
        cls, case: PlateCase, degrees: list[int], cells: list[int] | None, aligned: bool
    ) -> list[Self]:
        """On graded meshes, and then on even ones to show what the points cost there."""
        runs = [cls(case, {}, aligned, graded=aligned)]
        if aligned:
            runs.append(cls(replace(case, name=f"{case.name} (even)"), {}, aligned))
        for run in runs:
            run.meshes = {p: list(cells or run.default_meshes(p)) for p in degrees}
        return runs

    @classmethod
    def stored(
        cls, case: PlateCase, meshes: dict[int, list[int]], aligned: bool, record: dict[str, Any]
    ) -> Self:
        return cls(case, meshes, aligned, graded=bool(record["graded"]))

    @property
    def remark(self) -> tuple[str, str]:
        if self.graded:
            return "Convergence on graded meshes", (
                "These meshes close in on each device, which wins back the order that a point "
                "source costs on even ones."
            )
        nodes = (
            "a node at each device" if self.aligned else "equal cells, wherever the devices fall"
        )
        return "Convergence on even meshes", (
            f"These meshes have {nodes}. A point source caps the order at 2 at any degree, and at "
            "1 in the L² norm of a gain with a logarithm."
        )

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
                is_regulator = problem.name == "regulator"
                initial = plate_initial_state(problem.plate) if is_regulator else None
                known[key] = {"exact": Target.of(ExactPlateRiccati(problem), initial)}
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
