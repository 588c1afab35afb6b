"""Small dense solvers such as users write, sound or with a seeded fault.

They take a problem's data and share no numerics with rodlqg. Each method returns a `Scheme`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev, legendre
from scipy.optimize import brentq

from rodlqg.model import Robin


@dataclass
class Scheme:
    """M z' = −S z, where `read(x)` @ z gives the temperature at the positions x."""

    mass: np.ndarray
    stiffness: np.ndarray
    read: Callable


def hats(nodes, x):
    return np.array([np.interp(x, nodes, row) for row in np.eye(len(nodes))]).T


def chain(size):
    """The stiffness of `size` nodes joined by unit springs."""
    differences = np.diff(np.eye(size), axis=0)
    return differences.T @ differences


def on_nodes(rod, cells, mass, read):
    """Linear springs between equally spaced nodes, with the rod's ends."""
    stiffness = rod.diffusivity * cells / rod.length * chain(cells + 1) - rod.reaction * mass
    free = np.ones(cells + 1, dtype=bool)
    for end, loss in zip((0, -1), rod.losses, strict=True):
        free[end] = loss < np.inf
        stiffness[end, end] += loss if free[end] else 0
    return Scheme(mass[free][:, free], stiffness[free][:, free], lambda x: read(x)[:, free])


def finite_differences(rod, cells):
    nodes, h = np.linspace(0, rod.length, cells + 1, retstep=True)
    mass = h * np.diag([0.5, *np.ones(cells - 1), 0.5])
    return on_nodes(rod, cells, mass, lambda x: hats(nodes, x))


def linear_elements(rod, cells):
    nodes, h = np.linspace(0, rod.length, cells + 1, retstep=True)
    mass = h * np.diag([0.5, *np.ones(cells - 1), 0.5]) - h / 6 * chain(cells + 1)
    return on_nodes(rod, cells, mass, lambda x: hats(nodes, x))


def finite_volumes(rod, cells):
    h = rod.length / cells
    conductance = 2 * rod.diffusivity / h  # from the centre of a cell to its face
    stiffness = rod.diffusivity / h * chain(cells) - rod.reaction * h * np.eye(cells)
    faces = np.zeros((2, cells))
    for end, loss in zip((0, -1), rod.losses, strict=True):
        faces[end, end] = conductance / (conductance + loss)
        stiffness[end, end] += conductance * (1 - faces[end, end])
    sites = np.concatenate([[0], h * (np.arange(cells) + 0.5), [rod.length]])
    extension = np.vstack([faces[0], np.eye(cells), faces[1]])
    return Scheme(h * np.eye(cells), stiffness, lambda x: hats(sites, x) @ extension)


def modal(rod, modes):
    """The rod's own slowest modes sin(kx + α). Its ends must not gain heat."""
    left, right = np.array(rod.losses) / rod.diffusivity

    def phase(k, n):
        return k * rod.length + np.arctan2(k, left) + np.arctan2(k, right) - (n + 1) * np.pi

    top = (modes + 1) * np.pi / rod.length
    insulated = int(left == right == 0)
    k = [brentq(phase, 1e-9, top, args=(n,), xtol=1e-15) for n in range(insulated, modes)]
    k = np.array([1e-30] * insulated + k)

    def read(x):
        return np.sin(np.outer(x, k) + np.arctan2(k, left))

    x, weights = gauss(rod.length, 3 * modes + 20)
    mass = np.diag(weights @ read(x) ** 2)
    return Scheme(mass, mass * (rod.diffusivity * k**2 - rod.reaction), read)


def chebyshev_galerkin(rod, degree):
    """One polynomial on the whole rod: spectral if every device is at an end, else first order."""
    ends = chebyshev.chebvander([-1.0, 1.0], degree)
    losses = np.array(rod.losses)
    clamped = np.isinf(losses)
    basis = scipy.linalg.null_space(ends[clamped]) if clamped.any() else np.eye(degree + 1)

    def read(x):
        return chebyshev.chebvander(2 * np.asarray(x) / rod.length - 1, degree) @ basis

    x, weights = gauss(rod.length, degree + 1)
    slopes = chebyshev.chebval(2 * x / rod.length - 1, chebyshev.chebder(basis)) * 2 / rod.length
    mass = read(x).T * weights @ read(x)
    robin = (ends @ basis).T * np.where(clamped, 0, losses) @ (ends @ basis)
    stiffness = rod.diffusivity * slopes * weights @ slopes.T + robin - rod.reaction * mass
    return Scheme(mass, stiffness, read)


@cache
def gauss(length, points):
    t, weights = legendre.leggauss(points)
    return length * (t + 1) / 2, length * weights / 2


METHODS = {
    "finite differences": finite_differences,
    "finite volumes": finite_volumes,
    "linear elements": linear_elements,
    "modal": modal,
    "Chebyshev": chebyshev_galerkin,
}


@dataclass
class Answer:
    """`cost` is from the state x/ℓ."""

    eigenvalues: np.ndarray
    gain: Callable
    cost: float


def solve(method, problem, size, fault=None):
    """`problem` must have a constant weight. A `fault` is a name, or a relative error in Q."""
    rod, strengths, penalty = problem.rod, problem.strengths, problem.penalty
    if fault == "robin-sign":
        flipped = {
            side: Robin(-end.h)
            for side in ("left", "right")
            if isinstance(end := getattr(rod, side), Robin)
        }
        rod = replace(rod, **flipped)
    if fault == "half-strength-end":
        strengths = strengths / (1 + np.isin(problem.positions, (0, rod.length)))
    if fault == "r-not-inverted":
        penalty = np.linalg.inv(penalty)

    scheme = METHODS[method](rod, size)
    weight = np.eye(len(scheme.mass)) if fault == "weight-without-mass" else scheme.mass
    weight = weight * problem.weight.peak * (1 + fault if isinstance(fault, float) else 1)

    # In the rod's discrete modes, the mass matrix is the identity.
    rates, modes = scipy.linalg.eigh(scheme.stiffness, scheme.mass)
    inputs = (scheme.read(problem.positions) @ modes).T * strengths
    coupling = inputs @ np.linalg.solve(penalty, inputs.T)
    a = -np.diag(rates)
    hamiltonian = np.block([[a, -coupling], [-modes.T @ weight @ modes, -a]])
    stable = scipy.linalg.schur(hamiltonian, sort="lhp")[1][:, : len(a)]
    riccati = np.linalg.solve(stable[: len(a)].T, stable[len(a) :].T)

    gain = problem.sign * np.linalg.solve(penalty, inputs.T @ riccati) @ modes.T
    if fault == "gain-without-mass":
        gain = gain @ scheme.mass
    if fault == "opposite-sign":
        gain = -gain
    x, weights = gauss(rod.length, 400)
    state = (weights * x / rod.length) @ scheme.read(x) @ modes
    eigenvalues = np.sort(np.linalg.eigvals(a - coupling @ riccati).real)[::-1]
    return Answer(eigenvalues, lambda x: gain @ scheme.read(x).T, state @ riccati @ state)
