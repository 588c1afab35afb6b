"""The whole kernel: the running cost between the closed loop's responses to two deltas.

Such a response is the rod's own, g, plus what the feedback adds. So the kernel is the energy of g
under the local weight, plus a part of low rank at each frequency.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from .energies import local_energies
from .green import blocks
from .loop import OptimalLoop

_KEPT_ENTRIES = 2**21  # up to 100 MB of responses are kept, since a study asks on every mesh

type _Responses = tuple[slice, np.ndarray, np.ndarray]


class Kernel:
    """Where a coefficient varies, the local part has at least `cells` cells."""

    def __init__(self, loop: OptimalLoop, cells: int) -> None:
        self._loop, self._cells = loop, cells
        self._kept: list[_Responses] = []

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": []}

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Between each two of the rising positions `x`."""
        equation, axis = self._loop.equation, self._loop.axis
        problem, total = equation.problem, np.zeros((len(x), len(x)))
        if problem.local_weight and len(x):
            total += local_energies(problem, axis, x, self._cells)
        sampler = equation.panels.sampler(x).multiply(equation.into).tocsr()
        for block, *responses in self._responses():
            direct, adjoint = (
                (sampler @ each.reshape(len(each), -1)).reshape(len(x), *each.shape[1:])
                for each in responses
            )
            partner = direct / 2
            partner[..., : adjoint.shape[2]] += adjoint
            partner *= axis.weights[block, None]
            half = np.tensordot(direct.conj(), partner, ([1, 2], [1, 2])).real
            total += half + half.T
        total *= np.outer(problem.gain_factor(x), problem.gain_factor(x))
        # From a delta at a point output, that output's square has no finite integral in time.
        read = np.flatnonzero(np.isin(x, problem.output_points))
        total[read, read] = np.inf
        return total

    def _responses(self) -> Iterable[_Responses]:
        if self._loop.costate.size * len(self._loop.axis.rates) > _KEPT_ENTRIES:
            return self._solved()
        self._kept = self._kept or list(self._solved())
        return self._kept

    def _solved(self) -> Iterator[_Responses]:
        """What the gain and W's factors read of g, and g's cost against the impulse responses."""
        loop, equation = self._loop, self._loop.equation
        loads = np.hstack([-equation.mass[:, None] * loop.costate, equation.factors])
        for block in blocks(equation, len(loop.axis.rates)):
            green = loop.green(block)
            yield block, green(loads), loop.adjoint_responses(green, block)
