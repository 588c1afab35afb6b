"""A third method for plates, which shares no code with `analytic` or `fem`.

It keeps tens of thousands of modes, and fades the devices smoothly to zero on the fastest. That
diagonal system is projected on a rational Krylov space, where SciPy solves the Riccati equation.
Fading costs an error in proportion to 1/cutoff, which Richardson's extrapolation removes.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.optimize import brentq
from scipy.special import erfc, roots_legendre


class Side:
    """The modes of one direction, by shooting from its first end."""

    def __init__(self, rod, cutoff):
        self.rod, length = rod, rod.length
        self.first, self.last = (
            (0, 1) if np.isinf(h) else (1, h / rod.diffusivity) for h in rod.losses
        )
        most = length * np.sqrt(cutoff / rod.diffusivity) + 5
        signed = np.append(np.arange(-12.0005, 5, 0.001), np.arange(5, most, 0.5))
        squares = signed * np.abs(signed) / length**2
        (changes,) = np.nonzero(np.diff(np.sign(self.mismatch(squares))))
        self.squares = np.array(
            [brentq(self.mismatch, *squares[i : i + 2], xtol=1e-15 / length**2) for i in changes]
        )
        nodes, weights = roots_legendre(int(most) + 40)
        self.x, self.dx = length * (1 + nodes) / 2, length * weights / 2
        self.norms = np.sqrt(self.shot(self.squares[:, None], self.x)[0] ** 2 @ self.dx)

    def shot(self, square, x):
        k = np.sqrt(square + 0j)
        even, odd = np.cos(k * x).real, x * np.sinc(k * x / np.pi).real
        value, slope = self.first
        return value * even + slope * odd, slope * even - value * square * odd

    def mismatch(self, square):
        value, slope = self.shot(square, self.rod.length)
        return self.last[0] * slope + self.last[1] * value

    def __call__(self, x):
        return self.shot(self.squares[:, None], x)[0] / self.norms[:, None]


@dataclass
class Answer:
    eigenvalues: np.ndarray
    gain: np.ndarray
    cost: float


def extrapolated(problem, points, initial, count=6, cutoff=2e5):
    """`initial` is a function of x and y, and `cutoff` is in κ/ℓ²."""
    cutoff *= problem.plate.rate
    sides = [Side(rod, 2 * cutoff) for rod in problem.plate.rods]
    coarse, fine = (_faded(problem, sides, points, initial, count, k * cutoff) for k in (1, 2))
    return Answer(*(2 * b - a for a, b in zip(coarse, fine, strict=True)))


def _faded(problem, sides, points, initial, count, cutoff):
    plate, (along_x, along_y) = problem.plate, sides
    table = plate.diffusivity * np.add.outer(along_x.squares, along_y.squares)
    kept = np.argsort(table, axis=None)[: (table < cutoff).sum()]
    i, j = np.unravel_index(kept, table.shape)
    decay, fading = (
        table[i, j] - plate.reaction,
        erfc(11 * np.sqrt(table[i, j].clip(0) / cutoff) - 6) / 2,
    )

    def at(places):
        return along_x(places[:, 0])[i] * along_y(places[:, 1])[j]

    def expand(function):
        values = function(*np.meshgrid(along_x.x, along_y.x, indexing="ij"))
        left, right = (side(side.x) * side.dx for side in sides)
        return (left @ values @ right.T)[i, j]

    inputs = fading[:, None] * at(problem.positions) * problem.strengths
    state, constant = expand(initial), fading * expand(lambda x, y: np.ones_like(x))
    loads = constant[:, None] if problem.coherent else np.column_stack([inputs, state])
    slow = max(4 * count, 2 * (decay < 0).sum())
    basis = _krylov(decay, slow, loads)
    system = basis.T @ (-decay[:, None] * basis)
    inputs, state, constant = (basis.T @ each for each in (inputs, state, constant))
    if problem.coherent:
        weight = problem.weight**2 * np.outer(constant, constant)
    else:
        weight = problem.weight * np.eye(len(system))
    kernel = scipy.linalg.solve_continuous_are(system, inputs, weight, problem.penalty)
    for _ in range(2):  # Newton's steps, since the system is stiff
        feedback = np.linalg.solve(problem.penalty, inputs.T @ kernel)
        closed = system - inputs @ feedback
        source = weight + feedback.T @ problem.penalty @ feedback
        kernel = scipy.linalg.solve_continuous_lyapunov(closed.T, -source)
    values = 1 / np.linalg.eigvals(np.linalg.inv(closed)).astype(complex)
    values = values[np.lexsort((-values.imag, -values.real))][:count]
    return values, problem.sign * feedback @ (basis.T @ at(points)), state @ kernel @ state


def _krylov(decay, slow, loads):
    """The `slow` modes themselves, and the responses of the rest to the `loads`."""
    fast, sizes = decay[slow:], np.linalg.norm(loads, axis=0)
    shifts = np.geomspace(fast[0] / 30, fast[-1], 28)
    loads = loads[slow:, sizes > 0] / sizes[sizes > 0]
    responses = np.hstack([loads * (shift / (fast + shift))[:, None] for shift in shifts])
    directions = scipy.linalg.qr(responses, mode="economic")[0]
    return scipy.linalg.block_diag(np.eye(slow), directions)
