"""Refusing a mesh that cannot fit in memory, before any of it is built."""

from functools import partial

from ...model import Case, Problem
from ..runtime import MPI, check_room

# For each unknown, as measured on large solves: matrices and work space, and the basis vectors
# kept for each actuator or sensor.
_BYTES, _BYTES_PER_DEGREE = 600, 90
_VECTORS, _VECTORS_WITH_COSTATES = 25, 170


def estimated_bytes(case: Case, degree: int, cells: int) -> float:
    """Peak memory over all ranks: the matrices, then the vectors that the Riccati solver keeps."""
    vectors = max(
        (len(problem.positions) + len(problem.factors)) * _vectors(problem)
        for problem in case.problems
    )
    return cells * degree * (_BYTES + _BYTES_PER_DEGREE * degree + 8 * vectors)


def _vectors(problem: Problem) -> int:
    has_real_shifts = (problem.uniform or problem.coherent) and not problem.rod.material.flows
    return _VECTORS if has_real_shifts else _VECTORS_WITH_COSTATES


def check_capacity(case: Case, degree: int, cells: int, comm: MPI.Comm, solves: int = 1) -> None:
    """Raise `InputError` unless `solves` such meshes fit at once on the machines of `comm`."""
    needed = partial(estimated_bytes, case, degree, cells)
    check_room(cells * degree, degree + 2, needed, comm, solves)
