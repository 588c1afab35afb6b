"""The order that theory guarantees for each quantity. docs/mathematics.md gives the reasons."""

import math

from ...model import Problem

NORMS = ("gain_l2", "gain_max", "gain_moments", "kernel")
"""The kinds of quantity whose error is a norm."""


def expected_order(kind: str, problem: Problem, degree: int, on_nodes: bool, smooth: bool) -> float:
    """`kind` is eigenvalue, cost, kernel_moment or one of `NORMS`.

    The weight is `smooth` if it has no kink.
    """
    p = degree
    if kind in ("eigenvalue", "cost", "gain_moments", "kernel_moment"):
        order = 2 * p if kind == "eigenvalue" else min(2 * p, 5)
        return float(min(order, order if on_nodes else 3, order if smooth else p + 1))

    # What the function's own smoothness allows in L²; the maximum norm has half an order less.
    if not (on_nodes and smooth) or (kind == "kernel" and not problem.coherent):
        regularity = 1.5
    elif problem.coherent:
        regularity = 3.0 if math.inf in problem.rod.losses else 4.5
    else:
        regularity = 4.5 if problem.uniform else 2.5
    return float(min(p + 1, regularity - 0.5 if kind == "gain_max" else regularity))
