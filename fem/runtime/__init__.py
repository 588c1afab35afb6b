"""The FEniCS stack, the ranks and the machine: what every other part of `fem` stands on."""

from .collective import on_every_rank, on_first_rank
from .limits import available_memory, check_global_size, check_room, claim_blas_buffers
from .options import (
    BACKWARD_ERROR,
    EIGENSOLVER,
    LINEAR_SOLVER,
    PREFIX,
    TIME_STEPPER,
    adopt_plain_options,
    given_options,
    options_note,
)
from .stack import DOLFINX_VERSION, MPI, PETSc, SLEPc, basix, dolfinx, plain_errors, ufl, versions
from .threads import single_threaded

__all__ = [
    "BACKWARD_ERROR",
    "DOLFINX_VERSION",
    "EIGENSOLVER",
    "LINEAR_SOLVER",
    "MPI",
    "PREFIX",
    "TIME_STEPPER",
    "PETSc",
    "SLEPc",
    "adopt_plain_options",
    "available_memory",
    "basix",
    "check_global_size",
    "check_room",
    "claim_blas_buffers",
    "dolfinx",
    "given_options",
    "on_every_rank",
    "on_first_rank",
    "options_note",
    "plain_errors",
    "single_threaded",
    "ufl",
    "versions",
]
