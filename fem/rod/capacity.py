"""Refusing a mesh that cannot fit in memory, before any of it is built."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...model import Case, InputError
from ..runtime.stack import MPI, PETSc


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
    check_global_size(cells * degree + comm.size)
    if (needed := solves * estimated_bytes(case, degree, cells)) > available:
        raise InputError(
            f"cells: {cells * degree} unknowns need about {round(needed / 1e9, 1):g} GB of memory"
            + (f" for {solves} solves at once" if solves > 1 else "")
            + f", and there are {round(available / 1e9, 1):g} GB"
        )


def check_global_size(entries: int) -> None:
    """Raise `InputError` unless PETSc can index a vector with `entries` over all ranks."""
    index = np.iinfo(PETSc.IntType)
    if entries > index.max:
        raise InputError(
            f"cells: a vector of {entries} entries is too long for this PETSc's {index.bits}-bit "
            "indices; use fewer cells, or a PETSc built --with-64-bit-indices"
        )


def _memory(root: Path = Path("/")) -> int:
    """The bytes that this process may use: the machine's, or a container's or a batch job's."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for file in _limit_files(root):
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files(root: Path) -> Iterator[Path]:
    """The memory limits of this process's control group and of each group above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        memberships = ["0::/"]
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:  # cgroup v2
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):  # v1
            mount, name = root / "sys/fs/cgroup" / controllers, "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        yield from (mount / level / name for level in (group, *group.parents))
