"""A pencil's loop under a controller of finite order, with no dense algebra on the pencil."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ...model import Controller
from ..pencil import FULL_ACCURACY, Pencil, Scales
from ..spectrum import Loop, state_feedback


class WithLags(Pencil):
    """`pencil`, and after it on the first rank `count` states with x′ = −`rate` x."""

    def __init__(self, pencil: Pencil, count: int, rate: float) -> None:
        self._pencil, self._count, self._rate = pencil, count, rate
        self.comm, self.symmetric = pencil.comm, pencil.symmetric
        self.own = count if pencil.comm.rank == 0 else 0
        self.size, self.unknowns = pencil.size + self.own, pencil.unknowns + count
        self.solves_per_shift = pencil.solves_per_shift

    @property
    def order(self) -> int:
        return self._pencil.order + self._count

    @property
    def scales(self) -> Scales:
        return replace(self._pencil.scales, fastest=max(self._pencil.scales.fastest, self._rate))

    @property
    def masses(self) -> np.ndarray:
        return np.append(self._pencil.masses, np.ones(self.own))

    @property
    def transposed(self) -> Self:
        other = copy.copy(self)
        other._pencil = self._pencil.transposed
        return other

    def mass_times(self, functions: np.ndarray) -> np.ndarray:
        first, lags = self._parts(functions)
        return np.concatenate([self._pencil.mass_times(first), lags], axis=-1)

    def operator_times(self, functions: np.ndarray) -> np.ndarray:
        first, lags = self._parts(functions)
        return np.concatenate([self._pencil.operator_times(first), -self._rate * lags], axis=-1)

    def metric_times(self, functions: np.ndarray) -> np.ndarray:
        first, lags = self._parts(functions)
        return np.concatenate([self._pencil.metric_times(first), lags], axis=-1)

    def solve(
        self, shift: complex, loads: np.ndarray, accuracy: float = FULL_ACCURACY
    ) -> np.ndarray:
        first, lags = self._parts(loads)
        shift = shift if shift.imag else shift.real
        functions = np.zeros(loads.shape, np.result_type(shift, loads))
        functions[..., self._pencil.size :] = lags / (shift + self._rate)
        # A controller's own loads are on the lags alone.
        filled = self.sum(first.any(axis=-1) * 1.0) > 0
        functions[filled, : self._pencil.size] = self._pencil.solve(shift, first[filled], accuracy)
        return functions

    def modes_right_of(self, shift: float) -> int | None:
        count = self._pencil.modes_right_of(shift)
        return None if count is None else count + self._count * (shift < -self._rate)

    def random_functions(self, count: int, modes: int) -> np.ndarray:
        lags = np.random.default_rng(modes).normal(size=(count, self.own))
        return np.hstack([self._pencil.random_functions(count, modes), lags])

    def constrain(self, functions: np.ndarray) -> np.ndarray:
        first, lags = self._parts(functions)
        return np.concatenate([self._pencil.constrain(first), lags], axis=-1)

    def _parts(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self._pencil.size
        return np.ascontiguousarray(vectors[..., :size]), vectors[..., size:]


def controlled_loop(
    pencil: Pencil, inputs: np.ndarray, outputs: np.ndarray, controller: Controller, rate: float
) -> Loop:
    """The controller's matrix joins the feedback, so a symmetric pencil stays symmetric."""
    both = WithLags(pencil, controller.order, rate)
    A, B, C, D = controller.A, controller.B, controller.C, controller.D
    lags = np.eye(len(A))[:, : both.own]

    def loads(on_pencil: np.ndarray, on_lags: np.ndarray) -> np.ndarray:
        return np.hstack([on_pencil, on_lags @ lags])

    return state_feedback(
        both,
        np.vstack([loads(inputs, 0 * C), loads(0 * B @ outputs, np.eye(len(A)))]),
        np.vstack([loads(D @ outputs, C), loads(B @ outputs, A + rate * np.eye(len(A)))]),
    )
