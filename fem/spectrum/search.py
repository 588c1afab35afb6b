"""The slowest modes of a loop, by shift-and-invert Arnoldi, with repeated ones counted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...model import InputError, limits
from ...model.results import slowest_first
from ...model.values import whole
from ..runtime import single_threaded
from .eigensolver import TOLERANCE, attempt, dominant
from .loop import Loop

# Krylov spaces: the least for a search, one for a glance at what is left, one for a single mode.
_LEAST_WIDTH, _GLANCE_WIDTH, _SINGLE_WIDTH = 16, 6, 20
_SPARE_WIDTH = 7
_GLANCE_TOLERANCE = 0.1
# A look at the signs alone. Its margin is ten times its tolerance, for eigenvalues' conditioning.
_SIGN_MODES, _SIGN_WIDTH, _SIGN_TOLERANCE, _SIGN_MARGIN = 2, 10, 0.01, 0.1
_REFINING_TOLERANCE = 1e-11  # a fine mesh's own rounding is larger
_SAME_MODE = 1e-4  # a coarse mesh's eigenvalue is this near the fine one's, relative to the shift
# The search covers a strip this much taller than the largest imaginary part that it has seen.
_STRIP = 1.5
# With so few unknowns, every eigenvalue costs less than a search for those far from the real axis.
FEW_UNKNOWNS = 200
USUAL_COUNT = 6  # of eigenvalues, unless a caller asks for another
# The first look for modes beyond a line takes this many restarts, and a closer one the second.
_LOOKS = (2, 200)
_SAME_EIGENVALUE, _SAME_SIZE = 1e-6, 1e-11
_LEAST_ROOM = 2  # a Krylov space needs more dimensions than this outside the deflated states


@dataclass(frozen=True, eq=False)
class LoopModes:
    """The slowest `eigenvalues` of `loop`, slowest first. Orthonormal `states` span their modes."""

    loop: Loop
    eigenvalues: np.ndarray
    states: np.ndarray

    def vectors(self) -> np.ndarray:
        """Row i holds the coefficients of eigenvector i in `states`."""
        candidates, vectors = ritz_pairs(self.loop, self.states)
        unused, chosen = list(range(len(candidates))), []
        for value in self.eigenvalues:
            match = min(unused, key=lambda i: abs(candidates[i] - value))
            unused.remove(match)
            chosen.append(vectors[:, match])
        return np.array(chosen)


@single_threaded
def slowest(
    loop: Loop,
    count: int,
    *,
    real: bool = False,
    mirror: float | None = None,
    hints: np.ndarray | tuple[()] = (),
    least_shift: float = 0.0,
    start: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
) -> LoopModes:
    """The `count` modes furthest to the right. Unless they are known to be `real`, the search
    widens to take in complex pairs that are slow and yet far from the shift. `hints` are estimates
    of eigenvalues that may lie further out still. `least_shift` is for a loop that is much faster
    than its system, whose feedback would cancel digits at the system's own shift. A `start`
    that is near the modes' span saves solves, and any mode that it lacks is still found.

    A Hamiltonian's eigenvalues come as ±λ: give its shift as `mirror` to keep the stable half.
    """
    count = whole(count, "count", most=limits.EIGENVALUES)
    shift = max(loop.system.scales.safe_shift, least_shift) if mirror is None else mirror
    wanted = count if real and mirror is None else 2 * count + 4
    if not loop.system.symmetric and loop.unknowns <= FEW_UNKNOWNS:
        wanted = loop.unknowns
    while True:
        found, states = nearest(loop, shift, wanted, start, tolerance)
        values = slowest_first(found if mirror is None else found[found.real < 0])
        complete = wanted >= loop.unknowns
        if len(values) >= count:
            corner = np.hypot(shift - values[count - 1].real, _STRIP * np.abs(found.imag).max())
            if real or complete or np.abs(shift - found).max() >= corner:
                break
        elif complete:
            raise InputError(
                f"count: this mesh has only {len(values)} eigenvalues, not {count}; "
                "use more cells or ask for fewer"
            )
        wanted *= 2
    if not (real or complete):
        radius = np.abs(shift - found).max()
        values, states = _follow(loop, values, states, count, np.asarray(hints), radius)
    return LoopModes(loop, (values.real + 0j if real else values)[:count], states)


def clearly_decays(loop: Loop) -> bool:
    """Whether rough values of the modes nearest to the safe shift leave no doubt that they do."""
    shift = loop.system.scales.safe_shift
    loop.factor(shift)
    start = loop.random_state(_SIGN_MODES)
    run = attempt(loop, _SIGN_MODES, start, _SIGN_WIDTH, tolerance=_SIGN_TOLERANCE, restarts=1)
    if len(run.values) < _SIGN_MODES or not run.values.all():
        return False
    distances = 1 / run.values
    return bool((shift - distances.real + _SIGN_MARGIN * np.abs(distances) < 0).all())


def nearest(
    loop: Loop,
    shift: float,
    count: int,
    start: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` or more eigenvalues nearest to `shift`, and states that span their modes.

    One Krylov space holds one copy of a repeated eigenvalue. So the search starts afresh on what
    is left, until that has nothing nearer.
    """
    loop.factor(shift)
    wanted = min(count, loop.unknowns)
    # Each run ends only when its Krylov space is full, and a good start needs a small one.
    width = _SPARE_WIDTH + (2 * wanted if start is None or wanted > USUAL_COUNT else wanted)
    if start is None:
        start, width = loop.random_state(wanted), max(width, _LEAST_WIDTH)
    first = dominant(loop, wanted, start, width, (), tolerance)
    inverted, states = first.values, first.states
    while len(inverted) < loop.unknowns:
        if loop.unknowns - len(inverted) <= _LEAST_ROOM:
            everything = dominant(loop, loop.unknowns, loop.random_state(wanted), loop.unknowns)
            inverted, states = everything.values, everything.states
            break
        last = np.sort(np.abs(inverted))[-count]
        start = loop.random_state(len(states) + 1)
        glance = dominant(loop, 1, start, _GLANCE_WIDTH, states, _GLANCE_TOLERANCE)
        if np.abs(glance.values).max() < (1 - _GLANCE_TOLERANCE) * last:
            break
        more = dominant(loop, 1, start, _SINGLE_WIDTH, states, tolerance)
        if np.abs(more.values).max() <= last * (1 + _SAME_SIZE):
            break
        inverted, states = np.append(inverted, more.values), np.concatenate([states, more.states])
    finite = inverted[np.argsort(-np.abs(inverted), kind="stable")[: loop.unknowns]]
    if len(states) > loop.unknowns:
        # An entry that is no unknown adds λ = ∞, which rounding puts on either side of the axis.
        states = _spanning(loop, states, lambda value: abs(value) > abs(finite[-1]) / 2)
    return shift - 1 / finite, states


def refine(
    loop: Loop, coarse: LoopModes, carry_over: Callable[[np.ndarray], np.ndarray]
) -> LoopModes | None:
    """The same modes as a `coarse` model's, whose functions `carry_over` maps to this one's.

    Starting from them saves most of the search. The result is None if they do not all persist.
    """
    shift = coarse.loop.shift
    radius = np.abs(shift - coarse.eigenvalues).max() * (1 + _SAME_EIGENVALUE)
    count = int((np.abs(shift - ritz_pairs(coarse.loop, coarse.states)[0]) <= radius).sum())
    blend = np.random.default_rng(0).uniform(1, 2, count) @ coarse.states[:count, 0]
    start = carry_over(blend)[None]
    loop.factor(shift)
    run = dominant(loop, count, start, count + 3, tolerance=_REFINING_TOLERANCE, expected=True)
    values = slowest_first(shift - 1 / run.values)[: len(coarse.eigenvalues)]
    agrees = np.abs(values - coarse.eigenvalues) < _SAME_MODE * np.abs(shift - values)
    return LoopModes(loop, values, run.states) if agrees.all() else None


def beyond(
    loop: Loop, shift: float, line: float, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Modes of about the size of `shift` with Re λ > `line`, other than those of `known` states.

    A Cayley transform makes them the largest, however far from the real axis they are. It returns
    their eigenvalues, `known` with their states added, and estimates of other eigenvalues.
    """
    loop.factor(shift)
    centre = 1 / (2 * (shift - line))
    values, wanted, restarts = np.empty(0, dtype=complex), 1, _LOOKS[0]
    while len(known) + wanted < loop.unknowns:
        start, width = loop.random_state(len(known) + 1), _SINGLE_WIDTH + 2 * wanted
        run = attempt(loop, wanted, start, width, known, centre=centre, restarts=restarts)
        with np.errstate(all="ignore"):
            estimates = shift - 1 / run.estimates
        if ((new := shift - 1 / run.values).real > line).any():
            values, known = np.append(values, new), np.concatenate([known, run.states])
            wanted, restarts = 1, _LOOKS[0]
        elif restarts == _LOOKS[0] and (outside := int((estimates.real > line).sum())):
            wanted, restarts = outside, _LOOKS[1]
        else:
            return values, known, estimates[np.isfinite(estimates)]
    return values, known, np.empty(0, dtype=complex)


def ritz_pairs(loop: Loop, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every eigenvalue that orthonormal `states` span, and their eigenvectors as columns."""
    inverted, vectors = np.linalg.eig(_projected(loop, states))
    with np.errstate(all="ignore"):
        return loop.shift - 1 / inverted, vectors


def right_of(loop: Loop, states: np.ndarray, line: float) -> np.ndarray:
    """Of the modes that orthonormal `states` span, states for those with Re λ > `line`."""
    return _spanning(
        loop, states, lambda value: bool(value and loop.shift - (1 / value).real > line)
    )


def _spanning(loop: Loop, states: np.ndarray, wanted: Callable[[complex], bool]) -> np.ndarray:
    """Of the modes that `states` span, orthonormal states for those whose 1/(σ − λ) is `wanted`."""
    _, vectors, count = scipy.linalg.schur(
        _projected(loop, states), sort=lambda real, imaginary: wanted(complex(real, imaginary))
    )
    return np.tensordot(vectors[:, :count].T, states, 1)


def _projected(loop: Loop, states: np.ndarray) -> np.ndarray:
    images = np.tensordot(states, loop.invert(states), ([1, 2], [1, 2]))
    return loop.system.sum(images)


def _follow(
    loop: Loop, values: np.ndarray, states: np.ndarray, count: int, hints: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Add the modes that `hints` outside the `radius` searched point to, if they are slow."""
    shift = loop.shift
    pending = hints[np.abs(hints - shift) > radius * (1 + _SAME_EIGENVALUE)]
    while len(pending := pending[pending.real > values[count - 1].real]):
        line, size = values[count - 1].real, abs(pending[0])
        more, states, _ = beyond(loop, shift + max(size, line), line, states)
        values = slowest_first(np.append(values, more))
        # One shift serves all sizes within a factor of three.
        pending = pending[np.abs(np.log(np.abs(pending) / size)) > 1]
    loop.factor(shift)
    return values, states
