"""A rod in a study, and its meshes where the user names none."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np

from ... import fem
from ...fem.rod import Layout, check_capacity, prepare, suitable_cells
from ...fem.runtime import MPI
from ...model import Case
from ...model.values import whole
from ..case_run import CaseRun, Known
from ..convergence import Expectation, Study
from ..measurement import Measurement
from .orders import Regularity
from .readings import KERNEL_UNKNOWNS, MOST_KERNEL_UNKNOWNS, measure
from .targets import fingerprint, targets

_MESHES = 5  # enough to fit an order after the coarsest and the finest are set aside
_HIGH_DEGREE = 4  # from here on, the coarsest mesh shrinks no further with the degree
_LEAST_CELLS, _LEAST_CELLS_AT_HIGH_DEGREE = 8, 4  # fewer hardly resolve six eigenvalues
_FINER_AT_FIRST_ORDER = 2  # terms of second order hide a small one of first order for longer
_MOST_CANDIDATES = 200  # counts of cells tried for a mesh that misses the breaks
_NODE_SCORE = 0.05  # not 0, so that a point that is always on a node leaves the others a say
_CELLS_IN_A_SPAN = 8  # on the finest mesh, so that it has two on each of the last three
_TIE_DIGITS = 12  # of equal scores the smallest count wins, whatever the rounding

# Each quantity of a study asks again, and looking for kinks in the formulas takes a while.
_regularity = lru_cache(maxsize=2)(Regularity)


@dataclass
class RodRun(CaseRun[Case]):
    """`kernel_unknowns` has the degrees whose kernel is studied on larger meshes than usual."""

    caption = (
        "The solution. The finite elements are those of the finest mesh at the highest degree."
    )
    landmark = "the first actuator or sensor"

    kernel_unknowns: dict[int, int] = field(default_factory=dict)

    @classmethod
    def planned(
        cls, case: Case, degrees: list[int], cells: list[int] | None, aligned: bool
    ) -> list[Self]:
        meshes = {p: list(cells or default_meshes(case, p, aligned)) for p in degrees}
        return [cls(case, meshes, aligned)]

    @classmethod
    def stored(
        cls, case: Case, meshes: dict[int, list[int]], aligned: bool, record: dict[str, Any]
    ) -> Self:
        key = "kernel_unknowns"
        unknowns = {
            int(mesh["degree"]): whole(mesh[key], key, most=MOST_KERNEL_UNKNOWNS)
            for mesh in record["meshes"]
            if key in mesh
        }
        return cls(case, meshes, aligned, kernel_unknowns=unknowns)

    @property
    def remark(self) -> tuple[str, str] | None:
        if not (self.case.actuators and self.case.regulator.own_ports):
            return None
        return "An end's temperature as the input", (
            "Our elements impose it weakly, by Nitsche's method. The usual lifting is shown beside "
            "them at the lowest degree. Its gain is 0 at the end on every mesh, so wherever the "
            "true gain is not, it converges at order ½ in L², and never at the end itself."
        )

    @property
    def record(self) -> dict[str, Any]:
        record = super().record
        for mesh in record["meshes"]:
            if mesh["degree"] in self.kernel_unknowns:
                mesh["kernel_unknowns"] = self.kernel_unknowns[mesh["degree"]]
        return record

    def check_capacity(self, degree: int, cells: int, comm: MPI.Comm, solves: int) -> None:
        check_capacity(self.case, degree, cells, comm, solves)

    def prepare(self, comm: MPI.Comm, known: Known) -> None:
        for degree in self.meshes:
            prepare(self.case, degree, comm)
        for problem in self.case.problems:
            if (key := fingerprint(problem)) not in known:
                known[key] = targets(problem)
            self.targets[problem.name] = known[key]

    def effort(self, degree: int, cells: int) -> float:
        return cells * degree * sum(len(problem.positions) for problem in self.case.problems)

    def measure(self, degree: int, cells: int, known: Known, comm: MPI.Comm) -> Measurement:
        mesh = fem.Discretisation(self.case, degree, cells, aligned=self.aligned, comm=comm)
        kernel_unknowns = self.kernel_unknowns.get(degree, KERNEL_UNKNOWNS)
        is_lowest = degree == min(self.meshes)
        return measure(mesh, self.targets, known, kernel_unknowns, with_lifting=is_lowest)

    def refine(self, degree: int, unpassed: list[Study]) -> list[int]:
        """A kernel has only the coarser meshes, so its next is one that the others have had."""
        meshes, pending = self.meshes[degree], set()
        for study in unpassed:
            finer = [cells for cells in meshes if self._built(cells) > study.readings[-1].cells]
            cells = finer[0] if finer else self._doubled(meshes[-1])
            if "kernel" in study.quantity:
                unknowns = degree * self._built(cells) + 1
                if unknowns > MOST_KERNEL_UNKNOWNS:
                    continue
                self.kernel_unknowns[degree] = max(unknowns, self.kernel_unknowns.get(degree, 0))
            pending.add(cells)
        meshes += sorted(pending - set(meshes))
        return sorted(pending)

    def _built(self, cells: int) -> int:
        """The cells of the mesh for which `cells` are asked."""
        return Layout.of(self.case, cells, self.aligned).cells

    def _doubled(self, cells: int) -> int:
        return 2 * cells if self.aligned else _off_nodes(self.case, 2 * cells)

    def expectation(
        self, part: str, kind: str, degree: int, meshes: list[Measurement]
    ) -> Expectation:
        regularities = [
            _regularity(
                problem,
                tuple({x for mesh in meshes for x in mesh.inside[problem.name]}),
                meshes[-1].width * _CELLS_IN_A_SPAN,
            )
            for problem in self.case.problems
            if part in (problem.name, "lqg")
        ]
        roughest = min(regularities, key=lambda each: each.order(kind, degree))
        order = roughest.order(kind, degree)
        return Expectation(
            order,
            erratic=any(each.erratic for each in regularities),
            terms=(order, order) if roughest.has_a_logarithm(kind, degree) else None,
        )


def default_meshes(case: Case, degree: int, aligned: bool) -> list[int]:
    """Five meshes that run from barely resolving the case to near the rounding floor."""
    coarsest = max(
        suitable_cells(case) >> (1 + min(degree, _HIGH_DEGREE)),
        _LEAST_CELLS if degree < _HIGH_DEGREE else _LEAST_CELLS_AT_HIGH_DEGREE,
        2 ** len(case.breaks).bit_length(),
    )
    if any(Regularity(problem).has_a_point_on_a_joint for problem in case.problems):
        coarsest *= _FINER_AT_FIRST_ORDER
    sequence = [coarsest << level for level in range(_MESHES)]
    return sequence if aligned else [_off_nodes(case, cells) for cells in sequence]


def _off_nodes(case: Case, cells: int) -> int:
    """A count near `cells` that leaves the inner breaks well inside their cells.

    The error depends on where in its cell a point falls, and would hide the order otherwise.
    """
    inner = case.breaks[(case.breaks > 0) & (case.breaks < case.rod.length)] / case.rod.length
    counts = cells + np.arange(min(2 + cells // 4, _MOST_CANDIDATES))
    phases = np.outer(counts, inner) % 1
    scores = np.log(_NODE_SCORE + phases * (1 - phases)).sum(axis=1)
    return int(counts[scores.round(_TIE_DIGITS).argmax()])
