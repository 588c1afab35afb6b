"""Convergence studies over cases, degrees and meshes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from ...analytic import check_solvable
from ...fem.runtime import MPI, single_threaded
from ...model import EXAMPLES, InputError, limits, load_case
from ...model.case import AnyCase
from ...model.casefile import CaseLike
from ...model.results import FORMAT, jsonable
from ...model.values import whole
from ..auditing import AUDIT_UNKNOWNS, Audit, audit
from ..bodies import body_of
from ..case_run import CaseRun, Known
from ..convergence import Study, all_pass
from ..measurement import Measurement
from ..provenance import provenance
from ..schedule import Failure, Job, Progress, group_size, run_jobs

# Further meshes for a study that has not passed: a thin layer can need 64 times the cells to show
# its order. One that stalls is given up sooner.
_REFINEMENTS, _REFINEMENTS_OF_A_STALL = 6, 3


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
    def unpassed(self) -> list[Study]:
        return [study for run in self.runs for study in run.unpassed]

    @property
    def bias_bound(self) -> float | None:
        """What a pass proves: no eigenvalue, gain or cost has a larger relative bias."""
        return max(run.bias_bound for run in self.runs) if self.passed else None

    @property
    def passed(self) -> bool:
        return (
            all_pass(self.studies) and not self.failures and (not self.audit or self.audit.passed)
        )

    def to_json(self) -> dict[str, Any]:
        summary = {
            "format": FORMAT,
            "passed": self.passed,
            "bias_bound": self.bias_bound,
            "provenance": self.provenance,
            "options": self.options,
            "cases": [run.record for run in self.runs],
            "failures": [asdict(failure) for failure in self.failures],
        }
        data = jsonable(summary)
        data["studies"] = [study.to_json() for study in self.studies]
        if self.audit:
            data["audit"] = self.audit.to_json()
        return data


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
    it picks meshes for each case, and refines up to six more times while an order is unsettled.
    A plate is studied on graded meshes and on even ones, unless they are not `aligned`.
    """
    listed = _listed(cases)
    degrees = sorted({whole(degree, "degrees", most=limits.DEGREE) for degree in degrees})
    given = None if cells is None else sorted({whole(count, "cells") for count in cells})
    if not degrees or (given is not None and len(given) < 2):
        raise InputError("a study needs at least one degree and two different numbers of cells")
    runs = [
        run
        for case in _with_distinct_names([load_case(case) for case in listed])
        for run in body_of(case).study().planned(case, degrees, given, aligned)
    ]
    options = {"degrees": degrees, "cells": given, "aligned": aligned, "audit": not cases}
    extra = 0 if given else _REFINEMENTS
    return carry_out(runs, options, extra, ranks_per_solve, progress, comm)


@single_threaded
def carry_out(
    runs: list[CaseRun],
    options: dict[str, Any],
    refinements: int,
    ranks_per_solve: int | None,
    progress: Progress | None,
    comm: MPI.Comm | None,
) -> Verification:
    """Fill in `runs`. Up to `refinements` times, refine the degrees that have not passed."""
    comm = MPI.COMM_WORLD if comm is None else comm
    pending = [(run, p, n) for run in runs for p, sequence in run.meshes.items() for n in sequence]
    known: Known = {}
    _check(runs, comm, at_once=1)  # before any mesh is sized for the scheduler
    jobs = [_job(*mesh, known) for mesh in pending]
    if options["audit"]:
        jobs.append(Job("the audit", AUDIT_UNKNOWNS, lambda _: audit(comm=MPI.COMM_SELF)))
    size = group_size(jobs, comm.size, ranks_per_solve)
    _check(runs, comm, at_once=min(comm.size // size, len(jobs)))
    _prepare(runs, comm)

    outcomes = []
    for done in range(refinements + 1):
        latest = run_jobs(jobs, comm, size, progress)
        outcomes += latest
        for (run, degree, _), result in zip(pending, latest, strict=False):
            if isinstance(result, Measurement):
                run.add(degree, result)
        failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
        pending = []
        for run in runs:
            run.update_studies()
            stalls = any(study.verdict == "stalls" for study in run.unpassed)
            given_up = failures or (stalls and done >= _REFINEMENTS_OF_A_STALL)
            if done < refinements and not given_up:
                pending += [(run, *mesh) for mesh in run.refinements()]
        jobs = [_job(*mesh, known) for mesh in pending]
        if not jobs:
            break
    audited = next((outcome for outcome in outcomes if isinstance(outcome, Audit)), None)
    options = options | {"ranks_per_solve": size}
    return Verification(runs, failures, options, provenance(comm.size), audited)


def _listed(cases: Any) -> list[Any]:
    """What is no collection of cases is left to `load_case`, which names what it cannot take."""
    if cases is None:
        return list(EXAMPLES)
    is_one = isinstance(cases, str | Mapping) or not isinstance(cases, Iterable)
    return [cases] if is_one else list(cases) or list(EXAMPLES)


def _check(runs: list[CaseRun], comm: MPI.Comm, at_once: int) -> None:
    for run in runs:
        for degree, sequence in run.meshes.items():
            run.check_capacity(degree, max(sequence), comm, at_once)


def _prepare(runs: list[CaseRun], comm: MPI.Comm) -> None:
    """Refuse what has no solution, then compile the forms and sum the series."""
    for run in runs:
        for problem in run.case.problems:
            check_solvable(problem)
    known: Known = {}
    for run in runs:
        run.prepare(comm, known)


def _job(run: CaseRun, degree: int, cells: int, known: Known) -> Job:
    label = f"{run.case.name}, degree {degree}, {cells} cells"
    return Job(label, run.effort(degree, cells), partial(run.measure, degree, cells, known))


def _with_distinct_names(cases: list[AnyCase]) -> list[AnyCase]:
    named: dict[str, AnyCase] = {}
    for case in cases:
        name, copy = case.name, 1
        while name in named:
            copy += 1
            name = f"{case.name} ({copy})"
        named[name] = case if name == case.name else replace(case, name=name)
    return list(named.values())
