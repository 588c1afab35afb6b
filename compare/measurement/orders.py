"""The order that theory guarantees for each quantity. docs/mathematics.md gives the reasons."""

import math

from ...model import Problem

NORMS = ("gain_l2", "gain_max", "gain_moments", "kernel")
"""The kinds of quantity whose error is a norm."""

# The orders at which a function's own smoothness stops convergence in L². Coefficients that fall
# like 1/nᵏ stop it at k − ½.
_KINK, _VARYING_WEIGHT, _CLAMPED_CORNER, _SMOOTH_DATA = 1.5, 2.5, 3.0, 4.5
# The caps on an integral of the solution, and on any scalar when a point is inside a cell.
_FUNCTIONAL_CAP, _OFF_NODE_CAP = 5, 3


def expected_order(kind: str, problem: Problem, degree: int, on_nodes: bool, smooth: bool) -> float:
    """`kind` is eigenvalue, cost, kernel_moment or one of `NORMS`.

    The weight is `smooth` if it has no kink.
    """
    p = degree
    if kind in ("eigenvalue", "cost", "gain_moments", "kernel_moment"):
        order = 2 * p if kind == "eigenvalue" else min(2 * p, _FUNCTIONAL_CAP)
        if not on_nodes:
            order = min(order, _OFF_NODE_CAP)
        if not smooth:
            order = min(order, p + 1)
        return float(order)

    # What the function's own smoothness allows in L²; the maximum norm has half an order less.
    if not (on_nodes and smooth) or (kind == "kernel" and not problem.coherent):
        regularity = _KINK
    elif problem.coherent:
        regularity = _CLAMPED_CORNER if math.inf in problem.rod.losses else _SMOOTH_DATA
    else:
        regularity = _SMOOTH_DATA if problem.uniform else _VARYING_WEIGHT
    return float(min(p + 1, regularity - 0.5 if kind == "gain_max" else regularity))
