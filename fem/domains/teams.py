"""Two teams of ranks, each of which factorises at shifts of its own.

MUMPS gains little from a second rank, least of all in its solves. Whole shifts side by side cost
twice the memory for factors, and almost no communication.
"""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from ..runtime import on_every_rank
from ..system import Rung
from .split import Layout, SplitMatrix, own_rows

if TYPE_CHECKING:
    from .petsc_system import PetscSystem

_TEAMS = 2
_SOLVES_IN_A_FACTORISATION = 9  # on a plane mesh. It only balances the teams' work


class Teams:
    """Each team has a copy of `system`, spread over its own ranks. Every method is collective."""

    def __init__(self, system: "PetscSystem") -> None:
        comm, self._numbering = system.comm, system.numbering
        self._whole = Layout.of_sizes(comm, system.size)
        self._team = comm.rank * _TEAMS // comm.size
        self._comm = comm.Split(self._team, comm.rank)
        own = Layout.even(self._comm, system.unknowns)
        # Each team's rows among all the ranks, where the other teams' ranks hold none.
        self._layouts = [
            Layout.of_sizes(comm, own.size * (team == self._team)) for team in range(_TEAMS)
        ]
        mass, operator = (
            SplitMatrix(own, self._matrix_rows(own_rows(matrix))).to_petsc()
            for matrix in (self._numbering.mass, self._numbering.operator)
        )
        self._copy = system.copy_on(mass, operator)

    def krylov_blocks(self, rungs: list[Rung], loads: np.ndarray) -> list[np.ndarray]:
        """A `BlockSolver`."""
        teams, loads = _assign(rungs), self._numbering.forward(loads)
        loads = [_moved(loads, self._whole, layout) for layout in self._layouts][self._team]
        mine = [rung for rung, team in zip(rungs, teams, strict=True) if team == self._team]
        found = on_every_rank(self._whole.comm, lambda: self._copy.blocks_in_turn(mine, loads))
        blocks = []
        for rung, team in zip(rungs, teams, strict=True):
            block = found.pop(0) if team == self._team else np.empty((rung.solves * len(loads), 0))
            blocks.append(self._numbering.back(_moved(block, self._layouts[team], self._whole)))
        return blocks

    def free(self) -> None:
        self._copy.destroy()
        self._comm.Free()

    def _matrix_rows(self, rows: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        """This rank's part of its team's copy of a matrix."""
        return [self._whole.moved(rows, layout) for layout in self._layouts][self._team]


def _moved(vectors: np.ndarray, source: Layout, target: Layout) -> np.ndarray:
    """This rank's entries in `target`, from each rank's in `source`."""
    pieces = [np.ascontiguousarray(vectors[:, part]) for part in source.parts_in(target)]
    return np.hstack(source.exchange(pieces))


def _assign(rungs: list[Rung]) -> list[int]:
    """A team for each, so that the two have work as nearly equal as it can be."""
    costs = [_SOLVES_IN_A_FACTORISATION + rung.solves for rung in rungs]
    rungs_by_work: dict[int, set[int]] = {0: set()}
    for index, cost in enumerate(costs):
        rungs_by_work |= {work + cost: taken | {index} for work, taken in rungs_by_work.items()}
    half = min(rungs_by_work, key=lambda work: abs(2 * work - sum(costs)))
    return [int(index in rungs_by_work[half]) for index in range(len(rungs))]
