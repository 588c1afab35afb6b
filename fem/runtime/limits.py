"""What the machine and this build of PETSc can hold."""

import contextlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from ...model import InputError
from .stack import MPI, PETSc


def check_room(
    unknowns: int, row: int, needed: Callable[[], float], comm: MPI.Comm, solves: int
) -> None:
    """Raise `InputError` unless `solves` meshes fit at once on the machines of `comm`.

    Each has a matrix with `row` entries for each of its `unknowns`, and takes the bytes `needed`.
    """
    machines = dict(comm.allgather((MPI.Get_processor_name(), available_memory())))
    available = min(machines.values()) * len(machines)
    # PETSc and DOLFINx index a rank's matrix entries with 32 bits.
    if unknowns * row * solves >= comm.size * 2**31:
        raise InputError(
            f"cells: {unknowns} are too many unknowns for memory and for "
            f"32-bit indices on {comm.size} rank(s)"
        )
    check_global_size(unknowns + comm.size)
    if (total := solves * needed()) > available:
        raise InputError(
            f"cells: {unknowns} unknowns need about {round(total / 1e9, 1):g} GB of memory"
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


def available_memory(root: Path = Path("/")) -> int:
    """The bytes that this process may use: the machine's, or a container's or a batch job's."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for file in _limit_files(root):
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return min(limits)


@cache
def _limit_files(root: Path) -> list[Path]:
    """The memory limits of this process's control group and of each group above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        memberships = ["0::/"]
    files: list[Path] = []
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:  # cgroup v2
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):  # v1
            mount, name = root / "sys/fs/cgroup" / controllers, "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        files += [mount / level / name for level in (group, *group.parents)]
    return files
