"""Is the mesh fine enough? A study of a user's own model, which has no exact solution."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .. import fem
from ..fem.plant.fields import has_comparable_fields, sampled
from ..model import InputError, limits
from ..model.results import FORMAT, jsonable
from ..model.values import whole
from .convergence import Estimate
from .provenance import provenance
from .wording.explanation import bound
from .wording.formatting import label

_FLOOR = 1e-9  # relative: the rounding of a mesh's own matrices, which no residual shows
_PROMISE = 10  # a gain's error is within so many times its residual


@dataclass(frozen=True)
class Refinement:
    """A study for each quantity. `notes` say what could not be studied."""

    name: str
    cells: list[int]
    unknowns: list[int]
    studies: list[Estimate]
    notes: list[str]
    provenance: dict[str, Any]

    @property
    def error_estimate(self) -> float | None:
        """The largest of the studies', or None unless each has one."""
        estimates = [study.error_estimate for study in self.studies]
        return None if None in estimates else max(filter(None, estimates), default=0.0)

    @property
    def summary(self) -> list[str]:
        told = [study for study in self.studies if study.error_estimate is not None]
        lines = []
        if untold := len(self.studies) - len(told):
            lines.append(
                f"These meshes cannot tell the error of {untold} of {len(self.studies)} "
                "quantities: add a finer one."
            )
        if told:
            worst = max(told, key=lambda study: study.error_estimate or 0)
            lines.append(
                f"On {self.cells[-1]} cells, the largest estimated error is "
                f"{bound(worst.error_estimate or _FLOOR)}, in the {label(worst.quantity)}."
            )
        return lines + self.notes

    def to_json(self) -> dict[str, Any]:
        names = "name", "cells", "unknowns", "error_estimate", "notes", "provenance"
        data = jsonable({"format": FORMAT} | {name: getattr(self, name) for name in names})
        return data | {"studies": [study.to_json() for study in self.studies]}


def refine(build: Callable[[int], fem.LQG], cells: Sequence[int], *, count: int = 6) -> Refinement:
    """Solve `build(n)` for each n of `cells`, and estimate the finest mesh's errors. Collective.

    The cells' width must go as 1/n. It studies `count` eigenvalues, the gains and the mean cost.
    """
    if not callable(build):
        raise InputError("build: expected a function that takes the cells and returns a fem.LQG")
    cells = sorted({whole(each, "cells") for each in np.ravel(cells).tolist()})
    count = whole(count, "count", most=limits.EIGENVALUES)
    if len(cells) < 2:
        raise InputError("cells: give two numbers or more; it takes three to observe an order")
    problems = [_built(build, each) for each in cells]
    unknowns = [problem.system.unknowns for problem in problems]
    if any(finer <= coarser for coarser, finer in pairwise(unknowns)):
        raise InputError(f"build: the unknowns must grow with the cells, but they are {unknowns}")
    name, finest, studies, notes = problems[-1].name, problems[-1].system, [], []
    count = min(count, problems[0].system.order)

    def study(quantity: str, values: Any, errors: Any, scale: float | None = None) -> None:
        values = np.asarray(values)
        floors = (_FLOOR + _PROMISE * np.asarray(errors)) * (scale or np.abs(values))
        studies.append(Estimate.of(name, quantity, cells, values, floors, scale))

    for part, designs in _designs(problems):
        residuals = [design.residual for design in designs]
        spectra = np.array([design.eigenvalues(count) for design in designs])
        for k, values in enumerate(spectra.T, start=1):
            study(f"{part}_eigenvalue_{k}", values, residuals)
        sizes = [design.size for design in designs]
        study(f"{part}_gain_size", sizes, residuals)
        if has_comparable_fields(finest):
            study(f"{part}_gain_l2", _path_of(problems, designs), residuals, sizes[-1])
    if not has_comparable_fields(finest):
        notes.append(
            "The gains are studied by their size alone. Their own error needs Lagrange elements "
            "from forms, and may be larger."
        )
    if len(finest.inputs):
        try:
            costs = [each.mean_cost for each in reversed(problems)]  # the finest may refuse
            study("mean_cost", costs[::-1], [each.tolerance for each in problems])
        except InputError as error:
            notes.append(f"The mean cost is not studied, since {error}.")
    return Refinement(name, cells, unknowns, studies, notes, provenance(finest.comm.size))


def _built(build: Callable[[int], fem.LQG], cells: int) -> fem.LQG:
    if not isinstance(problem := build(cells), fem.LQG):
        raise InputError(f"build must return a fem.LQG, but it gave {type(problem).__name__}")
    return problem


def _designs(problems: list[fem.LQG]) -> Iterator[tuple[str, list[Any]]]:
    devices = {(len(each.system.inputs), len(each.system.outputs)) for each in problems}
    if len(devices) > 1 or devices == {(0, 0)}:
        raise InputError("build: every mesh needs the same actuators and sensors, and at least one")
    ((actuators, sensors),) = devices
    if actuators:
        yield "regulator", [problem.regulator for problem in problems]
    if sensors:
        yield "filter", [problem.estimator for problem in problems]


def _path_of(problems: list[fem.LQG], designs: list[Any]) -> np.ndarray:
    """The length of the gain's path from mesh to mesh. What is left of it bounds the error."""
    finest: Any = problems[-1].system
    gains = [sampled(design.functions, finest) for design in designs[:-1]]
    gains.append(np.array([finest.free.values(each) for each in designs[-1].functions]))
    steps = np.diff(gains, axis=0)
    squares = [np.trace(finest.pair(finest.mass_times(step), step)) for step in steps]
    return np.append(0, np.sqrt(np.abs(squares)).cumsum())
