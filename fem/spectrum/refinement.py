"""Confirming modes by their true residuals, and refining those that fall short.

A probe's Ritz values come from a recurrence. Where the loop is far from normal, as under a fast
flow, some of them have few digits, and some are no eigenvalues at all.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..pencil import real_parts
from .eigensolver import RESIDUAL, ROUNDING
from .loop import Loop

_ROUNDS = 12
_SOUND = 100  # times the accuracy of a solve: a smaller relative residual is not refined
_BESIDE = 1e-4  # of its distance from the search's shift: so far from a mode is the shift for it
_NEW = 1e-14  # a state that leaves the span by less adds only rounding


def confirmed(
    loop: Loop, shift: float, states: np.ndarray, line_for: Callable[[np.ndarray], float]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The eigenvalues in the span of the orthonormal `states` that lie right of the line for all
    of them, and orthonormal states for those alone. This is Davidson's method. None if it fails."""
    previous = np.inf
    for _ in range(_ROUNDS):
        loop.factor(shift)
        images = loop.invert(states)
        projected = loop.inner(states, images)
        inverted, vectors = np.linalg.eig(projected)
        values = shift - 1 / inverted.astype(complex)
        wanted = values.real >= line_for(values)
        outside = np.tensordot(vectors.T, images - np.tensordot(projected.T, states, 1), 1)
        residuals = np.linalg.norm(loop.system.norms(outside), axis=1) * wanted
        rough = residuals > _SOUND * loop.accuracy * np.abs(inverted)
        allowed = RESIDUAL * np.abs(inverted) + ROUNDING * np.abs(inverted).max()
        worst = (residuals / allowed).max()
        if not rough.any() or previous / 2 < worst < 1:
            return values[wanted], _spanning(projected, inverted, wanted, states)
        previous = worst
        modes = np.tensordot(vectors.T, states, 1)
        for index in np.flatnonzero(rough & (values.imag >= 0)):
            states = _joined(loop, states, _nearer(loop, shift, values[index], modes[[index]]))
    return None


def _nearer(loop: Loop, shift: float, value: complex, mode: np.ndarray) -> np.ndarray:
    """Two steps of inverse iteration, as real states."""
    beside = value + _BESIDE * abs(shift - value)
    loop.factor(beside if beside.imag else beside.real)
    return real_parts(loop.invert(loop.invert(mode if beside.imag else mode.real)))


def _joined(loop: Loop, states: np.ndarray, others: np.ndarray) -> np.ndarray:
    for other in others[:, None]:
        sizes = []
        for _ in range(2):
            sizes.append(np.sqrt(loop.inner(other, other)[0, 0]) or 1.0)
            other = loop.system.constrain((other / sizes[-1])[0])[None]
            other -= np.tensordot(loop.inner(other, states), states, 1)
        if sizes[1] > _NEW and (size := np.sqrt(loop.inner(other, other)[0, 0])) > 0.5:
            states = np.concatenate([states, other / size])
    return states


def _spanning(
    projected: np.ndarray, inverted: np.ndarray, wanted: np.ndarray, states: np.ndarray
) -> np.ndarray:
    def is_wanted(real: float, imaginary: float) -> bool:
        return bool(wanted[np.abs(inverted - complex(real, imaginary)).argmin()])

    _, vectors, count = scipy.linalg.schur(projected, sort=is_wanted)
    return np.tensordot(vectors[:, :count].T, states, 1)
