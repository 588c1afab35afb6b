"""What the machine and this build of PETSc can hold."""

import contextlib
import math
import os
import resource
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from ...model import InputError
from .stack import MPI, PETSc, basix

_BLAS_BUFFER = 2**27 + 2**23  # OpenBLAS's default, and a little for the product that claims it
_BUFFERED_SIZE = 256  # OpenBLAS multiplies smaller matrices without its buffer


def check_room(
    unknowns: int, row: int, needed: Callable[[], float], comm: MPI.Comm, solves: int
) -> None:
    """Raise `InputError` unless `solves` meshes fit at once on the machines of `comm`.

    Each has a matrix with `row` entries for each of its `unknowns`, and takes the bytes `needed`.
    """
    claim_blas_buffers(comm)
    shared = _pooled(comm, MPI.Get_processor_name(), available_memory())
    own = _pooled(comm, _this_process(), _room_under_ulimit())
    available = min(shared, own)
    # PETSc and DOLFINx index a rank's matrix entries with 32 bits.
    if unknowns * row * solves >= comm.size * 2**31:
        raise InputError(
            f"cells: {unknowns} are too many unknowns for memory and for "
            f"32-bit indices on {comm.size} rank(s)"
        )
    check_global_size(unknowns + comm.size)
    if (total := solves * needed()) > available:
        raise InputError(
            f"cells: {unknowns} unknowns need about {_amount(total)} of memory"
            + (f" for {solves} solves at once" if solves > 1 else "")
            + f", and there are {_amount(available)}"
            + (" left under the limit that ulimit sets" if own < shared else "")
        )


def claim_blas_buffers(comm: MPI.Comm) -> None:
    """OpenBLAS ends the process if ulimit denies it its buffer, so it takes that first.

    PETSc and Basix may each have a copy of it.
    """
    if not _pooled(comm, _this_process(), _has_blas_buffers()):
        raise InputError(
            f"too little memory: a BLAS library needs {_amount(_BLAS_BUFFER)} to work in, and less "
            "is left under the limit that ulimit sets"
        )


def _pooled(comm: MPI.Comm, holder: str, size: float) -> float:
    """What even shares can add up to, if each `holder` has its `size` for its ranks."""
    sizes = dict(comm.allgather((holder, size)))
    return min(sizes.values()) * len(sizes)


def _this_process() -> str:
    return f"{MPI.Get_processor_name()} {os.getpid()}"


@cache
def _has_blas_buffers() -> bool:
    if _room_under_ulimit() == math.inf:
        return True
    for use_blas in (_make_an_element, _multiply_in_petsc):
        if _room_under_ulimit() < _BLAS_BUFFER:
            return False
        use_blas()
    return True


def _make_an_element() -> None:
    basix.create_element(basix.ElementFamily.P, basix.CellType.hexahedron, 2)


def _multiply_in_petsc() -> None:
    matrix = PETSc.Mat().createDense(_BUFFERED_SIZE, comm=PETSc.COMM_SELF)
    matrix.setUp().assemble()
    matrix.matMult(matrix).destroy()
    matrix.destroy()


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


def _amount(size: float) -> str:
    return f"{round(size / 1e9, 1):g} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _room_under_ulimit() -> float:
    """The bytes that this process may still map, under `ulimit -v` and `ulimit -d`."""
    room = math.inf
    for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            room = min(room, max(limit - _bytes_in_use(field), 0))
    return room


def _bytes_in_use(field: str) -> int:
    """Linux tells it. Elsewhere it counts as none."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/status").read_text(errors="replace").splitlines():
            if line.startswith(f"{field}:"):
                return 1024 * int(line.split()[1])
    return 0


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
