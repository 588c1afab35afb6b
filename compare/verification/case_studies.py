"""One case's measurements, and the studies that they make."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...model import Case
from ..convergence import Expectation, Study
from ..measurement import NORMS, Measurement, Regularity
from ..targets import Target
from ..wording import family

_LEAST_KERNEL_MESHES = 3  # only small meshes have a kernel, and fewer do not confirm an order
_CELLS_IN_A_SPAN = 8  # on the finest mesh, so that it has two on each of the last three


@dataclass
class CaseRun:
    """`meshes` holds the cells asked for at each degree, and `measurements` what they gave."""

    case: Case
    meshes: dict[int, list[int]]
    targets: dict[str, dict[str, Target]] = field(default_factory=dict)
    measurements: dict[int, list[Measurement]] = field(default_factory=dict)
    studies: list[Study] = field(default_factory=list)

    def update_studies(self) -> None:
        self.studies = [study for p in sorted(self.measurements) for study in self._studies(p)]

    def unsettled_degrees(self) -> list[int]:
        """Those that finer meshes might still bring to a pass."""
        failing = [study for study in self.studies if study.target == "exact" and not study.passed]
        return sorted({study.degree for study in failing if study.degree})

    @property
    def bias_bound(self) -> float:
        """The worst over eigenvalues, gains and cost, each by its best degree and measure."""
        bounds: dict[str, float] = {}
        for study in self.studies:
            if study.target == "exact" and "kernel" not in study.quantity:
                subject = re.sub(r"(?<=gain)_.*", "", study.quantity)
                bounds[subject] = min(bounds.get(subject, math.inf), study.bias_bound or math.inf)
        return max(bounds.values())

    def _studies(self, degree: int) -> Iterator[Study]:
        # Counts near the number of points can give the same widest cell twice.
        by_width = {mesh.width: mesh for mesh in self.measurements[degree]}
        meshes = [by_width[width] for width in sorted(by_width, reverse=True)]
        regularities = [
            Regularity(
                problem,
                tuple({x for mesh in meshes for x in mesh.inside[problem.name]}),
                meshes[-1].width * _CELLS_IN_A_SPAN,
            )
            for problem in self.case.problems
        ]
        for key in dict.fromkeys(key for mesh in meshes for key in mesh.readings):
            part, kind = family(key[0]).split("_", 1)
            readings, references, scales = zip(
                *(mesh.readings[key] for mesh in meshes if key in mesh.readings), strict=True
            )
            if kind.startswith("kernel") and len(readings) < _LEAST_KERNEL_MESHES:
                continue
            parts = [each for each in regularities if part in (each.problem.name, "lqg")]
            order = min(each.order(kind, degree) for each in parts)
            yield Study(
                self.case.name,
                *key,
                degree,
                readings,
                references[-1],
                scales[-1],
                Expectation(order, erratic=any(each.erratic for each in parts)),
                norms=kind in NORMS,
            )
