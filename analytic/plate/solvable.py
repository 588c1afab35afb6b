"""Whether a stabilising solution exists, decided on the exact modes."""

import numpy as np

from ...model import NoSolutionError, PlateProblem
from ...model.errors import unreachable, unweighted
from ..rod.solvable import NEGLIGIBLE, NEUTRAL
from .modes import PlateModes


def check_solvable(problem: PlateProblem) -> None:
    """Raise `NoSolutionError`, naming the mode, if there is no stabilising solution.

    This is the Hautus test. The devices must reach every combination of the modes of an eigenvalue
    that does not decay, and the weight must touch every combination of the neutral ones.
    """
    plate = problem.plate
    margin = NEUTRAL * (plate.rate + abs(plate.reaction))
    modes = PlateModes.below(plate, margin)
    reach = modes(problem.positions[problem.strengths != 0]) * np.sqrt(plate.area)
    for space in modes.eigenspaces():
        first, copies = int(space[0]), len(space)
        is_neutral = modes.decay[first] >= -margin
        eigenvalue = 0.0 if is_neutral else -modes.decay[first]
        reached = int((np.linalg.svd(reach[space], compute_uv=False) > NEGLIGIBLE).sum())
        if reached < copies:
            raise _with_remark(
                unreachable(problem.name, first + reached, eigenvalue),
                copies,
                f"it needs {copies} {problem.device}s at points where those modes are "
                f"independent, and has {reached}",
            )
        if is_neutral and (touched := _touched(problem, modes[space])) < copies:
            error = unweighted(problem.name, first + touched, eigenvalue)
            if not touched:
                raise error
            raise _with_remark(error, copies, "a coherent disturbance touches only one of them")


def _touched(problem: PlateProblem, modes: PlateModes) -> int:
    """The rank of the weight on these modes."""
    if not problem.weight:
        return 0
    if not problem.coherent:
        return len(modes)
    return int(np.linalg.norm(modes.integrals()) > NEGLIGIBLE * np.sqrt(problem.plate.area))


def _with_remark(error: NoSolutionError, copies: int, remark: str) -> NoSolutionError:
    if copies == 1:
        return error
    return NoSolutionError(f"{error}. That eigenvalue is repeated, with {copies} modes: {remark}")
