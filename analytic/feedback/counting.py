"""How many eigenvalues the closed loop has to the right of a line, by the argument principle."""

import numpy as np

from ...model import ConvergenceError
from ...model.frequencies import changes, decades, following, log_determinant, refined
from ...model.schur import SchurForm
from .modal import ModalResponse

_POINTS_PER_DECADE = 5
_LARGEST_CHANGE = 0.5  # of the logarithm between neighbours, which is far less than a turn
_LOWEST = 0.1  # of the line's clearance: below it nothing turns
_ABOVE_POLES = 10.0  # the factor by which the line's top clears the controller's fastest pole
_WEAK = 0.5  # a loop gain at which det(I − K G) can no longer circle 0


def count_right_of(
    response: ModalResponse, feedback: SchurForm, line: float, clearance: float, roots: np.ndarray
) -> int | None:
    """Those of body and controller apart, plus the half-turns of det(I − K G) down Re s = `line`.

    No pole is nearer to the line than `clearance`. The known `roots` only guide the sampling.
    The count is None if the turns could not be followed.
    """

    def loop(heights: np.ndarray) -> np.ndarray:
        s = line + 1j * heights
        return feedback(s) @ response(s)

    top = max(response.top, _ABOVE_POLES * np.abs(feedback.poles).max(initial=0))
    gains = np.linalg.eigvals(loop(np.array([top]))[0])
    grid = decades(_LOWEST * clearance, top, _POINTS_PER_DECADE)
    grid = following(np.append(0, grid), np.append(feedback.poles, roots), line)
    # Above its own top the body is not resolved, and its gain there is at most that at the top.
    beyond = feedback(line + 1j * np.append(response.top, grid[grid > response.top]))
    most = np.abs(np.linalg.eigvals(beyond @ response(np.array([line + 1j * response.top])))).max()
    if most > _WEAK:
        raise ConvergenceError(
            f"the loop's gain may still be {most:.3g} from the frequency {response.top:.3g} up, "
            "which is the highest that the body is resolved for: check the controller's units"
        )
    _, logarithms, followed = refined(
        lambda heights: log_determinant(np.eye(len(gains)) - loop(heights)),
        grid,
        lambda _, values: changes(values) > _LARGEST_CHANGE,
    )
    if not followed:
        return None
    phases = np.unwrap(logarithms.imag)
    turns = round((phases[0] - phases[-1] + np.angle(1 - gains).sum()) / np.pi)
    return response.modes_above(line) + int((feedback.poles.real > line).sum()) + turns
