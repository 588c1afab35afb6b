"""What the machine and this build of PETSc can hold."""

import contextlib
import os
from functools import cache
from pathlib import Path

import numpy as np

from ...model import InputError
from .stack import PETSc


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
