"""The order that theory guarantees on a plate. docs/orders.md gives the reasons."""

import math

from ...model import PlateProblem

_FUNCTIONAL = 4  # the control jumps at t = 0, and the layer that this makes is as thin as any cell
_CORNER = 3  # a constant load does not vanish on a Dirichlet edge, as the state does


def plate_order(problem: PlateProblem, kind: str, degree: int, grading: float) -> float:
    """`kind` is eigenvalue, cost, gain_l2 or gain_away.

    The cell at a device has the width h to the power `grading`. It leaves an error of that size in
    the L² norm of a logarithm, and of its square in anything else.
    """
    scalar = min(2 * degree, 2 * grading)
    if kind == "eigenvalue":
        return float(scalar)
    if kind == "cost":
        return float(min(scalar, _FUNCTIONAL))
    is_clamped = any(math.inf in rod.losses for rod in problem.plate.rods)
    cap = _CORNER if problem.coherent and is_clamped else math.inf
    if kind == "gain_l2" and len(problem.poles):
        # The limit is `grading`, but it comes only as fast as the cells at a device grow in number.
        cap = max(1, grading - 0.5)
    return float(min(degree + 1, scalar, cap))
