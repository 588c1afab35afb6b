"""The slowest modes of a loop: SLEPc finds those near a shift, and a probe whatever it missed."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count as counting

import numpy as np
import scipy.linalg

from ...model import ConvergenceError, InputError, limits
from ...model.results import slowest_first
from ...model.values import whole
from ..runtime import single_threaded
from .eigensolver import Run, SearchError, dominant, orthonormal
from .loop import Loop
from .probe import probe
from .refinement import confirmed

USUAL_COUNT = 6  # of eigenvalues, unless a caller asks for another
_SPARE_WIDTH = 8  # of a Krylov space, beyond twice the modes that are wanted
# Relative to the last eigenvalue: the probe looks so far past it, and one that is nearer ties.
_PAST, _TIE = 1e-4, 1e-10
# After a failed search, the shift moves to this share of its distance from a rough eigenvalue.
_NEARER, _ROUGH, _APPROACHES = 0.03, 3e-3, 6
_FAR_SMALLER = 1e-4  # than the shift: such an eigenvalue has lost four digits
_SAMPLE = 3  # two samples of rounding often differ by less than either is off
_SAME_RATE = 1e-8  # between real parts, relative to the eigenvalue
_REFINING_TOLERANCE = 1e-11  # a fine mesh's own rounding is larger
_SAME_MODE = 1e-4  # a coarse mesh's eigenvalue is this near the fine one's, relative to the shift


class UnconfirmedError(ConvergenceError):
    """The probe points to slower modes than these `eigenvalues`, but they cannot be confirmed."""

    def __init__(self, eigenvalues: np.ndarray) -> None:
        super().__init__(
            "the closed loop is so far from normal that its slowest eigenvalues could not be "
            "confirmed"
        )
        self.eigenvalues = eigenvalues


@dataclass(frozen=True, eq=False)
class LoopModes:
    """The slowest `eigenvalues` of `loop`, slowest first, as found about `shift`.

    Orthonormal `states` span their modes, and perhaps a few more.
    """

    loop: Loop
    shift: float
    eigenvalues: np.ndarray
    states: np.ndarray

    def vectors(self) -> np.ndarray:
        """Row i holds the coefficients of eigenvector i in `states`."""
        self.loop.factor(self.shift)
        inverted, vectors = np.linalg.eig(_projected(self.loop, self.states))
        unused, chosen = list(range(len(inverted))), []
        for value in self.eigenvalues:
            match = min(unused, key=lambda i: abs(inverted[i] - 1 / (self.shift - value)))
            unused.remove(match)
            chosen.append(vectors[:, match])
        return np.array(chosen)


@single_threaded
def slowest(
    loop: Loop,
    count: int,
    shift: float | None = None,
    *,
    real: bool = False,
    mirrored: bool = False,
) -> LoopModes:
    """The `count` modes furthest to the right, with every copy of a repeated one.

    If they are known to be `real` and left of the shift, the probe has less to cover. A
    Hamiltonian's eigenvalues are `mirrored`, as ±λ: only the stable half counts, and the probe
    covers a disc that holds those found.
    """
    count = whole(count, "count", most=limits.EIGENVALUES)
    shift = loop.usable(shift or loop.system.scales.safe_shift).real

    def listed(values: np.ndarray) -> np.ndarray:
        return slowest_first(values[values.real < 0] if mirrored else values)

    def line_for(values: np.ndarray) -> float:
        last = listed(values)[count - 1]
        return last.real - _PAST * abs(last)

    wanted = 2 * count + 4 if mirrored else count
    while len(listed((near := nearest(loop, shift, wanted))[0])) < count:
        if wanted >= loop.order:
            raise InputError(
                f"count: this mesh has only {len(listed(near[0]))} eigenvalues, not {count}; "
                "use more cells or ask for fewer"
            )
        wanted *= 2
    (values, states), shift, draws = near, loop.shift.real, counting()
    while len(values) < loop.order:
        last, line, radius = listed(values)[count - 1], line_for(values), None
        if real or mirrored:
            radius = max(abs(line), shift) if real else 2 * np.abs(listed(values)[:count]).max()
        found = probe(loop, line, shift, known=states, radius=radius, draw=next(draws))
        if not (listed(found.eigenvalues).real > last.real + _TIE * abs(last)).any():
            break
        known = values[values.real >= line]
        states = orthonormal(loop, np.concatenate([states, found.states]))
        more = confirmed(loop, shift, states, line_for)
        if not more or not _has_gained(listed(more[0]), listed(known), count):
            raise UnconfirmedError(listed(values)[:count])
        values, states = more
    values = _sharpened(loop, shift, listed(values)[:count])
    return LoopModes(loop, shift, values.real + 0j if real else values, states)


def discrepancies(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The relative errors of the slowest eigenvalues, judged by `others` with other rounding."""
    gaps = np.abs(values[:, None] - np.append(others, others.conj())).min(axis=1)
    # Of several with the last real part, each search may have listed another.
    ties = values.real - values[-1].real <= _SAME_RATE * np.abs(values)
    gaps[ties] = np.minimum(gaps, np.abs(values.real - others[-1].real))[ties]
    return _SAMPLE * gaps / np.abs(values)


def _has_gained(values: np.ndarray, known: np.ndarray, count: int) -> bool:
    """Whether they are more, or slower."""
    gains = values[:count].real - known[:count].real
    return len(values) > len(known) or bool((gains > _TIE * np.abs(known[:count])).any())


def _sharpened(loop: Loop, shift: float, values: np.ndarray) -> np.ndarray:
    """An eigenvalue that is far smaller than the shift loses digits to it, so it is found again."""
    nearer = _FAR_SMALLER * shift
    tiny = np.abs(values) < nearer
    if tiny.any() and _FAR_SMALLER * nearer > loop.system.scales.neutral:
        again = nearest(loop, loop.usable(nearer).real, int(tiny.sum()))[0]
        values[tiny] = again[np.abs(values[tiny, None] - again).argmin(axis=1)]
    return values


def nearest(loop: Loop, shift: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`count` or more eigenvalues near `shift`, and states that span their modes.

    One Krylov space holds one copy of a repeated eigenvalue, so others may be missing.
    """
    run = _approached(loop, shift, min(count, loop.order))
    inverted, states = run.values[np.argsort(-np.abs(run.values))[: loop.order]], run.states
    if len(states) > loop.order:
        # An entry that is no unknown adds λ = ∞, which rounding puts on either side of the axis.
        least = abs(inverted[-1]) / 2
        _, vectors, finite = scipy.linalg.schur(
            _projected(loop, states), sort=lambda real, imaginary: np.hypot(real, imaginary) > least
        )
        states = np.tensordot(vectors[:, :finite].T, states, 1)
    return loop.shift - 1 / inverted, states


def _approached(loop: Loop, shift: float, count: int) -> Run:
    """Modes that gather at a point, as overdamped ones do, stand apart only from near it."""
    start, width = loop.random_state(count), 2 * count + _SPARE_WIDTH
    for _ in range(_APPROACHES):
        loop.factor(shift)
        try:
            return dominant(loop, count, start, width)
        except SearchError:
            rough = dominant(loop, count, start, width, _ROUGH, expected=True).values[count - 1]
            shift = loop.usable(shift - (1 - _NEARER) * (1 / rough).real).real
    loop.factor(shift)
    return dominant(loop, count, start, width)


def refine(
    loop: Loop, coarse: LoopModes, carry_over: Callable[[np.ndarray], np.ndarray]
) -> LoopModes | None:
    """The same modes as a `coarse` model's, whose functions `carry_over` maps to this one's.

    Starting from them saves most of the search. The result is None if they do not all persist.
    """
    shift, count, vectors = coarse.shift, len(coarse.eigenvalues), coarse.vectors()
    blend = np.random.default_rng(0).uniform(1, 2, count) @ (vectors.real + vectors.imag / 2)
    start = carry_over(blend @ coarse.states[:, 0])[None]
    loop.factor(shift)
    run = dominant(loop, count, start, count + 3, _REFINING_TOLERANCE, expected=True)
    values = slowest_first(shift - 1 / run.values)[:count]
    agrees = np.abs(values - coarse.eigenvalues) < _SAME_MODE * np.abs(shift - values)
    return LoopModes(loop, shift, values, run.states) if agrees.all() else None


def _projected(loop: Loop, states: np.ndarray) -> np.ndarray:
    return loop.inner(states, loop.invert(states))
