"""Two teams of ranks, each of which factorises at shifts of its own.

MUMPS gains little from a second rank, least of all in its solves. Whole shifts side by side cost
twice the memory for factors, and almost no communication.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..runtime import on_every_rank
from ..system import Rung
from .moves import Move
from .split import Layout

if TYPE_CHECKING:
    from .petsc_system import PetscSystem

_TEAMS = 2
_SOLVES_IN_A_FACTORISATION = 9  # on a plane mesh. It only balances the teams' work


class Teams:
    """Each team has a copy of `system`, spread over its own ranks. Every method is collective."""

    def __init__(self, system: "PetscSystem") -> None:
        comm, numbering = system.comm, system.numbering
        self._all, self._team = comm, comm.rank * _TEAMS // comm.size
        self._comm = comm.Split(self._team, comm.rank)
        mass, operator = (
            matrix.getRedundantMatrix(_TEAMS, self._comm)
            for matrix in (numbering.mass, numbering.operator)
        )
        self._copy = system.copy_on(mass, operator)
        # To each team's rows among all the ranks, where the other team's ranks hold none.
        whole = Layout.of_sizes(comm, system.size)
        sizes = [self._copy.size * (team == self._team) for team in range(_TEAMS)]
        self._moves = [
            Move(whole, numbering.numbers, Layout.of_sizes(comm, size)) for size in sizes
        ]

    def krylov_blocks(self, rungs: list[Rung], loads: np.ndarray) -> list[np.ndarray]:
        """A `BlockSolver`."""
        teams = _assign(rungs)
        loads = [move.forward(loads) for move in self._moves][self._team]
        mine = [rung for rung, team in zip(rungs, teams, strict=True) if team == self._team]
        found = on_every_rank(self._all, lambda: self._copy.blocks_in_turn(mine, loads))
        blocks = []
        for rung, team in zip(rungs, teams, strict=True):
            block = found.pop(0) if team == self._team else np.empty((rung.solves * len(loads), 0))
            blocks.append(self._moves[team].back(block))
        return blocks

    def free(self) -> None:
        for move in self._moves:
            move.destroy()
        self._copy.destroy()
        self._comm.Free()


def _assign(rungs: list[Rung]) -> list[int]:
    """A team for each, so that the two have work as nearly equal as it can be."""
    costs = [_SOLVES_IN_A_FACTORISATION + rung.solves for rung in rungs]
    rungs_by_work: dict[int, set[int]] = {0: set()}
    for index, cost in enumerate(costs):
        rungs_by_work |= {work + cost: taken | {index} for work, taken in rungs_by_work.items()}
    half = min(rungs_by_work, key=lambda work: abs(2 * work - sum(costs)))
    return [int(index in rungs_by_work[half]) for index in range(len(rungs))]
