"""Common slips, and whether a column is what one of them would give."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from ...analytic import ExactRiccati, paper
from ...analytic.paper import applies
from ...model import InputError, Problem, Robin, RodError, limits
from ..convergence import Errors, Expectation, judge
from ..targets import printed_target
from .sampling import Sample, counterpart
from .tables import Quantity

CAUSES = {
    "opposite-sign": "the right value with the opposite sign",
    "paper": "the paper's printed value",
    "paper-opposite-sign": "the paper's printed value with the opposite sign",
    "printed-gain": "the eigenvalue under the paper's printed gain",
    "other-eigenvalue": "another eigenvalue of this problem: a mode may be missing or extra",
    "half-strength-end": "what a device at an end gives at half its strength",
    "r-not-inverted": "what R in place of its inverse gives",
    "robin-sign": "what a Robin end with the opposite sign gives",
    "weight-without-mass": "what a weight without its mass matrix gives",
    "gain-without-mass": "the gain with a mass matrix too many or too few",
}
# A slip must account for all but this share of the error, on both of the finest meshes. Unless
# the column can be seen to converge to what the slip gives, the share is the square of this.
_UNEXPLAINED = 0.1
# A nodal value's share of a cell, inside the rod and at an end.
_NODAL_SHARES = (1.0, 0.5)

type _Values = Callable[[Sample], np.ndarray]


@dataclass(frozen=True)
class _Suspect:
    """`values` are what the slip gives in place of a sample's. Some slips `drift` with the mesh."""

    cause: str
    values: _Values
    drifts: bool = False


def find_cause(
    quantity: Quantity, samples: list[Sample], floors: np.ndarray, exact: ExactRiccati
) -> str:
    """The key of `CAUSES` that the column fits, if it fits exactly one; else "unknown"."""
    samples, floors = samples[-3:], floors[-3:]
    right = [counterpart(exact, quantity, exact.problem, sample) for sample in samples]
    fitting = set()
    for suspect in _suspects(quantity, exact):
        try:
            if _fits(suspect, samples, floors, right):
                fitting.add(suspect.cause)
        except RodError:
            continue  # the slip would leave no solution, so it did not give these numbers
    return fitting.pop() if len(fitting) == 1 else "unknown"


def _fits(
    suspect: _Suspect, samples: list[Sample], floors: np.ndarray, right: list[np.ndarray]
) -> bool:
    """The finest mesh comes first, so that most suspects cost one series at most."""
    gaps, sizes = [], []
    for sample, floor, values in reversed(list(zip(samples, floors, right, strict=True))):
        wrong = suspect.values(sample)
        gaps.append(sample.distance(wrong))
        sizes.append(min(abs(sample.distance(values)), sample.rms(wrong)))
        allowed = min(_UNEXPLAINED * sizes[-1] + floor, sizes[-1] / 2)
        if len(gaps) <= 2 and abs(gaps[-1]) > allowed:
            return False
    if suspect.drifts:
        # There is no limit to converge to, so the unexplained share must shrink, or be tiny.
        shares = np.abs(gaps) / sizes
        return bool(shares[0] <= max(shares[1], _UNEXPLAINED**2))
    widths = np.array([sample.width for sample in samples])
    scale = samples[-1].rms(samples[-1].values)
    left_over = judge(Errors(widths, np.array(gaps[::-1]) / scale, floors / scale), Expectation())
    if left_over.verdict == "inconclusive":
        return abs(gaps[0]) <= _UNEXPLAINED**2 * sizes[0]
    return left_over.verdict != "stalls"


def _suspects(quantity: Quantity, exact: ExactRiccati) -> Iterator[_Suspect]:
    problem = exact.problem
    right = partial(counterpart, exact, quantity, problem)
    yield _Suspect("opposite-sign", lambda sample: -right(sample))
    if applies(problem) and quantity.kind != "cost":
        yield from _from_the_paper(quantity, problem, right)
    for cause, other in _misread_problems(problem):
        yield _Suspect(cause, partial(_solved, quantity, other))
    if problem.local_weight and not problem.outputs:
        values = partial(_weighted_by_width, quantity, problem)
        yield _Suspect("weight-without-mass", values, drifts=True)
    if quantity.kind == "eigenvalue":
        for index in range(min(quantity.index + 3, limits.EIGENVALUES)):
            neighbour = replace(quantity, index=index)
            yield _Suspect("other-eigenvalue", partial(counterpart, exact, neighbour, problem))
    elif quantity.kind != "cost":
        for share, power in product(_NODAL_SHARES, (1, -1)):
            values = partial(_scaled_by_width, right, share, power)
            yield _Suspect("gain-without-mass", values, drifts=True)
        # The Riccati equation may be right, and only the gain's own formula wrong.
        yield _Suspect("r-not-inverted", partial(_gain_with_r, quantity, exact))


def _from_the_paper(quantity: Quantity, problem: Problem, right: _Values) -> Iterator[_Suspect]:
    k, is_eigenvalue = quantity.index, quantity.kind == "eigenvalue"
    stated = paper.stated_eigenvalues(problem, k + 1)

    def printed(sign: int, sample: Sample) -> np.ndarray:
        gain = printed_target(problem).gain
        values = np.asarray(stated)[k:] if is_eigenvalue else gain(sample.x)[k]
        # Where the paper is right, it is no suspect.
        return right(sample) if np.allclose(values, right(sample)) else sign * values

    if stated is not None or not is_eigenvalue:
        yield _Suspect("paper", partial(printed, 1))
        yield _Suspect("paper-opposite-sign", partial(printed, -1))
    if is_eigenvalue and problem.uniform:
        kernel = paper.DiagonalKernel(problem)
        yield _Suspect("printed-gain", partial(counterpart, kernel, quantity, problem))


def _misread_problems(problem: Problem) -> Iterator[tuple[str, Problem]]:
    """The problems that a solver with each slip solves instead, where they differ."""
    rod = problem.rod
    at_end = np.array([s.is_point and s.centre in (0, rod.length) for s in problem.footprints])
    if at_end.any():
        yield "half-strength-end", replace(problem, strengths=problem.strengths / (1 + at_end))
    if not np.allclose(inverse := np.linalg.inv(problem.penalty), problem.penalty, atol=0):
        yield "r-not-inverted", replace(problem, penalty=inverse)
    robin = [side for side in ("left", "right") if isinstance(getattr(rod, side), Robin)]
    for sides in dict.fromkeys([*((side,) for side in robin), tuple(robin)] if robin else ()):
        flipped: dict[str, Any] = {side: Robin(-getattr(rod, side).h) for side in sides}
        with suppress(InputError):  # past the limit on heat gained at an end
            yield "robin-sign", replace(problem, rod=replace(rod, **flipped))


def _solved(quantity: Quantity, problem: Problem, sample: Sample) -> np.ndarray:
    if problem.bandwidth > limits.BANDWIDTH * problem.rod.rate:
        raise InputError("the feedback is too fast for the series")
    return counterpart(_series(problem), quantity, problem, sample)


@lru_cache(maxsize=1)
def _series(problem: Problem) -> ExactRiccati:
    return ExactRiccati(problem)


def _weighted_by_width(quantity: Quantity, problem: Problem, sample: Sample) -> np.ndarray:
    """The solution for Q/h. It is that for R h, but for the scale of the cost."""
    values = _solved(quantity, replace(problem, penalty=sample.width * problem.penalty), sample)
    return values / sample.width if quantity.kind == "cost" else values


def _scaled_by_width(right: _Values, share: float, power: int, sample: Sample) -> np.ndarray:
    return right(sample) * (share * sample.width) ** power


def _gain_with_r(quantity: Quantity, exact: ExactRiccati, sample: Sample) -> np.ndarray:
    penalty = exact.problem.penalty
    return (penalty @ penalty @ exact.gain(sample.x))[quantity.index]
