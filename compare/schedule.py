"""Spreading independent solves over groups of ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..fem.runtime import MPI
from ..model import InputError, RodError
from ..model.values import whole

type Progress = Callable[[int, int, str], None]
"""Called on rank 0 with the solves done, the solves in all, and what comes next."""

# In unknowns: what a solve costs however small its mesh, and what it costs more on several ranks.
_OVERHEAD = 20_000
_COMMUNICATION = 5_000
_SCALING = 0.85  # n ranks are taken to be n to this power times as fast as one


@dataclass(frozen=True)
class Job:
    label: str
    unknowns: float
    run: Callable[[MPI.Comm], Any]


@dataclass(frozen=True)
class Failure:
    """A solve that raised. The others go on."""

    solve: str
    message: str


def group_size(jobs: Sequence[Job], ranks: int, requested: int | None) -> int:
    """The ranks for each solve: as `requested`, or whichever ends the last solve soonest."""
    if requested is not None:
        if (requested := whole(requested, "ranks per solve")) > ranks:
            raise InputError(
                f"ranks per solve: {requested} is more than the {ranks} rank(s) running"
            )
        return requested
    sizes = [size for size in range(1, ranks + 1) if ranks % size == 0]
    return min(sizes, key=lambda size: _assign(jobs, ranks // size, size)[1])


def run_jobs(
    jobs: Sequence[Job], comm: MPI.Comm, size: int, progress: Progress | None
) -> list[Any]:
    """Each job's result, or its `Failure`, on every rank."""
    groups = comm.size // size
    colour = min(comm.rank // size, groups - 1)
    group, done = comm.Split(colour, comm.rank), {}
    mine = _assign(jobs, groups, size)[0][colour]
    for position, index in enumerate(mine):
        if progress and comm.rank == 0:
            progress(position * len(jobs) // len(mine), len(jobs), jobs[index].label)
        # Only rodlqg's own errors are sure to reach a whole group. Any other must end the run, or
        # the group's other ranks would wait for ever.
        survivable = Exception if group.size == 1 else RodError
        try:
            done[index] = jobs[index].run(group)
        except survivable as error:
            kind = "" if isinstance(error, RodError) else f"{type(error).__name__}: "
            done[index] = Failure(jobs[index].label, f"{kind}{error}")
    shares = comm.allgather(done if group.rank == 0 else {})
    group.Free()
    results = {index: result for share in shares for index, result in share.items()}
    return [results[index] for index in range(len(jobs))]


def _assign(jobs: Sequence[Job], groups: int, size: int) -> tuple[list[list[int]], float]:
    """The largest job first, each to the least loaded group. Also the greatest load."""
    queues: list[list[int]] = [[] for _ in range(groups)]
    loads = [0.0] * groups
    for index in sorted(range(len(jobs)), key=lambda index: -jobs[index].unknowns):
        idlest = loads.index(min(loads))
        queues[idlest].append(index)
        fixed = _OVERHEAD + (_COMMUNICATION if size > 1 else 0)
        loads[idlest] += fixed + jobs[index].unknowns / size**_SCALING
    return queues, max(loads)
