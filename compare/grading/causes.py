"""Common slips, and whether a column is what one of them would give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ...analytic import paper
from ...analytic.bodies import Exact
from ...analytic.paper import applies
from ...model import Problem, RodError, limits
from ...model.problem import AnyProblem
from ..bodies import body_of
from ..body import BodyChecks
from ..convergence import Errors, Expectation, judge
from ..rod.targets import printed_target
from .misreadings import Misreadings
from .sampling import Sample, counterpart
from .tables import Quantity

CAUSES = {
    "opposite-sign": "the right value with the opposite sign",
    "paper": "the paper's printed value",
    "paper-opposite-sign": "the paper's printed value with the opposite sign",
    "printed-gain": "the eigenvalue under the paper's printed gain",
    "other-eigenvalue": "another eigenvalue of this problem: a mode may be missing or extra",
    "half-strength-end": "what a device at an end gives at half its strength",
    "half-strength-edge": (
        "what a device on an edge gives at half its strength, or in a corner at a half or a quarter"
    ),
    "r-not-inverted": "what R in place of its inverse gives",
    "robin-sign": "what a Robin {boundary} with the opposite sign gives",
    "weight-without-mass": "what a weight without its mass matrix gives",
    "gain-without-mass": "the gain with a mass matrix too many or too few",
    "lifting": (
        "what a lifting of the boundary value gives: its gain is wrong in the last cells on every "
        "mesh, and converges only at order ½ in L². Nitsche's method has no such flaw"
    ),
}
# A slip must account for all but this share of the error, on both of the finest meshes. Unless
# the column can be seen to converge to what the slip gives, the share is the square of this.
_UNEXPLAINED = 0.1
_LAST_CELLS = 2  # a lifting's error falls by a factor of four or more from each cell to the next

type _Values = Callable[[Sample], np.ndarray]


@dataclass(frozen=True)
class _Suspect:
    """`values` are what the slip gives in place of a sample's. Some slips `drift` with the mesh."""

    cause: str
    values: _Values
    drifts: bool = False


def find_cause(
    quantity: Quantity,
    samples: list[Sample],
    floors: np.ndarray,
    exact: Exact,
    misread: Misreadings,
) -> str:
    """The key of `CAUSES` that the column fits, if it fits exactly one; else "unknown"."""
    samples, floors = samples[-3:], floors[-3:]
    right = [counterpart(exact, quantity, exact.problem, sample) for sample in samples]
    fitting = {"lifting"} if is_lifted(quantity, samples, exact) else set()
    for suspect in _suspects(quantity, exact, misread):
        try:
            if _fits(suspect, samples, floors, right):
                fitting.add(suspect.cause)
        except RodError:
            continue  # the slip would leave no solution, so it did not give these numbers
    return fitting.pop() if len(fitting) == 1 else "unknown"


def is_lifted(quantity: Quantity, samples: list[Sample], exact: Exact) -> bool:
    """Whether a gain is 0 at a driven end, or has all its error in the last cells there."""
    ends = np.array(body_of(exact.problem).driven_ends(exact.problem))
    if quantity.kind not in ("gain", "gain_function") or not len(ends):
        return False
    limit = np.abs(exact.gain(ends)[quantity.index]).max()
    for sample in samples[-2:]:
        errors = np.abs(sample.values - exact.gain(sample.x)[quantity.index])
        distances = np.abs(sample.x[:, None] - ends).min(axis=1) / sample.width
        near = errors[distances <= _LAST_CELLS].max(initial=0)
        far = errors[distances > 2 * _LAST_CELLS].max(initial=0)
        is_zero = quantity.kind != "gain" or abs(sample.values[0]) <= _UNEXPLAINED**2 * limit
        if not (limit and is_zero and _UNEXPLAINED * limit < near and far < near / 2):
            return False
    return True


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


def _suspects(quantity: Quantity, exact: Exact, misread: Misreadings) -> Iterator[_Suspect]:
    problem, body = exact.problem, body_of(exact.problem)
    right = partial(counterpart, exact, quantity, problem)
    yield _Suspect("opposite-sign", lambda sample: -right(sample))
    if isinstance(problem, Problem) and applies(problem) and quantity.kind != "cost":
        yield from _from_the_paper(quantity, problem, right)
    for cause, other in misread.problems:
        yield _Suspect(cause, partial(_solved, quantity, misread, other))
    if body.has_local_weight_alone(problem):
        values = partial(_weighted_by_cell, quantity, misread, body)
        yield _Suspect("weight-without-mass", values, drifts=True)
    if quantity.kind == "eigenvalue":
        for index in range(min(quantity.index + 3, limits.EIGENVALUES)):
            neighbour = replace(quantity, index=index)
            yield _Suspect("other-eigenvalue", partial(counterpart, exact, neighbour, problem))
    elif quantity.kind != "cost":
        for reading, power in product((0, 1), (1, -1)):
            values = partial(_scaled_by_cell, right, body, reading, power)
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


def _solved(
    quantity: Quantity, misread: Misreadings, problem: AnyProblem, sample: Sample
) -> np.ndarray:
    return counterpart(misread.series(problem), quantity, problem, sample)


def _weighted_by_cell(
    quantity: Quantity, misread: Misreadings, body: BodyChecks, sample: Sample
) -> np.ndarray:
    cell = body.cell_size(sample.width)
    values = _solved(quantity, misread, misread.without_mass(cell), sample)
    return values / cell if quantity.kind == "cost" else values


def _scaled_by_cell(
    right: _Values, body: BodyChecks, reading: int, power: int, sample: Sample
) -> np.ndarray:
    share = body.nodal_shares(sample.x)[reading]
    return right(sample) * (share * body.cell_size(sample.width)) ** power


def _gain_with_r(quantity: Quantity, exact: Exact, sample: Sample) -> np.ndarray:
    penalty = exact.problem.penalty
    gains = exact.gain(sample.x).reshape(-1, len(penalty), len(sample.x))
    return np.vstack(penalty @ penalty @ gains)[quantity.index]
