"""The slowest eigenvalues of a conducting body and a controller together, with none missed.

They are the roots of w(s) det(s − A) det(I − K(s) G(s)), where w has the body's own. The first
two factors keep the modes that the loop does not see. A small model gives estimates, the exact
function polishes them, and a count confirms that there is no other.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...model import ConvergenceError
from ...model.plant import ClosedLoop, LoopPlant, log_loop, moves
from ...model.results import slowest_first, slowest_order
from ...model.schur import SchurForm
from ..aberth import DOUBT, paired, polished
from .counting import count_right_of
from .high_gain import corrected, model_transfer
from .modal import ModalResponse

_SPARE_MODES = 8  # of the body, past those asked for: the count's line lies among them
_SPARE_ROOTS = 4  # past those asked for, among which the line looks for a gap
_SEARCHES = 3  # each with twice the modes of the last
_GAP = 1e-3  # between real parts, relative: the roots that are polished end at no narrower one
_RESONANT = 0.01  # a root with less damping is polished too, since its peak must be found
_ESTIMATED = 1e-6  # relative: the small model's roots need be no surer than the model is
_LEAST_SIZE = 1e-4  # of the body's rate: errors in a smaller root are relative to this
# A real part is not told from 0 below these shares of the body's rate, of the way by which feedback
# has moved the eigenvalue, and of the eigenvalue, where its peak is a few hundred doubles wide.
_NEUTRAL, _OF_THE_MOVE, _UNDAMPED = 1e-12, 1e-11, 1e-13


def closed_loop(
    plant: LoopPlant, response_with: Callable[[int], ModalResponse], feedback: SchurForm, count: int
) -> ClosedLoop:
    """With at least `count` eigenvalues. `response_with` resolves so many of the body's modes."""
    channels = min(feedback.D.shape)
    least_size = _LEAST_SIZE * plant.unit
    for search in range(_SEARCHES):
        modes = (count + channels + _SPARE_MODES) << search
        response = response_with(modes)
        estimates = _estimates(response, feedback, least_size)
        if search:
            estimates = corrected(response, feedback, estimates)
        slow = _before_a_gap(estimates, count + (_SPARE_ROOTS << search), plant.unit)
        wanted = slow | (np.abs(estimates.real) < _RESONANT * np.abs(estimates.imag))
        logarithm = partial(_log_characteristic, response, feedback)
        roots, errors = paired(*polished(logarithm, estimates, wanted, least_size), least_size)
        if len(roots) < count:
            continue
        roots, errors = roots[slowest_order(roots)], errors[slowest_order(roots)]
        lowest = estimates[~slow].real.max(initial=response.model[0][modes - 1])
        if lowest >= roots[count - 1].real:
            continue
        known = np.append(roots, estimates[~wanted])
        marks = np.concatenate([response.model[0], feedback.poles, roots]).real
        line, clearance = _in_widest_gap(marks, lowest, roots[count - 1].real)
        found = int((roots.real > line).sum())
        if count_right_of(response, feedback, line, clearance, known) == found:
            roots, errors = roots[:found], DOUBT * errors[:found]
            doubt = _OF_THE_MOVE * moves(roots, feedback) + _UNDAMPED * np.abs(roots) + errors
            roots.real[np.abs(roots.real) <= _NEUTRAL * plant.open_rate + doubt] = 0
            order, errors = slowest_order(roots), errors / (np.abs(roots) + least_size)
            return ClosedLoop(roots[order], errors[order], known[found:], response)
    raise ConvergenceError(
        f"the search for the closed loop's {count} slowest eigenvalues did not converge: "
        "a count by the argument principle does not confirm those that it found"
    )


def _estimates(response: ModalResponse, feedback: SchurForm, least_size: float) -> np.ndarray:
    """The loop's eigenvalues with the small model for the body, slowest first.

    Those of its matrix are off by ε times its norm, or far more, so they only start the search.
    """
    rates, inputs, outputs = response.model

    def logarithm(s: np.ndarray) -> np.ndarray:
        return np.log(s[:, None] - rates).sum(axis=1) + log_loop(
            feedback, s, model_transfer(response, s)
        )

    matrix = np.block(
        [
            [np.diag(rates) + inputs @ feedback.D @ outputs, inputs @ feedback.C],
            [feedback.B @ outputs, feedback.A],
        ]
    )
    starts, every = np.linalg.eigvals(matrix), np.ones(len(matrix), dtype=bool)
    return slowest_first(polished(logarithm, starts, every, least_size, _ESTIMATED)[0])


def _before_a_gap(estimates: np.ndarray, least: int, rate: float) -> np.ndarray:
    """Which are the `least` slowest, or so many more that no cluster is cut."""
    reals = estimates.real
    ends = np.append(-np.diff(reals) > _GAP * (np.abs(reals[1:]) + rate), True)
    ends[: min(least, len(ends)) - 1] = False
    return np.arange(len(ends)) <= ends.argmax()


def _log_characteristic(response: ModalResponse, feedback: SchurForm, s: np.ndarray) -> np.ndarray:
    body, wronskian = response.with_wronskian(s)
    # Far from its roots w grows like exp √s, which would lead Newton's method astray. It has no
    # zero to give there, so the small model's polynomial takes its place.
    rates = response.model[0]
    far = np.abs(s - s.real.clip(max=rates[0])) > rates[0] - rates[response.modes - 1]
    wronskian[far] = np.log(s[far, None] - rates).sum(axis=1)
    return wronskian + log_loop(feedback, s, body)


def _in_widest_gap(marks: np.ndarray, lowest: float, highest: float) -> tuple[float, float]:
    """A value between `lowest` and `highest` that is far from all `marks`, and how far."""
    ends = np.union1d(marks[(marks > lowest) & (marks < highest)], [lowest, highest])
    widest = int(np.diff(ends).argmax())
    left, right = ends[widest : widest + 2].tolist()
    return (left + right) / 2, (right - left) / 2
