"""What `simulate` returns."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ... import fem
from ...design.hardware.steps import Step
from ...fem.plant.fields import write_field
from ...fem.runtime import on_first_rank
from ...model import InputError, case_to_dict
from ...model.case import AnyCase
from ...model.hardware import Hardware
from ...model.results import FORMAT, jsonable
from ..files import check_writable
from .averages import CONFIDENCE, AverageCheck

COST_TOLERANCE = 1e-4  # leaves room for the errors of the mesh and of the time steps


@dataclass(frozen=True)
class CostCheck:
    """`simulated` over the run plus what is `remaining` at its end, against the series' z₀ᵀPz₀."""

    simulated: float
    remaining: float
    expected: float

    @property
    def relative_error(self) -> float:
        return abs(self.simulated + self.remaining - self.expected) / (self.expected or 1)

    @property
    def passed(self) -> bool:
        return self.relative_error <= COST_TOLERANCE


@dataclass(frozen=True)
class Simulation:
    """`variance` is the mean of ∫ (z − ẑ)² dx.

    A given controller has `mean_cost` and `stable`, which is None if there is no verdict.
    `warnings` then say why, and what else is unsure. `notes` say how the controller was read.
    """

    case: AnyCase | None
    options: dict[str, Any]
    trajectory: Any
    cost: CostCheck | None
    variance: AverageCheck | None
    provenance: dict[str, Any]
    stable: bool | None = None
    mean_cost: AverageCheck | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    problem: fem.LQG | None = None
    """The model that ran, or the body's mesh as one. A rod has none, unless it is on hardware."""
    hardware: Hardware | None = None
    """Of a run from rest, whose `trajectory` has `times`, `readings` and `controls`."""
    step: Step | None = None
    """Its figures, if it tracks. The steady error is that at its end."""
    has_run_away: bool = False

    @property
    def title(self) -> str:
        subject: Any = self.case or self.problem
        return (self.case and self.case.title) or subject.name

    def write_field(self, path: str | Path) -> None:
        """For ParaView: the field of a model from forms at 60 times, as XDMF. Collective."""
        if not self.problem:
            raise InputError("only a model from forms has a field to write; a rod's is in its page")
        system = self.problem.system
        on_first_rank(system.comm, lambda: check_writable(Path(path).parent))
        write_field(system, self.trajectory, Path(path))

    @property
    def remarks(self) -> list[str]:
        return [*self.warnings, *self.notes]

    @property
    def passed(self) -> bool:
        checks = self.cost, self.variance, self.mean_cost
        holds = bool(self.stable) if "controller" in self.options else self.stable is not False
        return holds and not self.has_run_away and all(c.passed is not False for c in checks if c)

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"format": FORMAT, "passed": self.passed}
        if cost := self.cost:
            more = {"relative_error": cost.relative_error, "tolerance": COST_TOLERANCE}
            data["cost"] = asdict(cost) | more | {"passed": cost.passed}
        for key, check in (("variance", self.variance), ("mean_cost", self.mean_cost)):
            if check:
                data[key] = asdict(check) | {"confidence": CONFIDENCE, "passed": check.passed}
        if "controller" in self.options or self.stable is not None:
            data |= {"stable": self.stable, "warnings": self.warnings, "notes": self.notes}
        if self.hardware is not None:
            run, step = self.trajectory, self.step and self.step.to_json()
            data |= {"hardware": self.hardware.to_json(), "step": step}
            data |= {"t": run.times, "y": run.readings, "u": run.controls}
        record = {
            "case": self.case and case_to_dict(self.case),
            "options": self.options,
            "provenance": self.provenance,
        }
        return jsonable(data | record)
