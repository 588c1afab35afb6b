"""The cost matrix of a given gain, applied to a few loads by ADI sweeps on the whole mesh.

X solves A_clᵀ X + X A_cl + W + KᵀK = 0. It is never formed: a sweep forward follows the closed loop
from each load, and a sweep back gathers the cost along the way.
"""

from collections.abc import Iterator

import numpy as np

from ..line.space import apply
from ..rod.discretisation import Discretisation
from ..spectrum.loop import Loop
from .weight import Weight


class Lyapunov:
    """`sources` and `gain` are the rows of Bᵀ and (X B)ᵀ, scaled so that R = I."""

    def __init__(
        self,
        discretisation: Discretisation,
        sources: np.ndarray,
        gain: np.ndarray,
        weight: Weight,
        shifts: list[float],
    ) -> None:
        self._discretisation, self._weight, self._shifts = discretisation, weight, shifts
        self._sources, self._gain = sources, gain
        self._feedback = apply(discretisation.mass, gain)

    def cost(self, load: np.ndarray) -> float:
        """loadᵀ X load."""
        pair = self._discretisation.space.pair
        steps = self._forward(load[None])
        return float(sum(2 * shift * pair(self._running(z), z)[0, 0] for shift, z in steps))

    def newton_step(self) -> tuple[np.ndarray, float]:
        """The better gain X B, and the Riccati residual that X leaves along the impulse responses.

        That residual is −δKᵀδK, with δK the change in the gain. It is taken relative to KᵀK.
        """
        discretisation, space = self._discretisation, self._discretisation.space
        steps = list(self._forward(self._sources))
        adjoint = Loop(discretisation, -self._feedback[:, None], self._sources[:, None])
        gain = np.zeros_like(self._gain)
        for shift, z in reversed(steps):
            adjoint.factor(shift)
            loads = self._running(z) - apply(discretisation.mass, gain)
            gain += 2 * shift * adjoint.solve(loads[:, None])[:, 0]

        def size(functions: np.ndarray) -> float:
            loads = apply(discretisation.mass, functions)
            energy = sum(shift * np.sum(space.pair(loads, z) ** 2) for shift, z in steps)
            return space.largest(functions) * np.sqrt(energy)

        return gain, float(size(gain - self._gain) / (size(gain) or 1))

    def _forward(self, loads: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        loop = Loop(self._discretisation, self._sources[:, None], -self._feedback[:, None])
        for shift in self._shifts:
            loop.factor(shift)
            z = loop.solve(loads[:, None])[:, 0]
            loads = loads - 2 * shift * apply(self._discretisation.mass, z)
            yield shift, z

    def _running(self, z: np.ndarray) -> np.ndarray:
        controls = self._discretisation.space.pair(self._feedback, z)
        return self._weight.times(z) + controls.T @ self._feedback
