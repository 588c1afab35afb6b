"""Running under MPI: one rank speaks, and no failure leaves the others waiting."""

import io
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

_PATIENCE = 3.0  # seconds that a failed rank waits to learn whether the others failed too


def launcher_rank() -> int:
    """This process's rank as mpiexec or srun tells it, which needs no MPI."""
    names = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"]
    # What a task's own script starts inherits the task's number, but is no copy of another's work.
    process = str(os.getpid())
    if os.environ.get("SLURM_TASK_PID", process) == process:
        names.append("SLURM_PROCID")
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), 0)


def _prints_to_a_file() -> bool:
    """A launcher gathers output through pipes or terminals, so a file is this process's own."""
    return stat.S_ISREG(os.fstat(1).st_mode)


def limit_threads() -> None:
    """One thread for each rank, unless the user chose. It must come before NumPy's import."""
    if "OMP_NUM_THREADS" not in os.environ:
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")


class Ranks:
    """The ranks of this run. A `quiet` one leaves the printing of results to rank 0.

    Until `start` joins it to others, a process is `alone`. It cannot know that they have the same
    arguments, so it does all the work and reports its own failure.
    """

    def __init__(self) -> None:
        self.rank = launcher_rank()
        self.quiet = self.rank > 0 and not _prints_to_a_file()
        self._world: Any = None
        self._failures: Any = None

    @property
    def alone(self) -> bool:
        return self._world is None

    @contextmanager
    def usage_once(self) -> Iterator[None]:
        """Leave it to rank 0 to print the help, or an error in the arguments."""
        if not self.quiet:
            yield
            return
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                yield
        except SystemExit as stop:
            if stop.code:  # Open MPI ends every rank once one has failed, so rank 0 needs time
                time.sleep(_PATIENCE)
            raise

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
            if MPI.COMM_WORLD.size > 1:
                self.rank = MPI.COMM_WORLD.rank
                self.quiet = self.rank > 0
                self._world, self._failures = MPI.COMM_WORLD, MPI.COMM_WORLD.Dup()
        from ..fem.runtime import adopt_plain_options

        adopt_plain_options()

    def once[T](self, action: Callable[[], T]) -> T:
        """Do `action` on one rank, for all."""
        if self.alone:
            return action()
        from ..fem.runtime import on_first_rank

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
        elif self.alone:
            print(f"rodlqg (rank {self.rank}): {message}", file=sys.stderr, flush=True)
        return status

    def _all_failed(self) -> bool:
        request, deadline = self._failures.Ibarrier(), time.monotonic() + _PATIENCE
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True
