"""Work that one rank does for all."""

from collections.abc import Callable
from typing import Any

from ..model import RodError
from .stack import MPI


def on_first_rank[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Do `action` on rank 0. Its result, or its `RodError`, reaches every rank."""
    if comm.size == 1:
        return action()
    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = action()
        except RodError as error:
            outcome = error
    if isinstance(outcome := comm.bcast(outcome), RodError):
        raise outcome
    return outcome
