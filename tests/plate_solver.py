"""A plate solver such as a user would write, sharing no code with rodlqg. It can be given a slip.

It has five-point differences on nodes, which are finite volumes around them, or else volumes around
the cells' centres. A point is shared bilinearly among its neighbours.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.interpolate import RegularGridInterpolator

from rodlqg.model import Robin


@dataclass
class Answer:
    """`gains` is [device, along x, along y], at the positions `x` by `y`."""

    x: np.ndarray
    y: np.ndarray
    eigenvalues: np.ndarray
    gains: np.ndarray
    cost: object

    @property
    def points(self):
        return np.stack(np.meshgrid(self.x, self.y, indexing="ij"), axis=-1).reshape(-1, 2)

    def gain(self, k):
        """As a function of x and y."""
        between = RegularGridInterpolator(
            (self.x, self.y), self.gains[k], bounds_error=False, fill_value=None
        )
        return lambda x, y: between((x, y))


def line(side, cells, ends, kappa, fault, centred):
    """Positions, their shares of the side, the stiffness matrix, and which are unknowns."""
    h = side / cells
    x = (np.arange(cells) + 0.5) * h if centred else np.linspace(0, side, cells + 1)
    slopes = np.diff(np.eye(len(x)), axis=0)
    stiffness, mass, free = kappa / h * slopes.T @ slopes, np.full(len(x), h), np.ones(len(x), bool)
    for i, end in zip((0, -1), ends, strict=True):
        loss = end.h * (-1 if fault == "robin-sign" else 1) if isinstance(end, Robin) else 0
        if centred:
            half_cell = 2 * kappa / h
            stiffness[i, i] += half_cell if end == "dirichlet" else loss / (1 + loss / half_cell)
        else:
            stiffness[i, i] += loss
            mass[i], free[i] = h / 2, end != "dirichlet"
    return x, mass, stiffness, free


def hats(x, at):
    return np.array([np.interp(at, x, unit) for unit in np.eye(len(x))])


def solve(problem, cells, fault=None, centred=False):
    """A `fault` is a key of rodlqg's causes, or a number: the relative error in the weight."""
    plate = problem.plate
    edges = (plate.left, plate.right), (plate.bottom, plate.top)
    (x, mx, kx, fx), (y, my, ky, fy) = (
        line(side, round(cells * side / max(plate.size)), ends, plate.diffusivity, fault, centred)
        for side, ends in zip(plate.size, edges, strict=True)
    )
    free = np.outer(fx, fy).ravel()
    mass = np.outer(mx, my).ravel()[free]
    stiffness = (np.kron(kx, np.diag(my)) + np.kron(np.diag(mx), ky))[np.ix_(free, free)]
    loads = np.array([np.outer(hats(x, a), hats(y, b)).ravel() for a, b in problem.positions])
    loads = loads[:, free].T * problem.strengths
    if fault == "half-strength-edge":
        loads *= mass[:, None] / mass.max()

    # In the unknowns √mass · z, the matrix A is symmetric.
    root = np.sqrt(mass)
    a = plate.reaction * np.eye(len(root)) - stiffness / np.outer(root, root)
    b = loads / root[:, None]
    r = np.linalg.inv(problem.penalty) if fault == "r-not-inverted" else problem.penalty
    q = problem.weight * (1 + fault if isinstance(fault, float) else 1)
    if fault == "weight-without-mass":
        q /= mass.max()
    if problem.coherent:
        p = linalg.solve_continuous_are(a, b, q**2 * np.outer(root, root), r)
        eigenvalues = linalg.eigvals(a - b @ np.linalg.solve(r, b.T @ p))
    else:
        # With W = q I, the closed loop is similar to −S, where S² = A² + q B R⁻¹ Bᵀ, and
        # P = q (S − A)⁻¹. S comes from a factor of S², since squaring A would lose digits.
        factor = np.vstack([a, np.sqrt(q) * linalg.solve(linalg.cholesky(r).T, b.T)])
        _, rates, modes = linalg.svd(factor, full_matrices=False)
        p = q * linalg.inv(modes.T * rates @ modes - a)
        eigenvalues = -rates

    rows = np.linalg.solve(r, b.T @ p) * (-1 if problem.name == "regulator" else 1)
    gains = np.zeros((len(rows), len(free)))
    gains[:, free] = rows * root if fault == "gain-without-mass" else rows / root
    if fault == "opposite-sign":
        gains = -gains

    def cost(initial):
        z = root * initial(*np.meshgrid(x, y, indexing="ij")).ravel()[free]
        return z @ p @ z

    slowest = sorted(eigenvalues, key=lambda value: (-value.real, -value.imag))
    return Answer(x, y, np.array(slowest), gains.reshape(-1, len(x), len(y)), cost)
