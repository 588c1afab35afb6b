"""The order that theory guarantees on a string or a beam. docs/orders.md gives the reasons."""

import math

from ...model.structure.problem import StructureProblem

# By the body's order. A gain's kink stops it at these in L², if a cell holds the kink; and so does
# the response to an impulse, at any degree, once that is as thin as a cell.
_WITH_A_KINK, _THIN_LAYER = {1: 1.5, 2: 3.5}, {1: 4.0, 2: 5.0}
_RINGING = 1.0  # with β = 0 a gain has a share of every mode, and a mesh has the fast ones wrong


def structure_order(problem: StructureProblem, kind: str, degree: int, *, is_inside: bool) -> float:
    """`kind` is eigenvalue, cost, or a gain's norm. A device `is_inside` a cell, or on a node."""
    body = problem.structure
    r = body.order
    # A number's error is the square of that in energy.
    scalar = min(2 * (degree + r - 1), 2 * r - 1 if is_inside else math.inf)
    if kind == "eigenvalue":
        return float(scalar)
    if kind == "cost":
        return float(min(scalar, _THIN_LAYER[r]))
    if not body.damping.stiffness:
        return _RINGING
    return float(min(degree + 2 * r - 1, scalar, (_WITH_A_KINK if is_inside else _THIN_LAYER)[r]))
