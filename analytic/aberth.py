"""The roots of a real analytic function from estimates of them, by the Aberth–Ehrlich iteration.

That is Newton's method with the other roots divided out, so that none is found twice.
"""

from collections.abc import Callable

import numpy as np

DOUBT = 4.0  # a root may be off by this many of its last steps, as a repeated one is
# A double root gains a bit a step, a tenfold one a quarter. Each is left once it stops gaining.
_STEPS, _SETBACKS = 160, 3
# These are relative to a root's size.
CONVERGED = 1e-14
_SETTLED = 1e-6  # below which a step that does not shrink is rounding
_LOST = 1e-2  # a root that is less sure than this is left out. A sixfold one keeps three digits
_NUDGE = 1e-8  # off the real axis, or two real estimates could never become a complex pair
_REAL = 1e-7  # a pair that is nearer to the real axis is a double root, split by rounding
_DIFFERENCE = 1e-7  # for a derivative: its error only slows the last step
_OF_THE_GAP = 0.01  # the most that the difference may be of the way to the next root
_CIRCLE_POINTS = 16  # half of them give a double's digits, on a circle of that radius


def polished(
    logarithm: Callable[[np.ndarray], np.ndarray],
    estimates: np.ndarray,
    wanted: np.ndarray,
    least_size: float,
    tolerance: float = CONVERGED,
) -> tuple[np.ndarray, np.ndarray]:
    """The `wanted` roots of the function with this `logarithm`, and their last steps.

    A root's size counts as at least `least_size`.
    """
    sizes = np.abs(estimates) + least_size
    roots = estimates + _NUDGE * sizes * np.exp(1j * np.arange(1, len(sizes) + 1))
    last, setbacks = np.where(wanted, np.inf, 0), np.zeros(len(roots), dtype=int)
    errors = np.zeros(len(roots))
    for _ in range(_STEPS):
        (active,) = np.nonzero((last > tolerance) & (setbacks < _SETBACKS))
        if not len(active):
            break
        own, gaps = (np.arange(len(active)), active), roots[active, None] - roots
        gaps[own] = np.inf
        differences = np.clip(
            _OF_THE_GAP * np.abs(gaps).min(axis=1),
            CONVERGED * sizes[active],
            _DIFFERENCE * sizes[active],
        )
        # Exactly on a root a logarithm is infinite, and the step is none.
        with np.errstate(all="ignore"):
            values = logarithm(np.append(roots[active], roots[active] + differences)).reshape(2, -1)
            others = np.log(1 + differences[:, None] / gaps).sum(axis=1)
            steps = differences / np.expm1(values[1] - values[0] - others)
        steps[~np.isfinite(steps)] = 0
        roots[active] -= steps
        sizes = np.abs(roots) + least_size
        moved = np.abs(steps) / sizes[active]
        setbacks[active] += (moved >= last[active]) & (moved < _SETTLED)
        # Among rounding errors one step may be small by chance, so the earlier ones count too.
        earlier = np.where(moved > tolerance, errors[active] / 2, 0)
        last[active], errors[active] = moved, np.maximum(np.abs(steps), earlier)
    if len(noisy := np.flatnonzero(last > tolerance)):
        roots[noisy], errors[noisy] = _from_a_circle(logarithm, roots, noisy, errors[noisy])
    return roots[wanted], errors[wanted]


def _from_a_circle(
    logarithm: Callable[[np.ndarray], np.ndarray],
    roots: np.ndarray,
    chosen: np.ndarray,
    errors: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Those roots and their errors, by one Newton step on Cauchy's integrals where that is surer.

    Beside a pole that it nearly cancels, a determinant of several channels has half its digits.
    """
    centres, gaps = roots[chosen], np.abs(roots[chosen, None] - roots)
    radii = _OF_THE_GAP * np.partition(gaps, 1, axis=1)[:, 1]
    turns = np.exp(2j * np.pi * np.arange(_CIRCLE_POINTS) / _CIRCLE_POINTS)
    with np.errstate(all="ignore"):
        values = logarithm(np.ravel(centres + np.outer(turns, radii))).reshape(len(turns), -1)
        values = np.exp(values - values[0])
        # Every other point makes a rule, and the two rules' difference is the error.
        first, second = (
            values[k::2].sum(axis=0) / (turns[k::2].conj() @ values[k::2]) for k in (0, 1)
        )
        steps, doubts = radii * (first + second) / 2, radii * np.abs(first - second)
        doubts += np.abs(steps) ** 2 / radii
    surer = doubts < errors
    return np.where(surer, centres - steps, centres), np.where(surer, doubts, errors)


def paired(roots: np.ndarray, errors: np.ndarray, least_size: float) -> tuple[np.ndarray, ...]:
    """Those `roots` that settled, as real ones and exact conjugates, and their errors."""
    mismatches = np.abs(roots[:, None] - roots.conj())
    partners = np.full(len(roots), -1)
    for i, j in zip(
        *np.unravel_index(mismatches.argsort(axis=None), mismatches.shape), strict=True
    ):
        if partners[i] < 0 and partners[j] < 0:
            partners[[i, j]] = j, i
    means = (roots + roots[partners].conj()) / 2
    errors = np.maximum(np.maximum(errors, errors[partners]), np.abs(roots - means) / DOUBT)
    sizes = np.abs(means) + least_size
    means.imag[np.abs(means.imag) <= _REAL * sizes + DOUBT * errors] = 0
    settled = errors < _LOST * sizes
    return means[settled], errors[settled]
