"""Work that may fail on some ranks only. Its error is raised on all, so that none waits."""

import pickle
from collections.abc import Callable
from typing import Any

from .stack import MPI


def on_every_rank[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Do `action`, which must not communicate. The lowest failed rank's error reaches all."""
    if comm.size == 1:
        return action()
    try:
        result = action()
    except Exception as error:
        failure = _first_failure(comm, _portable(error))
        if failure is None or failure[0] == comm.rank:
            raise
        raise failure[1] from None
    if failure := _first_failure(comm, None):
        raise failure[1]
    return result


def on_first_rank[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Do `action` on rank 0. Its result, or its error, reaches every rank."""
    if comm.size == 1:
        return action()
    result: Any = on_every_rank(comm, lambda: action() if comm.rank == 0 else None)
    return comm.bcast(result)


def _first_failure(comm: MPI.Comm, error: Exception | None) -> tuple[int, Exception] | None:
    errors = enumerate(comm.allgather(error))
    return next(((rank, error) for rank, error in errors if error is not None), None)


def _portable(error: Exception) -> Exception:
    """`error` if it can be sent to another rank, or else its message."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
