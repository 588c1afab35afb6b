"""A plant as a controller sees it: from u to y, with its noises and its cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .case import AnyCase
from .errors import NoSolutionError
from .frequencies import log_determinant
from .schur import SchurForm

type Density = Callable[[np.ndarray], np.ndarray]
"""The spectral density of a cost's integrand, at each s = iω."""


class Response(Protocol):
    """Entry [j] is G(s[j]), for Re s ≥ 0 up to the rate `top`, and around the slow modes."""

    top: float

    def __call__(self, s: np.ndarray, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """Every eigenvalue to the right of some line, slowest first, and `estimates` of the others.

    One that is not told from the imaginary axis has a real part of exactly 0. The `errors` are
    relative, and exceed rounding where an eigenvalue is repeated. `response` is the plant's.
    """

    eigenvalues: np.ndarray
    errors: np.ndarray
    estimates: np.ndarray
    response: Response

    @property
    def stable(self) -> bool:
        return bool(self.eigenvalues[0].real < 0)

    @property
    def roots(self) -> np.ndarray:
        return np.append(self.eigenvalues, self.estimates)


class Optimum(Protocol):
    """The optimal regulator and filter, in the form that measures any controller against them.

    With the optimal filter, E ẑ′ = A ẑ + B u + E L ν and y = C ẑ + ν, where ν is white with the
    covariance V. Any controller's mean cost is `cost` plus the mean of |u − K ẑ|² in R's norm.
    """

    @property
    def cost(self) -> float: ...

    def transfer(self, s: np.ndarray, /) -> np.ndarray:
        """Entry [j] is [C; K] (s[j] E − A)⁻¹ [B, E L], which is (p + m) × (m + p)."""


class Plant(ABC):
    """It has m actuators and p sensors."""

    case: AnyCase
    penalty: np.ndarray
    """R, which is m × m."""
    noise: np.ndarray
    """V, which is p × p."""
    unit: float
    """Its own slow rate."""
    open_rate: float
    """The size of its slowest modes' rates."""
    open_eigenvalues: np.ndarray
    """Those that do not decay, from the largest down."""

    @property
    @abstractmethod
    def optimum(self) -> Optimum | NoSolutionError:
        """Or why it has none."""

    @property
    @abstractmethod
    def rates(self) -> tuple[float, float]:
        """Roughly the slowest and the fastest that matter to it, and to its optimum."""

    @abstractmethod
    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        """With at least `count` eigenvalues, and none missed."""

    @abstractmethod
    def cost_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density | None:
        """Of a stable loop, where there is no optimum to start from. None if it cannot be had."""

    def solved(self) -> Optimum:
        if isinstance(self.optimum, NoSolutionError):
            raise self.optimum
        return self.optimum


def moves(roots: np.ndarray, feedback: SchurForm) -> np.ndarray:
    """From 0 or a controller's pole. A relative error in the loop shifts a root by that share."""
    return np.abs(roots[:, None] - np.append(0, feedback.poles)).min(axis=1)


def log_loop(feedback: SchurForm, s: np.ndarray, plant: np.ndarray) -> np.ndarray:
    """Of det(s − A) det(I − K G), where `plant` is G."""
    control = feedback(s)
    # The determinant is the same either way round, and the smaller matrix keeps more digits.
    loop = control @ plant if control.shape[1] <= control.shape[2] else plant @ control
    own = np.log(s[:, None] - feedback.poles).sum(axis=1)
    return own + log_determinant(np.eye(loop.shape[1]) - loop)
