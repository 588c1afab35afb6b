"""Spillover: a design on a cantilever's first modes, which the true beam does not survive.

The controller is optimal for the modes that it knows. But its sensors also read the others, and its
force also drives them. With damping as light as aluminium's, that side path can make one grow.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from rodlqg import design, fem
from rodlqg.model import Actuator, load_case

case = replace(load_case("cantilever"), actuators=[Actuator(0.5)])  # with the force at its tip
data = fem.export(fem.StructureDiscretisation(case, degree=3, cells=12))
E, A, Q, W = (data[letter].toarray() for letter in "EAQW")
half = len(E) // 2
squares, shapes = scipy.linalg.eigh(E[:half, :half], E[half:, half:])


def controller_for(modes):
    """In states whose square is twice the energy, so that E becomes the identity."""
    kept = shapes[:, :modes]
    T = scipy.linalg.block_diag(kept / np.sqrt(squares[:modes]), kept)
    a, b, c, R, V = T.T @ A @ T, T.T @ data["B"], data["C"] @ T, data["R"], data["V"]
    q, w = (np.diag(np.diag(T.T @ weight @ T)) for weight in (Q, W))
    K = -np.linalg.solve(R, b.T @ scipy.linalg.solve_continuous_are(a, b, q, R))
    L = np.linalg.solve(V, c @ scipy.linalg.solve_continuous_are(a.T, c.T, w, V)).T
    return a + b @ K - L @ c, L, K


for modes in (1, 2, 3):
    found = design.assess(case, controller_for(modes), confirm=False)
    verdict = f"{found.excess:.1%} above the optimum" if found.stable else "unstable"
    print(f"{2 * modes} states: {verdict}; the rightmost eigenvalue is {found.slowest:.4g}")

found = design.design(case, order=2, confirm=False).assessment
print(f"design, on the exact beam, with 2 states: {found.excess:.1%} above the optimum")
