"""One Riccati equation on any body. The regulator's and the filter's have the same form."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .body import Body
from .errors import InputError, NoSolutionError, unreachable, unweighted

SAME_POINT = 1e-10  # in lengths: no mesh tells such points apart


class Factor(NamedTuple):
    """The square of the feedback's speed over the body's grows about as `value` to this `power`."""

    key: str
    value: float
    power: float

    @property
    def share(self) -> float:
        return self.power * float(np.log(abs(self.value))) if self.value else -np.inf

    def __str__(self) -> str:
        return f"{self.key} ({self.value:.3g})"


class AnyProblem(ABC):
    """Device k is at positions[k], and has strengths[k]. R, or the filter's V, is `penalty`."""

    kind: ClassVar[str]
    """The attribute that holds the body, and the body's key in each package's table."""
    speed_limit: ClassVar[float]
    """The most that the feedback may be faster than the body, for double precision."""

    name: str
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    coherent: bool

    @property
    def body(self) -> Body:
        return getattr(self, self.kind)

    @property
    def sign(self) -> float:
        return -1.0 if self.name == "regulator" else 1.0

    @property
    def device(self) -> str:
        return "actuator" if self.name == "regulator" else "sensor"

    @property
    def reaches(self) -> np.ndarray:
        """Each device's strength squared, over its price."""
        return self.strengths**2 * np.diag(np.linalg.inv(self.penalty))

    @property
    @abstractmethod
    def bandwidth(self) -> float:
        """Roughly the rate above which the feedback is weak. It sizes meshes and series."""

    @property
    @abstractmethod
    def poles(self) -> np.ndarray:
        """The positions at which a gain is infinite, like a logarithm."""

    @abstractmethod
    def is_pole(self, x: np.ndarray, /) -> np.ndarray: ...

    def gain_positions(self, x: Any, key: str = "x") -> np.ndarray:
        """As the body's `positions`, for where the gain has a value."""
        found = self.body.positions(x, key)
        infinite = self.is_pole(found)
        if infinite.any() and x is not None:
            raise InputError(f"{key}: {self._why_infinite(found[infinite][0])}")
        return found[~infinite]

    def with_penalty(self: Any, penalty: np.ndarray) -> "AnyProblem":
        return replace(self, penalty=penalty)

    def unreachable(self, mode: int, eigenvalue: float) -> NoSolutionError:
        return unreachable(self.name, mode, eigenvalue)

    def unweighted(self, mode: int) -> NoSolutionError:
        return unweighted(self.name, mode, 0.0)

    def check_speed(self) -> None:
        """Only their product counts, so the error lists every factor, with the largest first."""
        if (ratio := self.bandwidth / self.body.rate) <= self.speed_limit:
            return
        k = self._strongest
        gain = Factor(f"{self.device}s[{k + 1}].gain", self.strengths[k], 2)
        price = 1 / np.linalg.inv(self.penalty)[k, k]
        is_regulator = self.name == "regulator"
        factors = [
            gain,
            Factor("cost.control", price, -1)
            if is_regulator
            else Factor("sensors.noise", np.sqrt(price), -2),
            *self._speed_factors(),
        ]
        lead = max(factors, key=lambda factor: factor.share)
        cause = f"{lead.key}: so {'large' if lead.power > 0 else 'small'}"
        if lead is gain and (end := self._held_end()):
            cause = (
                f"{end.key}: the Robin coefficient {end.value:.3g} and {gain} there are so large"
            )
        raising, lowering = (
            ", ".join(str(each) for each in factors if sign * each.power > 0) for sign in (1, -1)
        )
        raise InputError(
            f"{cause} that the {self.name} would be {ratio:.1e} times as fast as the {self.kind}; "
            f"the limit is {self.speed_limit:g}. That ratio grows with {raising}, and falls with "
            f"{lowering}"
        )

    @abstractmethod
    def _why_infinite(self, pole: Any) -> str: ...

    @abstractmethod
    def _speed_factors(self) -> list[Factor]:
        """Those of the weight and of the body."""

    @property
    def _strongest(self) -> int:
        return int(self.reaches.argmax())

    def _held_end(self) -> Factor | None:
        """The Robin end that the strongest device is on, if its coefficient is large."""
        return None

    def _weight_factors(self, state_key: str, peak: float) -> list[Factor]:
        if self.name == "regulator":
            return [Factor(state_key, peak, 1)] if peak else []
        return [Factor("disturbance.strength", peak if self.coherent else np.sqrt(peak), 2)]
