"""A plant's reduced model, and its error as measured against the plant."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .errors import ConvergenceError, InputError
from .frequencies import around, decades
from .realisation import Realisation

# With this grid a peak of the error is missed by under 3%, and the margin is three times that.
_IN_A_DECADE, _AROUND_A_RESONANCE, _MARGIN = 30, 1.25, 1.1
_BEYOND = 1e3  # the grid passes the slowest and the fastest pole by this factor
_HIDDEN = 1e-9  # of the peak: a growing mode with a smaller Hankel singular value is not in G


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """x′ = A x + B u, y = C x + D u. It keeps each pole of the plant that does not decay.

    At every frequency, the norm of its transfer function's error is at most `error` times `peak`,
    which is the plant's largest gain. A pole on the imaginary axis is left out of that.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    error: float
    peak: float

    @property
    def order(self) -> int:
        return len(self.A)

    def to_control(self) -> Any:
        """As a `StateSpace` of python-control, which must be installed."""
        import control

        return control.ss(self.A, self.B, self.C, self.D)


class Approximation(NamedTuple):
    """A `model` near the plant, and a `response` whose relative `error` is known, up to the rate
    `top`. A pole within `neutral` of the imaginary axis is on it."""

    model: Realisation
    response: Callable[[np.ndarray], np.ndarray]
    error: float
    top: float
    neutral: float


def reduced(plant: Approximation, error: float | None, order: int | None) -> ReducedModel:
    """By balanced truncation of the part that decays, to this `order` or else within `error`."""
    model, line = plant.model, plant.neutral
    neutral, others = model.split(lambda s: np.abs(s.real) <= line)
    decaying, growing = others.split(lambda s: s.real < 0)

    s = 1j * _frequencies(model.poles, plant)
    exact = plant.response(s)
    peak = _largest(exact - neutral(s) + model.D) or _largest(exact) or 1.0
    mirrored = Realisation.of(-growing.A, growing.B, -growing.C, growing.D).balanced
    count = int((mirrored.sizes > _HIDDEN * peak).sum())
    kept = [
        (
            neutral.A - np.eye(neutral.order) * neutral.poles.real.sum() / (neutral.order or 1),
            neutral.B,
            neutral.C,
        ),
        (-mirrored.A[:count, :count], mirrored.B[:count], -mirrored.C[:, :count]),
    ]
    least, stable = neutral.order + count, decaying.balanced

    def with_states(k: int) -> ReducedModel:
        As, Bs, Cs = zip(*kept, (stable.A[:k, :k], stable.B[:k], stable.C[:, :k]), strict=True)
        A = scipy.linalg.block_diag(*(each for each in As if len(each))) if least + k else As[0]
        matrices = A, np.vstack(Bs), np.hstack(Cs), model.D
        small = Realisation.of(*matrices)
        gaps = [small(s) - exact]
        if len(more := 1j * around(stable.truncated(k).poles, 0, _AROUND_A_RESONANCE)):
            gaps.append(small(more) - plant.response(more))
        return ReducedModel(
            *matrices, _MARGIN * max(map(_largest, gaps)) / peak + plant.error, peak
        )

    if order is not None:
        if order < least:
            raise InputError(
                f"order: the plant has {least} modes that do not decay, and each needs a state"
            )
        return with_states(min(order - least, len(stable.sizes)))
    assert error is not None
    # No model's error is below the first Hankel singular value that it leaves out.
    best = np.inf
    for k in range(int((stable.sizes > error * peak).sum()), len(stable.sizes) + 1):
        if (found := with_states(k)).error <= error:
            return found
        best = min(best, found.error)
    raise ConvergenceError(
        f"no reduced model within the error {error:g} was found: the least was {best:.1e}"
    )


def _frequencies(poles: np.ndarray, plant: Approximation) -> np.ndarray:
    """They keep clear of the poles on the axis, where any error is without bound."""
    is_neutral = np.abs(poles.real) <= plant.neutral
    sizes = np.abs(poles[np.abs(poles) > plant.neutral])
    low, high = (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)
    grid = decades(low / _BEYOND, min(high * _BEYOND, plant.top), _IN_A_DECADE)
    grid = np.append(grid, around(poles[~is_neutral], 0, _AROUND_A_RESONANCE))
    gaps = np.abs(grid[:, None] - np.abs(poles[is_neutral].imag)).min(axis=1, initial=np.inf)
    return grid[gaps * _BEYOND >= grid]


def _largest(values: np.ndarray) -> float:
    return float(np.linalg.norm(values, 2, axis=(1, 2)).max())
