"""Convergence studies over cases, degrees and meshes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import fem
from ..analytic import check_solvable
from ..analytic.quadrature import is_smooth
from ..fem.capacity import check_capacity
from ..fem.forms import compile_forms
from ..fem.stack import MPI
from ..fem.threads import single_threaded
from ..model import EXAMPLES, Case, InputError, case_to_dict, limits, load_case
from ..model.casefile import CaseLike
from ..model.results import FORMAT, jsonable
from ..model.values import whole
from .auditing import AUDIT_UNKNOWNS, Audit, audit
from .ladders import default_ladder, next_rung
from .measure import Measurement, measure
from .orders import expected_order
from .provenance import provenance
from .schedule import Failure, Job, Progress, group_size, run_jobs
from .study import Study, all_pass
from .targets import Target, targets

_EXTRA_RUNGS = 3


@dataclass
class CaseRun:
    """One case's part of a verification. `meshes` and `measurements` are by degree."""

    case: Case
    meshes: dict[int, list[int]]
    targets: dict[str, dict[str, Target]] = field(default_factory=dict)
    measurements: dict[int, dict[int, Measurement]] = field(default_factory=dict)
    studies: list[Study] = field(default_factory=list)


@dataclass(frozen=True)
class Verification:
    """`passed` says that no solve failed, and that every study against the exact series passed."""

    runs: list[CaseRun]
    failures: list[Failure]
    options: dict[str, Any]
    provenance: dict[str, Any]
    audit: Audit | None = None

    @property
    def studies(self) -> list[Study]:
        return [study for run in self.runs for study in run.studies]

    @property
    def passed(self) -> bool:
        return (
            all_pass(self.studies) and not self.failures and (not self.audit or self.audit.passed)
        )

    def to_json(self) -> dict[str, Any]:
        cases = [
            {
                "name": run.case.name,
                "case": case_to_dict(run.case),
                "meshes": [{"degree": p, "cells": cells} for p, cells in run.meshes.items()],
            }
            for run in self.runs
        ]
        data = {
            "format": FORMAT,
            "passed": self.passed,
            "provenance": self.provenance,
            "options": self.options,
            "cases": cases,
            "failures": [asdict(failure) for failure in self.failures],
            "studies": [study.to_json() for study in self.studies],
        }
        return jsonable(data | ({"audit": self.audit.to_json()} if self.audit else {}))


def verify(
    cases: CaseLike | Sequence[CaseLike] | None = None,
    *,
    degrees: Sequence[int] = (1, 2, 3),
    cells: Sequence[int] | None = None,
    aligned: bool = True,
    ranks_per_solve: int | None = None,
    progress: Progress | None = None,
    comm: MPI.Comm | None = None,
) -> Verification:
    """Hold the finite elements against the series. The result is returned on every rank of `comm`.

    With no `cases`, it takes the paper's three examples and audits the paper too. With no `cells`,
    it picks meshes for each case, and refines up to three more times while an order is unsettled.
    """
    listed = [cases] if isinstance(cases, Case | str | Path) else cases or EXAMPLES
    degrees = sorted({whole(degree, "degrees", most=limits.DEGREE) for degree in degrees})
    given = None if cells is None else sorted({whole(count, "cells") for count in cells})
    if not degrees or (given is not None and len(given) < 2):
        raise InputError("a study needs at least one degree and two different numbers of cells")
    runs = [
        CaseRun(case, {p: list(given or default_ladder(case, p, aligned)) for p in degrees})
        for case in _with_distinct_names([load_case(case) for case in listed])
    ]
    options = {"degrees": degrees, "cells": given, "aligned": aligned, "audit": not cases}
    extra = 0 if given else _EXTRA_RUNGS
    return carry_out(runs, options, extra, ranks_per_solve, progress, comm)


@single_threaded
def carry_out(
    runs: list[CaseRun],
    options: dict[str, Any],
    extra_rungs: int,
    ranks_per_solve: int | None,
    progress: Progress | None,
    comm: MPI.Comm | None,
) -> Verification:
    comm, aligned = MPI.COMM_WORLD if comm is None else comm, options["aligned"]
    pending = [(run, p, n) for run in runs for p, ladder in run.meshes.items() for n in ladder]
    for run in runs:
        for problem in run.case.problems:
            check_solvable(problem)
    for degree in sorted({degree for _, degree, _ in pending}):
        compile_forms(degree, comm)
    audits = [Job("the audit", AUDIT_UNKNOWNS, lambda _: audit(comm=MPI.COMM_SELF))] * options[
        "audit"
    ]
    failures, audited, sizes = [], None, []
    for remaining in reversed(range(extra_rungs + 1)):
        jobs = [_job(*mesh, aligned) for mesh in pending] + audits
        sizes.append(size := group_size(jobs, comm.size, ranks_per_solve))
        largest, degree, cells = max(pending, key=lambda mesh: mesh[1] * mesh[2])
        check_capacity(largest.case, degree, cells, comm, min(comm.size // size, len(jobs)))
        for run in runs:
            run.targets = run.targets or {p.name: targets(p) for p in run.case.problems}
        results = run_jobs(jobs, comm, size, progress)
        failures += [result for result in results if isinstance(result, Failure)]
        for (run, degree, _), result in zip(pending, results, strict=False):
            if isinstance(result, Measurement):
                run.measurements.setdefault(degree, {})[result.cells] = result
        audited, audits = results[-1] if isinstance(results[-1], Audit) else audited, []
        pending = []
        for run in runs:
            run.studies = _studies(run)
            for degree in _unsettled(run) if remaining and not failures else ():
                run.meshes[degree].append(next_rung(run.case, run.meshes[degree], aligned))
                pending.append((run, degree, run.meshes[degree][-1]))
        if not pending:
            break
    options = options | {"ranks_per_solve": sizes[0]}
    return Verification(runs, failures, options, provenance(comm.size), audited)


def _job(run: CaseRun, degree: int, cells: int, aligned: bool) -> Job:
    build = partial(fem.Discretisation, run.case, degree, cells, aligned=aligned)
    effort = sum(len(problem.positions) for problem in run.case.problems)
    label = f"{run.case.name}, degree {degree}, {cells} cells"
    return Job(label, cells * degree * effort, lambda comm: measure(build(comm=comm), run.targets))


def _studies(run: CaseRun) -> list[Study]:
    case, studies = run.case, []
    smooth = {p.name: is_smooth(p.weight, case.rod.length) for p in case.problems}
    for degree, by_cells in sorted(run.measurements.items()):
        # Counts below the number of points can give the same widest cell twice.
        meshes = sorted(
            {m.width: m for _, m in sorted(by_cells.items())}.values(), key=lambda m: -m.width
        )
        for quantity, target in dict.fromkeys(key for m in meshes for key in m.readings):
            found = [
                m.readings[quantity, target] for m in meshes if (quantity, target) in m.readings
            ]
            part, kind = quantity.rstrip("_0123456789").split("_", 1)
            kind = "gain_l2" if kind == "gain_l" else kind
            if kind == "kernel" and len(found) < 3:
                continue
            problems = [p for p in case.problems if part in (p.name, "lqg")]
            on_nodes = all(m.on_nodes[p.name] for m in meshes for p in problems)
            regular = all(smooth[p.name] for p in problems)
            order = expected_order(kind, problems[0], degree, on_nodes, regular)
            readings, (_, reference, scale) = [reading for reading, _, _ in found], found[-1]
            erratic = not (on_nodes and regular)
            studies.append(
                Study(
                    case.name, quantity, target, degree, readings, reference, scale, order, erratic
                )
            )
    return studies


def _unsettled(run: CaseRun) -> list[int]:
    """The degrees that finer meshes might still bring to a pass."""
    failing = [study for study in run.studies if study.target == "exact" and not study.passed]
    return sorted({study.degree for study in failing if study.degree})


def _with_distinct_names(cases: list[Case]) -> list[Case]:
    named: dict[str, Case] = {}
    for case in cases:
        name, copy = case.name, 1
        while name in named:
            name = f"{case.name} ({(copy := copy + 1)})"
        named[name] = case if name == case.name else replace(case, name=name)
    return list(named.values())
