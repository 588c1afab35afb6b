"""One case's measurements, and the studies that they make."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ..fem.runtime import MPI
from ..model import case_to_dict
from ..model.case import AnyCase
from .convergence import Expectation, Study
from .measurement import NORMS, Measurement, Target
from .wording.formatting import family

_LEAST_KERNEL_MESHES = 3  # only small meshes have a kernel, and fewer do not confirm an order

type Known = dict[Hashable, Any]
"""What the runs of one study share, so that nothing is computed twice."""


@dataclass
class CaseRun[C: AnyCase](ABC):
    """`meshes` holds the cells asked for at each degree, and `measurements` what they gave."""

    caption: ClassVar[str]
    """Of the figure of its solution."""
    landmark: ClassVar[str]
    """Where a function's value is shown."""

    case: C
    meshes: dict[int, list[int]]
    aligned: bool
    targets: dict[str, dict[str, Target]] = field(default_factory=dict)
    measurements: dict[int, list[Measurement]] = field(default_factory=dict)
    studies: list[Study] = field(default_factory=list)

    @classmethod
    @abstractmethod
    def planned(
        cls, case: C, degrees: list[int], cells: list[int] | None, aligned: bool
    ) -> list[Self]:
        """The runs for `case`. With no `cells`, on meshes that suit it."""

    @classmethod
    @abstractmethod
    def stored(
        cls, case: C, meshes: dict[int, list[int]], aligned: bool, record: dict[str, Any]
    ) -> Self:
        """The run that wrote this `record`."""

    @property
    def remark(self) -> tuple[str, str] | None:
        """A heading and a paragraph on its meshes."""
        return None

    @property
    def record(self) -> dict[str, Any]:
        """What a repeat needs."""
        meshes = [{"degree": degree, "cells": cells} for degree, cells in self.meshes.items()]
        return {"name": self.case.name, "case": case_to_dict(self.case), "meshes": meshes}

    @abstractmethod
    def check_capacity(self, degree: int, cells: int, comm: MPI.Comm, solves: int) -> None:
        """Raise `InputError` unless `solves` such meshes fit at once."""

    @abstractmethod
    def prepare(self, comm: MPI.Comm, known: Known) -> None:
        """Compile the forms, and fill in `targets`."""

    @abstractmethod
    def effort(self, degree: int, cells: int) -> float:
        """For the scheduler: the unknowns of a rod that takes about as long."""

    @abstractmethod
    def measure(self, degree: int, cells: int, known: Known, comm: MPI.Comm) -> Measurement: ...

    @abstractmethod
    def refine(self, degree: int, unpassed: list[Study]) -> list[int]:
        """Add to `meshes` what may settle these studies, and return the meshes to measure."""

    @abstractmethod
    def expectation(
        self, part: str, kind: str, degree: int, meshes: list[Measurement]
    ) -> Expectation:
        """What theory guarantees on `meshes`, which run from coarse to fine."""

    def update_studies(self) -> None:
        self.studies = [study for p in sorted(self.measurements) for study in self._studies(p)]

    def add(self, degree: int, measurement: Measurement) -> None:
        """It takes the place of an earlier one of the same mesh."""
        by_cells = {mesh.cells: mesh for mesh in [*self.measurements.get(degree, ()), measurement]}
        self.measurements[degree] = list(by_cells.values())

    @property
    def unpassed(self) -> list[Study]:
        return [study for study in self.studies if study.target == "exact" and not study.passed]

    def refinements(self) -> Iterator[tuple[int, int]]:
        """Each degree and number of cells to measure next, for the studies that have not passed."""
        for degree in self.meshes:
            if unpassed := [study for study in self.unpassed if study.degree == degree]:
                yield from ((degree, cells) for cells in self.refine(degree, unpassed))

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
        for key in dict.fromkeys(key for mesh in meshes for key in mesh.readings):
            part, kind = family(key[0]).split("_", 1)
            readings, references, scales = zip(
                *(mesh.readings[key] for mesh in meshes if key in mesh.readings), strict=True
            )
            if kind.startswith("kernel") and len(readings) < _LEAST_KERNEL_MESHES:
                continue
            yield Study(
                self.case.name,
                *key,
                degree,
                readings,
                references[-1],
                scales[-1],
                self.expectation(part, kind, degree, meshes),
                norms=kind in NORMS,
            )
