"""The slowest eigenvalues of rod and controller together, with none missed.

They are the roots of w(s) det(s − A) det(I − K(s) G(s)), where w is the rod's Wronskian. The first
two factors keep the modes that the loop does not see. A small model gives estimates, the exact
function polishes them, and a count confirms that there is no other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...analytic.general.response import Response
from ...analytic.plant import OpenRod
from ...model import Controller, ConvergenceError
from ...model.results import slowest_first
from .counting import count_right_of
from .feedback import Feedback
from .sampling import log_determinant

_SPARE_MODES = 8  # of the rod, past those asked for: the count's line lies among them
_SPARE_ROOTS = 4  # past those asked for, among which the line looks for a gap
_SEARCHES = 3  # each with twice the modes of the last
# A real part below these shares of the rod's rate, or of the eigenvalue, is not told from 0.
_NEUTRAL, _UNDAMPED = 1e-12, 1e-11
_DOUBT = 4.0  # a root may be off by this many of its last steps, as a repeated one is
# The rest are relative to a root's size, which counts as at least this share of the rod's rate.
_LEAST_SIZE = 1e-4
_STEPS, _SETBACKS = 80, 3  # a double root gains a bit a step, and is left once it stops gaining
_DIFFERENCE = 1e-7  # for a derivative: its error only slows the last step
_CONVERGED, _SETTLED = 1e-14, 1e-6  # a root that still moves by more than the second is left out
_NUDGE = 1e-8  # off the real axis, or two real estimates could never become a complex pair
_REAL = 1e-7  # a pair that is nearer to the real axis is a double root, split by rounding


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Every eigenvalue to the right of some line, slowest first, and `estimates` of the others.

    One that is not told from the imaginary axis has a real part of exactly 0.
    """

    eigenvalues: np.ndarray
    estimates: np.ndarray
    response: Response

    @property
    def stable(self) -> bool:
        return bool(self.eigenvalues[0].real < 0)


def closed_loop_spectrum(plant: OpenRod, feedback: Feedback, count: int) -> Spectrum:
    """With at least `count` eigenvalues."""
    rod, channels = plant.case.rod, min(feedback.controller.D.shape)
    for search in range(_SEARCHES):
        modes = (count + channels + _SPARE_MODES) << search
        response = plant.response(modes)
        poles = np.append(response.model[0], feedback.poles)
        estimates = _estimates(response, feedback.controller)
        wanted = estimates.real >= estimates[count + (_SPARE_ROOTS << search) - 1].real
        logarithm = partial(_log_characteristic, response, feedback)
        roots, errors = _polished(logarithm, estimates, wanted, _LEAST_SIZE * rod.rate)
        if len(roots) < count:
            continue
        others = estimates[~wanted]
        lowest = max(others[0].real, response.model[0][modes - 1])
        highest = slowest_first(roots)[count - 1].real
        if lowest >= highest:
            continue
        line, clearance = _in_widest_gap(np.append(poles, roots).real, lowest, highest)
        found = roots.real > line
        known = np.append(roots, others)
        if count_right_of(response, feedback, line, clearance, known) == found.sum():
            doubt = _NEUTRAL * rod.open_rate + _UNDAMPED * np.abs(roots) + feedback.rounding
            roots.real[np.abs(roots.real) <= doubt + _DOUBT * errors] = 0
            return Spectrum(slowest_first(roots[found]), np.append(roots[~found], others), response)
    raise ConvergenceError(
        f"the search for the closed loop's {count} slowest eigenvalues did not converge: "
        "a count by the argument principle does not confirm those that it found"
    )


def _estimates(response: Response, controller: Controller) -> np.ndarray:
    rates, inputs, outputs = response.model
    matrix = np.block(
        [
            [np.diag(rates) + inputs @ controller.D @ outputs, inputs @ controller.C],
            [controller.B @ outputs, controller.A],
        ]
    )
    return slowest_first(np.linalg.eigvals(matrix))


def _log_characteristic(response: Response, feedback: Feedback, s: np.ndarray) -> np.ndarray:
    rod, wronskian = response.with_wronskian(s)
    # Far from its roots w grows like exp √s, which would lead Newton's method astray. It has no
    # zero to give there, so the small model's polynomial takes its place.
    rates = response.model[0]
    far = np.abs(s - s.real.clip(max=rates[0])) > rates[0] - rates[response.modes - 1]
    wronskian[far] = np.log(s[far, None] - rates).sum(axis=1)
    control = feedback(s)
    # The determinant is the same either way round, and the smaller matrix keeps more digits.
    loop = control @ rod if control.shape[1] <= control.shape[2] else rod @ control
    own = np.log(s[:, None] - feedback.poles).sum(axis=1)
    return wronskian + own + log_determinant(np.eye(loop.shape[1]) - loop)


def _polished(
    logarithm: Callable[[np.ndarray], np.ndarray],
    estimates: np.ndarray,
    wanted: np.ndarray,
    least_size: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The roots that the `wanted` estimates settle on, and their last steps.

    This is the Aberth–Ehrlich iteration: Newton's method with the other roots divided out, so that
    none is found twice.
    """
    sizes = np.abs(estimates) + least_size
    roots = estimates + _NUDGE * sizes * np.exp(1j * np.arange(1, len(sizes) + 1))
    last, setbacks = np.where(wanted, np.inf, 0), np.zeros(len(roots), dtype=int)
    for _ in range(_STEPS):
        (active,) = np.nonzero((last > _CONVERGED) & (setbacks < _SETBACKS))
        if not len(active):
            break
        differences = _DIFFERENCE * sizes[active]
        pairs = roots[active, None] + np.outer(differences, [0, 1])
        gaps = pairs[:, :, None] - roots
        gaps[np.arange(len(active)), :, active] = 1
        # Exactly on a root a logarithm is infinite, and the step is none.
        with np.errstate(all="ignore"):
            values = logarithm(pairs.ravel())
            change = values[1::2] - values[::2] - np.log(gaps[:, 1] / gaps[:, 0]).sum(axis=1)
            steps = np.nan_to_num(differences / np.expm1(change), nan=0, posinf=0, neginf=0)
        roots[active] -= steps
        sizes = np.abs(roots) + least_size
        moved = np.abs(steps) / sizes[active]
        setbacks[active] += (moved >= last[active]) & (moved < _SETTLED)
        last[active] = moved
    settled = wanted & (last < _SETTLED)
    real = settled & (np.abs(roots.imag) <= (_REAL + _DOUBT * last) * sizes)
    upper, errors = settled & ~real & (roots.imag > 0), last * sizes
    return (
        np.concatenate([roots[real].real, roots[upper], roots[upper].conj()]),
        np.concatenate([errors[real], errors[upper], errors[upper]]),
    )


def _in_widest_gap(marks: np.ndarray, lowest: float, highest: float) -> tuple[float, float]:
    """A value between `lowest` and `highest` that is far from all `marks`, and how far."""
    ends = np.union1d(marks[(marks > lowest) & (marks < highest)], [lowest, highest])
    widest = int(np.diff(ends).argmax())
    left, right = ends[widest : widest + 2].tolist()
    return (left + right) / 2, (right - left) / 2
