"""A candidate's excess cost as a sum of squares over frequency, with its derivatives.

Summing |e|² keeps the digits of an excess of 1e-14, which a Lyapunov equation would lose.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.frequencies import around
from ..assessing.extrema import highest_between, hopeful_peaks
from .surrogate import Candidate, Surrogate

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_RATIO = 3.0  # of a panel's ends: six nodes then give a well-damped loop about six digits
_RESONANT = 0.5  # a pole with less damping gets panels of its own
_IN_A_DECADE = 30  # of the frequencies at which the sensitivity is capped


class Squares(NamedTuple):
    """`error` at the `points`. A small change in the gain adds `after` · change · `before`."""

    points: np.ndarray
    weights: np.ndarray
    after: np.ndarray
    error: np.ndarray
    before: np.ndarray
    is_real: bool = False
    """Whether the errors are real numbers, and only the change's real part counts."""

    @property
    def total(self) -> float:
        return float(self.weights @ (np.abs(self.error) ** 2).sum(axis=(1, 2)))


class Trial:
    """The loop along Re s = `shift`. Its `excess` is infinite unless all poles lie to the left.

    A positive shift discounts the future, and so gives an unstable loop a cost to descend on.
    `cost` is the sum of its `squares`: the excess, what the model's pace adds to make `merit`,
    and any breach of its cap.
    """

    def __init__(self, model: Surrogate, candidate: Candidate, shift: float = 0.0) -> None:
        self.model, self.candidate, self.shift = model, candidate, shift
        self.cost = self.excess = self.merit = np.inf
        self._poles = model.eigenvalues(candidate)
        self._end = np.pi / model.dt if model.dt else np.inf
        self.abscissa = float(self._poles.real.max())
        if self.abscissa >= shift:
            return
        frequencies, weights = _quadrature(self._poles - shift, self._end)
        points = model.argument(shift + 1j * frequencies)
        gain, N, V, M, U = self._parts(points)
        after = np.linalg.inv(M - gain @ N)
        error = after @ (gain @ V - U)
        self.squares = [Squares(points, weights, after, error, V + N @ error)]
        if model.pace and not shift:
            # The tracked readings' squared error after a step in them, through a slow filter.
            (rate, weight), count, passed = model.pace, model.integrators, N @ after
            S = (np.eye(model.sensors) + passed @ gain)[:, :, :count]
            slow = weights * weight * rate**3 / np.abs(points * (points + rate)) ** 2
            self.squares.append(Squares(points, slow, passed[:, :count], S[:, :count], S))
        self.excess, self.merit = self.squares[0].total, sum(each.total for each in self.squares)
        if model.cap and not shift:
            self.squares.append(self._breach(*model.cap))
        self.cost = sum(each.total for each in self.squares)

    @cached_property
    def peak(self) -> float:
        """Of the sensitivity at the actuators, in the plant's units."""
        grid = self._grid
        heights = self._sensitivity(grid)[0]
        best = max(float(heights.max()), 1.0)
        for top in hopeful_peaks(grid, heights, best * (1 - np.spacing(1))):
            low, high = grid[np.clip([top - 1, top + 1], 0, len(grid) - 1)]
            best = max(
                best,
                highest_between(lambda w: self._sensitivity(np.array([w]))[0][0], low, high)[0],
            )
        return best

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Newton's matrix and half the gradient, by the entries of [[A, B], [C, D]]."""
        matrices, gradients = [], []
        for each in self.squares:
            left, right = self._factors(each)
            weighted = each.weights[:, None, None] * left.conj().swapaxes(1, 2)
            gradients.append((weighted @ each.error @ right.conj().swapaxes(1, 2)).real.sum(axis=0))
            size = gradients[0].size
            if each.is_real:
                slopes = (right @ left).swapaxes(1, 2).real.reshape(len(left), size)
                matrices.append(slopes.T * each.weights @ slopes)
            else:
                pairs = np.tensordot(weighted @ left, right.conj() @ right.swapaxes(1, 2), (0, 0))
                matrices.append(pairs.real.transpose(0, 2, 1, 3).reshape(size, size))
        return np.sum(matrices, axis=0), np.sum(gradients, axis=0)

    def _resolvent(self, points: np.ndarray) -> np.ndarray:
        A = self.candidate.A
        return np.linalg.inv(points[:, None, None] * np.eye(len(A)) - A)

    def _parts(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """u = M e + U ν and y = N e + V ν, and the controller closes u = gain y."""
        (_, B, C, D), F = self.candidate, self.model.transfer(points)
        m, p = D.shape
        N, V = F[:, :p, :m], F[:, :p, m:] + np.eye(p)
        M, U = F[:, p:, :m] + np.eye(m), F[:, p:, m:]
        return C @ self._resolvent(points) @ B + D, N, V, M, U

    def _factors(self, squares: Squares) -> tuple[np.ndarray, np.ndarray]:
        """Those on either side of a change in [[A, B], [C, D]]."""
        (_, B, C, _), resolvent = self.candidate, self._resolvent(squares.points)
        left = np.concatenate([squares.after @ C @ resolvent, squares.after], axis=2)
        return left, np.concatenate([resolvent @ B @ squares.before, squares.before], axis=1)

    @cached_property
    def _grid(self) -> np.ndarray:
        """On a fixed lattice, so that a breach is a smooth function of the candidate."""
        sizes = np.abs(self._poles)
        ends = _IN_A_DECADE * np.log10([min(sizes.min(), self._end) / _RATIO, sizes.max() * _RATIO])
        grid = np.union1d(
            10 ** (np.arange(*np.round(ends)) / _IN_A_DECADE), around(self._poles, 0, 2.0)
        )
        return np.unique(grid.clip(max=self._end))

    def _sensitivity(self, frequencies: np.ndarray) -> tuple[np.ndarray, ...]:
        """Its norms; itself; and what stands on either side of a small change in the gain."""
        effort = self.model.effort
        gain, N, _, M, _ = self._parts(self.model.argument(1j * frequencies))
        after = np.linalg.inv(M - gain @ N)
        first = np.linalg.inv(effort) @ M @ after
        S = first @ effort
        norms = np.abs(S[:, 0, 0]) if len(effort) == 1 else np.linalg.norm(S, 2, axis=(1, 2))
        return norms, S, first, N @ after @ effort

    def _breach(self, level: float, stiffness: float) -> Squares:
        norms, S, first, last = self._sensitivity(self._grid)
        over = norms > level
        U, _, Vh = np.linalg.svd(S[over])
        return Squares(
            self.model.argument(1j * self._grid[over]),
            np.full(over.sum(), stiffness / _IN_A_DECADE),
            U[:, :, :1].conj().swapaxes(1, 2) @ first[over],
            (norms[over] - level)[:, None, None],
            last[over] @ Vh[:, :1].conj().swapaxes(1, 2),
            is_real=True,
        )


def _quadrature(poles: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for ∫ dω/π up to `end`, on panels no wider than their way to a pole."""
    sizes = np.abs(poles)
    edges = [np.zeros(1), _geometric(sizes.min() / 2, sizes.max() * _RATIO)]
    for pole in poles[(poles.imag > 0) & (-poles.real < _RESONANT * sizes)]:
        offsets = _geometric(-pole.real / 2, pole.imag / 2)
        edges += [pole.imag - offsets, pole.imag + offsets]
    ends = np.unique(np.concatenate(edges))
    if np.isfinite(end):
        ends = np.union1d(ends[ends < end], _geometric(min(ends[-1], end / 2), end))
    halves, unit = np.diff(ends)[:, None] / 2, (1 + _NODES) / 2
    nodes, weights = (ends[:-1, None] + 2 * halves * unit).ravel(), (halves * _WEIGHTS).ravel()
    if np.isinf(end):  # the last panel is in the variable 1/ω
        nodes = np.append(nodes, ends[-1] / unit)
        weights = np.append(weights, ends[-1] / unit**2 * _WEIGHTS / 2)
    return nodes, weights / np.pi


def _geometric(low: float, high: float) -> np.ndarray:
    return np.geomspace(low, high, 1 + int(np.ceil(np.log(high / low) / np.log(_RATIO))))
