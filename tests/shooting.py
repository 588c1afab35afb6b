"""A third method for layered rods: shooting on state and costate together, at 80 digits.

It takes constant coefficients and Q on each layer, point actuators with R = I, and point outputs.
The vector is (z, κ z′, p, κ p′ + v p).
"""

from functools import cache
from itertools import pairwise

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 80


def determinant(case, eigenvalue):
    """It vanishes at each eigenvalue of the regulator's closed loop."""
    rod, heaters, outputs = case.rod, case.actuators, case.cost.outputs
    spans = [edge for layer in rod.layers for edge in layer.span]
    edges = sorted({0.0, rod.length, *spans, *(each.position for each in (*heaters, *outputs))})

    @cache
    def across(width, rho, kappa, v, c, q):
        rho, kappa, v, c, q = map(mp.mpf, (rho, kappa, v, c, q))
        rows = [
            [0, 1 / kappa, 0, 0],
            [rho * eigenvalue - c, v / kappa, 0, 0],
            [0, 0, -v / kappa, 1 / kappa],
            [-q, 0, -rho * eigenvalue - c, 0],
        ]
        return mp.expm(mp.matrix(rows) * width)

    def jump(x):
        matrix = mp.eye(4)
        matrix[1, 2] = sum(each.gain**2 for each in heaters if each.position == x)
        matrix[3, 0] = -sum(each.weight for each in outputs if each.position == x)
        return matrix

    (value, flux), (other_value, other_flux) = (
        (0, 1) if h == np.inf else (1, h) for h in rod.losses
    )
    solutions = jump(0.0) * mp.matrix([[value, 0], [flux, 0], [0, value], [0, flux]])
    for start, end in pairwise(edges):
        data = _coefficients(case, (start + end) / 2)
        solutions = jump(end) * across(mp.mpf(end) - start, *data) * solutions
    right = mp.matrix([[other_flux, other_value, 0, 0], [0, 0, other_flux, other_value]])
    return mp.det(right * solutions)


def relative_error(case, eigenvalue):
    """Of `eigenvalue`, by one step of the secant method."""
    value, step = mp.mpc(eigenvalue), mp.mpf(10) ** -20
    here, beside = determinant(case, value), determinant(case, value * (1 + step))
    return float(abs(step * here / (beside - here)))


def _coefficients(case, x):
    names = ("capacity", "diffusivity", "velocity", "reaction")
    values = {name: getattr(case.rod, name) for name in names} | {"state": case.cost.state}
    for layer in case.rod.layers:
        if layer.span[0] < x < layer.span[1]:
            given = {name: getattr(layer, name) for name in values}
            values |= {name: value for name, value in given.items() if value is not None}
    return values.values()
