"""What DOLFINx can share among ranks."""

from ...model import InputError
from ..runtime import MPI, dolfinx


def check_shareable(cells: int, comm: MPI.Comm) -> None:
    """ParMETIS fails on a graph without edges. It does so on one rank, and the others wait."""
    if cells == 1 and comm.size > 1 and dolfinx.has_parmetis:
        raise InputError(
            "cells: this DOLFINx partitions with ParMETIS, which cannot take a mesh of one cell; "
            "use more cells, or one rank"
        )
