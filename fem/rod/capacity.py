"""Refusing a mesh that cannot fit in memory, before any of it is built."""

from functools import partial

from ...model import Case, Problem
from ..runtime import MPI, check_room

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
    needed = partial(estimated_bytes, case, degree, cells)
    check_room(cells * degree, degree + 2, needed, comm, solves)
