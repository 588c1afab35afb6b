"""Refusing a mesh that cannot fit in memory, before any of it is built."""

from ...model import Case, InputError, Problem
from ..runtime import MPI, available_memory, check_global_size

# For each unknown, as measured on large solves: matrices and work space, and the basis vectors
# kept for each actuator or sensor.
_BYTES, _BYTES_PER_DEGREE = 600, 90
_SHIFTS, _SHIFTS_IF_VARYING, _SHIFTS_WITH_FLOW = 20, 35, 90


def estimated_bytes(case: Case, degree: int, cells: int) -> float:
    """Peak memory over all ranks: the matrices, then the vectors that the Riccati solver keeps."""
    vectors = max(
        (len(problem.positions) + len(problem.factors)) * _shifts(problem)
        for problem in case.problems
    )
    return cells * degree * (_BYTES + _BYTES_PER_DEGREE * degree + 8 * vectors)


def _shifts(problem: Problem) -> int:
    if problem.rod.material.flows:
        return _SHIFTS_WITH_FLOW
    return _SHIFTS if problem.uniform or problem.coherent else _SHIFTS_IF_VARYING


def check_capacity(case: Case, degree: int, cells: int, comm: MPI.Comm, solves: int = 1) -> None:
    """Raise `InputError` unless `solves` such meshes fit at once on the machines of `comm`."""
    machines = dict(comm.allgather((MPI.Get_processor_name(), available_memory())))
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
