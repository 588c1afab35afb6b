"""Running under MPI: one rank speaks, and no failure leaves the others waiting."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

_PATIENCE = 3.0  # seconds that a failed rank waits to learn whether the others failed too


def launcher_rank() -> int:
    """This process's rank as mpiexec tells it, for commands that never start MPI."""
    names = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), 0)


def limit_threads() -> None:
    """One BLAS thread for each rank, unless the user chose. It must come before NumPy's import."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    if not os.environ.keys() & names:
        os.environ.update(dict.fromkeys(names, "1"))


class Ranks:
    """The ranks of this run. Until `start`, the process acts alone."""

    def __init__(self) -> None:
        self.rank = launcher_rank()
        self._world: Any = None
        self._failures: Any = None

    def start(self, petsc_options: list[str]) -> None:
        """Start MPI and PETSc. If either is missing, the import of `fem` says how to get it."""
        try:
            from mpi4py import MPI  # isort: skip
            import petsc4py
        except (ImportError, RuntimeError):
            pass
        else:
            # PETSc's own handlers would dress a closed pipe or a SIGTERM up as a crash.
            petsc4py.init(["rodlqg", "-no_signal_handler", *petsc_options])
            self.rank = MPI.COMM_WORLD.rank
            if MPI.COMM_WORLD.size > 1:
                self._world, self._failures = MPI.COMM_WORLD, MPI.COMM_WORLD.Dup()
        from .. import fem  # noqa: F401

    def once[T](self, action: Callable[[], T]) -> T:
        """Do `action` on one rank, for all."""
        if not self._world:
            return action()
        from ..fem.collective import on_first_rank

        return on_first_rank(self._world, action)

    def fail(self, message: str, status: int) -> int:
        """Say `message` once. If only some ranks failed, the others are stuck: end them all."""
        if self._failures and not self._all_failed():
            time.sleep(min(0.2 * self.rank, 2))  # the lowest failed rank speaks and aborts first
            print(f"rodlqg (rank {self.rank}): {message}", file=sys.stderr, flush=True)
            time.sleep(0.1)  # lets the launcher pass the message on
            self._world.Abort(status)
        if self.rank == 0:
            print(f"rodlqg: {message}", file=sys.stderr, flush=True)
        return status

    def _all_failed(self) -> bool:
        request, deadline = self._failures.Ibarrier(), time.monotonic() + _PATIENCE
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True
