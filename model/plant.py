"""A plant as a controller sees it: from u to y, with its noises and its cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .case import AnyCase
from .controller import require_devices
from .errors import InputError, NoSolutionError
from .frequencies import log_determinant
from .hardware import Hardware
from .results import slowest_first
from .schur import SchurForm
from .values import positive, whole

if TYPE_CHECKING:  # they load SciPy's dense algebra, which takes a while
    from .realisation import Realisation
    from .reduction import Approximation, ReducedModel

ON_THE_ESTIMATE = (
    "The excess is a share of what the optimal estimate and control cost, without the filter's "
    "error, which no controller changes."
)
"""It ends an `Optimum`'s caveat."""

_ERROR = 1e-4  # of a reduced model, by default
# The error of what it is reduced from: outright, or as a share.
_AT_AN_ORDER, _MUCH_LESS = 1e-9, 1e-2
# A limit is extrapolated from so many rates, in so many powers. A logarithm's growth stays far
# above the last figure.
_QUADRUPLINGS, _POWERS, _SETTLED = 16, 4, 1e-3
_UNSEEN = 1e-9  # of the variance that a sensor's noise has over the slowest time: less is rounding

type Density = Callable[[np.ndarray], np.ndarray]
"""The spectral density of a cost's integrand, at each s = iω."""


class Response(Protocol):
    """Entry [j] is G(s[j]), for Re s ≥ 0 up to the rate `top`, and around the slow modes."""

    @property
    def top(self) -> float: ...
    def __call__(self, s: np.ndarray, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """Every eigenvalue to the right of some line, slowest first, and `estimates` of the others.

    A structure has those of lowest modulus instead, and then all that do not decay.
    One that is not told from the imaginary axis has a real part of exactly 0. The `errors` are
    relative, and exceed rounding where an eigenvalue is repeated. `response` is the plant's.
    """

    eigenvalues: np.ndarray
    errors: np.ndarray
    estimates: np.ndarray
    response: Response
    response_error: float = 0.0
    """The relative error that `response` may leave in the loop's margins and cost."""

    detail: float = np.inf
    """Above this frequency the response may still ring, but too faintly to matter."""

    delay: float = 0.0
    """The response's own, by which its phase turns evenly."""

    @property
    def stable(self) -> bool:
        return bool((self.eigenvalues.real < 0).all())

    @property
    def slowest(self) -> complex:
        known = self.roots if self.stable else self.eigenvalues
        return complex(slowest_first(known[(known.real < 0) == self.stable])[0])

    def listed(self, count: int) -> np.ndarray:
        """The first `count`, and all that do not decay if the worst is not among those."""
        values = self.eigenvalues
        is_shown = self.stable or self.slowest in values[:count]
        return values[(np.arange(len(values)) < count) | ((values.real >= 0) & (not is_shown))]

    @property
    def roots(self) -> np.ndarray:
        return np.append(self.eigenvalues, self.estimates)


class LeastCost(Protocol):
    @property
    def cost(self) -> float:
        """Infinite or NaN where the `caveat` says why."""

    @property
    def base(self) -> float:
        """What an excess is a share of: the `cost`, or else that of ẑ and u, which is less."""

    @property
    def caveat(self) -> str: ...


class Optimum(LeastCost, Protocol):
    """The optimal regulator and filter, in the form that measures any controller against them.

    With the optimal filter, E ẑ′ = A ẑ + B u + E L ν and y = C ẑ + ν, where ν is white with the
    covariance V. Any controller's mean cost is `cost` plus the mean of |u − K ẑ|² in R's norm.
    """

    @property
    def regulated(self) -> "Realisation | None":
        """A model of `transfer` with A + B K for A and with no feedthrough, if one is at hand."""

    def transfer(self, s: np.ndarray, /) -> np.ndarray:
        """Entry [j] is [C; K] (s[j] E − A)⁻¹ [B, E L], which is (p + m) × (m + p)."""


class LoopPlant(ABC):
    """What it takes to judge a feedback from p readings to m inputs."""

    name: str
    title: str
    noun: str
    """What a sentence calls it, as in "the exact rod"."""
    case: AnyCase | None = None
    notes: tuple[str, ...] = ()
    """On how it was read."""
    feedthrough: np.ndarray
    """G(∞), which is p × m."""
    unit: float
    """Its own slow rate."""
    open_rate: float
    """The size of its slowest modes' rates."""

    @property
    @abstractmethod
    def noise(self) -> np.ndarray:
        """V, which is p × p."""

    @property
    @abstractmethod
    def open_eigenvalues(self) -> np.ndarray:
        """Those that do not decay, from the largest down."""

    @property
    @abstractmethod
    def optimum(self) -> LeastCost | NoSolutionError:
        """Or why it has none."""

    @property
    @abstractmethod
    def rates(self) -> tuple[float, float]:
        """Roughly the slowest and the fastest that matter to it, and to its optimum."""

    @abstractmethod
    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        """With at least `count` eigenvalues, and none missed."""

    @abstractmethod
    def excess_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density | None:
        """Of what a stable `loop` costs above the optimum. None if it cannot be had."""

    def cost_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density | None:
        """Of a stable loop, where there is no optimum to start from. None if it cannot be had."""
        return None


class Plant(LoopPlant):
    """It has m actuators and p sensors. Get one from `design.plant`."""

    hardware = Hardware()
    """That of its case, which `transfer` and `reduced` leave out."""
    has_independent_noises = True
    """Whether the sensors' noise is theirs alone, and so keeps its meaning behind a lag."""

    def transfer(self, s: ArrayLike) -> np.ndarray:
        """G(s) from u to y: a p × m matrix for each complex number in `s`."""
        try:
            rates = np.asarray(s, dtype=complex)
        except (TypeError, ValueError):
            rates = np.array(np.nan)
        if not np.isfinite(rates).all():
            raise InputError("s: expected finite complex numbers, such as 1j * frequencies")
        return self._transfer(rates.ravel()).reshape(*rates.shape, *self.feedthrough.shape)

    def reduced(self, *, error: float | None = None, order: int | None = None) -> "ReducedModel":
        """The smallest model found within the relative `error`, which is 1e-4 by default, or one
        of at most this `order`."""
        from .reduction import reduced

        if order is not None:
            if error is not None:
                raise InputError("give an order or an error, not both")
            return reduced(self.approximation(_AT_AN_ORDER), None, whole(order, "order", 0))
        error = _ERROR if error is None else positive(error, "error")
        return reduced(self.approximation(_MUCH_LESS * min(error, _ERROR)), error, None)

    @property
    @abstractmethod
    def penalty(self) -> np.ndarray:
        """R, which is m × m."""

    @property
    def price(self) -> np.ndarray:
        """The part of R that is charged for the command, and not for what it does at once."""
        return self.penalty

    @property
    def unseen_variance(self) -> np.ndarray:
        """C Σ Cᵀ, of the optimal filter's error in the readings. It may be infinite.

        It is C L V, and s C (s − A)⁻¹ L tends to C L in powers of 1/√s.
        """
        (p, m), s = self.feedthrough.shape, self.rates[1] * 4.0 ** np.arange(_QUADRUPLINGS)
        limits = s[:, None, None] * self.solved().transfer(s + 0j)[:, :p, m:].real @ self.noise
        sizes = np.sqrt(np.abs(np.diag(limits[-1])) + _UNSEEN * self.rates[0] * np.diag(self.noise))
        if np.abs((limits[-1] - limits[-2]) / np.outer(sizes, sizes)).max() > _SETTLED:
            return np.full((p, p), np.inf)
        for power in range(1, _POWERS + 1):
            limits = limits[1:] + np.diff(limits, axis=0) / (2**power - 1)
        changes = np.abs(np.diff(limits, axis=0) / np.outer(sizes, sizes)).max(axis=(1, 2))
        best = limits[changes.argmin() + 1]
        return (best + best.T) / 2

    @property
    @abstractmethod
    def optimum(self) -> Optimum | NoSolutionError: ...

    def solved(self) -> Optimum:
        if isinstance(self.optimum, NoSolutionError):
            raise self.optimum
        return self.optimum

    def excess_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density:
        """Of u − K ẑ, which the innovations drive."""
        (m, p), optimum = feedback.D.shape, self.solved()
        penalty, noise = np.linalg.cholesky(self.penalty), np.linalg.cholesky(self.noise)

        def density(s: np.ndarray) -> np.ndarray:
            (seen, optimal), control = np.split(optimum.transfer(s), [p], axis=1), feedback(s)
            controls = np.linalg.solve(
                np.eye(m) - control @ seen[..., :m], control @ (np.eye(p) + seen[..., m:])
            )
            errors = controls - optimal[..., :m] @ controls - optimal[..., m:]
            return (np.abs(penalty.T @ errors @ noise) ** 2).sum(axis=(1, 2))

        return density

    @abstractmethod
    def _transfer(self, s: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def approximation(self, error: float, modes: int = 0) -> "Approximation":
        """Within this relative `error`, or as near as it gets. It has the slowest so many `modes`,
        even those that the devices miss."""


class CasePlant[C: AnyCase](Plant):
    """A body with no mode left out."""

    def __init__(self, case: C, open_rate: float) -> None:
        require_devices(case, "a controller")
        self.case = self._case = case
        self.name, self.title, self.noun = case.name, case.title, f"the exact {case.kind}"
        self.feedthrough = np.zeros((len(case.sensors), len(case.actuators)))
        self.unit, self.open_rate, self.hardware = case.body.rate, open_rate, case.hardware

    @property
    def penalty(self) -> np.ndarray:
        return self._case.regulator.penalty

    @property
    def noise(self) -> np.ndarray:
        return self._case.filter.penalty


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
