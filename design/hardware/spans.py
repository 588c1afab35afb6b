"""What a linear system with white noise and a quadratic cost does over a span of time."""

from dataclasses import dataclass

import numpy as np

from ...model import ConvergenceError

_SHORT, _TERMS = 2.0**-6, 7  # of ‖A‖ t, and of Taylor's series there: the rest is rounding
_DOUBLINGS = 80  # more than a mode needs whose decay rounding can tell from none
_DECAYED = 1e-9  # what is left of the start then adds only its square to a covariance


@dataclass(frozen=True, eq=False)
class Span:
    """x becomes x + `change` x, plus noise of this `covariance`.

    The span costs xᵀ `weight` x, plus `spent` on that noise. Each may be left out, as None.
    """

    change: np.ndarray
    covariance: np.ndarray | None = None
    weight: np.ndarray | None = None
    spent: float = 0.0

    def then(self, later: "Span") -> "Span":
        first, second = (np.eye(len(self.change)) + each.change for each in (self, later))
        change = self.change + later.change + later.change @ self.change
        covariance, weight, spent = later.covariance, self.weight, self.spent + later.spent
        if self.covariance is not None:
            covariance = _plus(second @ self.covariance @ second.T, covariance)
        if later.weight is not None:
            weight = _plus(first.T @ later.weight @ first, weight)
            spent += (
                0.0 if self.covariance is None else float(np.vdot(later.weight, self.covariance))
            )
        return Span(change, covariance, weight, spent)


def flow(A: np.ndarray, noise: np.ndarray | None, weight: np.ndarray | None, time: float) -> Span:
    """Of x′ = A x + `noise`, by doubling a short span. A stiff A should be triangular."""
    doublings = int(np.ceil(np.log2(max(np.linalg.norm(A, 1) * time / _SHORT, 1))))
    short = time / 2**doublings
    step = A * short

    def integrals(matrix: np.ndarray, of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of exp(`matrix` t) `of` exp(`matrix`ᵀ t), taken once and twice."""
        term, once, twice = of * short, 0 * of, 0 * of
        for k in range(2, _TERMS + 2):
            once, twice = once + term, twice + term * short / k
            term = (matrix @ term + term @ matrix.T) / k
        return once, twice

    change = np.zeros_like(A)
    for k in range(_TERMS, 0, -1):
        change = (step + step @ change) / k
    covariance, twice = (None, None) if noise is None else integrals(step, noise)
    spent = 0.0 if weight is None or twice is None else float(np.vdot(weight, twice))
    span = Span(change, covariance, None if weight is None else integrals(step.T, weight)[0], spent)
    for _ in range(doublings):
        span = span.then(span)
    return span


def stationary(change: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance that a stable step with this `change` and fresh noise leads to."""
    span, identity = Span(change, covariance), np.eye(len(change))
    for _ in range(_DOUBLINGS):
        if (left := np.abs(identity + span.change).max(initial=0)) < _DECAYED:
            assert span.covariance is not None
            return span.covariance
        if left > 1 / _DECAYED**4:
            break
        span = span.then(span)
    raise ConvergenceError("the loop is too near to instability for its variances to be found")


def _plus(matrix: np.ndarray, other: np.ndarray | None) -> np.ndarray:
    return matrix if other is None else matrix + other
