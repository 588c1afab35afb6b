"""Finding where the spectrum of an unknown system lies, and which of its modes do not decay."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..system import Modes, Scales, System
from .eigensolver import attempt
from .loop import Loop, open_loop
from .search import FEW_UNKNOWNS, beyond, nearest, right_of

_FEW_MODES, _ROUGH_WIDTH, _ROUGH_TOLERANCE, _ROUGH_RESTARTS = 4, 12, 0.05, 10
_GRADED = 4  # a graded mesh's average cell is about this much faster than an even one's
_NEUTRAL_WIDTH = 7  # from the marginal line, a neutral mode gains two digits a solve
_MODES_PER_UNIT = 50  # the rate of the fourth mode over `Scales.unit`, on a rod or a plate
_RUNG = 30  # a Cayley transform sees modes within the root of this factor of its shift
_ROUNDING = 10 * float(np.finfo(float).eps)
_MARGIN = 1.25  # keeps the safe shift clear of the mode that grows fastest
_AWKWARD = 0.618  # keeps a shift off the round numbers that test matrices have for eigenvalues


@dataclass(frozen=True)
class Bounds:
    """Rough bounds on |λ|, from the matrices' entries."""

    fastest: float
    typical: float  # the same for an average cell, which sets the rounding of a slow mode
    reach: float  # for modes that grow or oscillate


@dataclass(frozen=True, eq=False)
class Survey:
    """`oscillating` has estimates of eigenvalues that lie far from the real axis."""

    scales: Scales
    marginal: Modes
    oscillating: np.ndarray


def survey(system: System, bounds: Bounds, modes_right_of: Callable[[float], int | None]) -> Survey:
    """`modes_right_of` counts the eigenvalues above a shift, where the system can tell."""
    fastest = bounds.fastest
    if system.unknowns <= FEW_UNKNOWNS:
        return _of_a_small_system(system, fastest)
    loop, neutral = open_loop(system), _ROUNDING * bounds.typical
    shift, estimates = _slow_end(loop, bounds.typical, neutral)
    size = np.abs(estimates).max()
    few_modes = size if size > neutral else shift
    line = _marginal_line(few_modes, neutral)
    oscillating = np.empty(0, dtype=complex)

    growing = modes_right_of(shift)
    if growing is None:
        values, states = _near(loop, shift, line, estimates)
        for rung in _rungs(max(few_modes, shift), bounds.reach):
            more, states, seen = beyond(loop, rung, line, states)
            values = np.append(values, more)
            oscillating = np.append(oscillating, seen[np.abs(seen.imag) > np.abs(seen.real)])
    else:
        while shift < _RUNG * fastest and modes_right_of(shift):
            shift *= 4
        estimates = np.append(estimates, np.zeros(growing))
        # One more factorisation costs less than a search that cannot know when it has them all.
        count = modes_right_of(line) if _doubtful(shift, line, estimates) else 0
        values, states = _counted(loop, shift, line, count) if count else _no_modes(loop)

    values = values[values.real > line]
    functions = right_of(loop, states, line)[:, 0] if len(values) else states[:0, 0]
    scales = _scales(few_modes, fastest, neutral, values)
    return Survey(scales, Modes(values, functions), oscillating)


def _of_a_small_system(system: System, fastest: float) -> Survey:
    """By dense algebra. Singular values give the scale, since integrators have no other."""
    functions = system.random_functions(system.unknowns, 0)
    for _ in range(2):  # twice is enough to make them E-orthonormal
        factor = np.linalg.cholesky(system.pair(functions, system.mass_times(functions)))
        functions = scipy.linalg.solve_triangular(factor, functions, lower=True)
    matrix = system.pair(functions, system.operator_times(functions))
    sizes = np.linalg.svd(matrix, compute_uv=False)[::-1]
    neutral = _ROUNDING * fastest
    sizes = sizes[sizes > neutral]
    few_modes = sizes[:_FEW_MODES].max() if len(sizes) else fastest
    line = _marginal_line(few_modes, neutral)
    form, vectors, count = scipy.linalg.schur(matrix, sort=lambda real, _: real > line)
    values = np.linalg.eigvals(form[:count, :count])
    marginal = Modes(values, vectors[:, :count].T @ functions)
    scales = _scales(few_modes, fastest, neutral, values)
    return Survey(scales, marginal, np.empty(0, dtype=complex))


def _marginal_line(few_modes: float, neutral: float) -> float:
    """Modes to the right of this count as marginal: a tenth of the unit rate short of neutral."""
    return -max(few_modes / _MODES_PER_UNIT / 10, neutral)


def _scales(few_modes: float, fastest: float, neutral: float, marginal: np.ndarray) -> Scales:
    growth = float(marginal.real.max(initial=0))
    growth = _MARGIN * growth if growth > neutral else 0.0
    return Scales(float(few_modes) / _MODES_PER_UNIT, float(few_modes), fastest, growth, neutral)


def _slow_end(loop: Loop, typical: float, neutral: float) -> tuple[float, np.ndarray]:
    """A shift no larger than the slowest modes' rates, and rough values of those modes."""
    # On a plane mesh this is just below the slowest rate. On a line it takes another try or two.
    shift = _AWKWARD * typical / loop.unknowns / _GRADED
    count = min(_FEW_MODES, loop.unknowns)
    while True:
        loop.factor(shift)
        start = loop.random_state(count)
        run = attempt(
            loop, count, start, _ROUGH_WIDTH, tolerance=_ROUGH_TOLERANCE, restarts=_ROUGH_RESTARTS
        )
        inverted = run.values[np.abs(run.values) > 0][:count]
        estimates = shift - 1 / inverted if len(inverted) else np.array([-shift + 0j])
        size = np.abs(estimates).max()
        if size >= shift or size <= neutral:
            return shift, estimates
        shift = _AWKWARD * size / _MODES_PER_UNIT**0.5


def _near(
    loop: Loop, shift: float, line: float, estimates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The modes around `shift`, out to one that clearly decays. None if `estimates` all do."""
    count = _doubtful(shift, line, estimates)
    if not count:
        return _no_modes(loop)
    while True:
        values, states = nearest(loop, shift, count + 1)
        if values.real.min() < line or len(values) >= loop.unknowns:
            return values, states
        count *= 2


def _counted(loop: Loop, shift: float, line: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` modes between `line` and `shift`. The factors at `line` are in place, and they
    find a mode that is about neutral in a few solves."""
    loop.factor(line)
    run = attempt(loop, count, loop.random_state(count), count + _NEUTRAL_WIDTH, restarts=1)
    values = line - 1 / run.values
    if (values.real > line).sum() == count:
        return values, run.states
    return nearest(loop, shift, count)


def _no_modes(loop: Loop) -> tuple[np.ndarray, np.ndarray]:
    return np.empty(0, dtype=complex), np.empty((0, *loop.shape))


def _doubtful(shift: float, line: float, estimates: np.ndarray) -> int:
    """How many of the rough `estimates` may stand for a mode to the right of `line`."""
    doubt = 2 * _ROUGH_TOLERANCE * np.abs(shift - estimates)
    return int((estimates.real + doubt > line).sum())


def _rungs(lowest: float, highest: float) -> np.ndarray:
    count = 1 + int(np.ceil(np.log(max(highest / lowest, 1)) / np.log(_RUNG)))
    return _AWKWARD * lowest * float(_RUNG) ** np.arange(count)
