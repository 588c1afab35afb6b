"""Refusing a mesh that cannot fit in memory, before any of it is built."""

import contextlib
import os
from pathlib import Path

from ..model import Case, InputError
from .stack import MPI


def estimated_bytes(case: Case, degree: int, cells: int) -> float:
    """Peak memory over all ranks: the matrices, then the vectors that the Riccati solver keeps."""
    vectors = max(
        (len(problem.positions) + problem.coherent)
        * (20 if problem.weight.constant is not None or problem.coherent else 90)
        for problem in case.problems
    )
    return cells * degree * (600 + 90 * degree + 8 * vectors)


def check_capacity(case: Case, degree: int, cells: int, comm: MPI.Comm, solves: int = 1) -> None:
    """Raise `InputError` unless `solves` such meshes fit at once on the machines of `comm`."""
    machines = dict(comm.allgather((MPI.Get_processor_name(), _memory())))
    available = min(machines.values()) * len(machines)
    # PETSc and DOLFINx index a rank's matrix entries with 32 bits.
    if cells * degree * (degree + 2) * solves >= comm.size * 2**31:
        raise InputError(
            f"cells: {cells} cells of degree {degree} are too many unknowns for memory and for "
            f"32-bit indices on {comm.size} rank(s)"
        )
    if (needed := solves * estimated_bytes(case, degree, cells)) > available:
        raise InputError(
            f"cells: {cells * degree} unknowns need about {needed / 1e9:.0f} GB of memory"
            + (f" for {solves} solves at once" if solves > 1 else "")
            + f", and there are {available / 1e9:.0f} GB"
        )


def _memory() -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return physical
