"""A candidate's excess cost as a sum of squares over frequency, with its derivatives.

Summing |e|² keeps the digits of an excess of 1e-14, which a Lyapunov equation would lose.
"""

import numpy as np

from .surrogate import Candidate, Surrogate

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_RATIO = 3.0  # of a panel's ends: six nodes then give a well-damped loop about six digits
_RESONANT = 0.5  # a pole with less damping gets panels of its own


class Trial:
    """The loop along Re s = `shift`. Its `cost` is infinite unless all poles lie to the left.

    A positive shift discounts the future, and so gives an unstable loop a cost to descend on.
    """

    def __init__(self, model: Surrogate, candidate: Candidate, shift: float = 0.0) -> None:
        self.candidate, self.shift, self.cost = candidate, shift, np.inf
        poles = model.eigenvalues(candidate)
        self.abscissa = float(poles.real.max())
        if self.abscissa >= shift:
            return
        frequencies, self.weights = _quadrature(poles - shift)
        self.s = shift + 1j * frequencies
        (A, B, C), m, p = candidate, model.actuators, model.sensors
        F = model.transfer(self.s)
        # u = M e + U ν and y = N e + V ν, and the controller closes u = gain y.
        N, V = F[:, :p, :m], F[:, :p, m:] + np.eye(p)
        M, U = F[:, p:, :m] + np.eye(m), F[:, p:, m:]
        self._resolvent = np.linalg.inv(self.s[:, None, None] * np.eye(len(A)) - A)
        gain = C @ self._resolvent @ B
        # A small change in the gain adds `after` · change · `before` to the error.
        self.after = np.linalg.inv(M - gain @ N)
        self.error = self.after @ (gain @ V - U)
        self.before = V + N @ self.error
        self.cost = float(self.weights @ (np.abs(self.error) ** 2).sum(axis=(1, 2)))

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss–Newton's matrix and half the gradient, by the entries of [[A, B], [C, D]]."""
        _, B, C = self.candidate
        left = np.concatenate([self.after @ C @ self._resolvent, self.after], axis=2)
        right = np.concatenate([self._resolvent @ B @ self.before, self.before], axis=1)
        weighted = self.weights[:, None, None] * left.conj().swapaxes(1, 2)
        gradient = (weighted @ self.error @ right.conj().swapaxes(1, 2)).real.sum(axis=0)
        matrix = np.tensordot(
            weighted @ left, right.conj() @ right.swapaxes(1, 2), axes=(0, 0)
        ).real
        return matrix.transpose(0, 2, 1, 3).reshape(gradient.size, -1), gradient


def _quadrature(poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for ∫ dω/π over ω > 0, on panels no wider than their way to a pole."""
    sizes = np.abs(poles)
    edges = [np.zeros(1), _geometric(sizes.min() / 2, sizes.max() * _RATIO)]
    for pole in poles[(poles.imag > 0) & (-poles.real < _RESONANT * sizes)]:
        offsets = _geometric(-pole.real / 2, pole.imag / 2)
        edges += [pole.imag - offsets, pole.imag + offsets]
    ends = np.unique(np.concatenate(edges))
    halves, unit = np.diff(ends)[:, None] / 2, (1 + _NODES) / 2
    # The last panel reaches infinity, in the variable 1/ω.
    nodes = np.append(ends[:-1, None] + 2 * halves * unit, ends[-1] / unit)
    weights = np.append(halves * _WEIGHTS, ends[-1] / unit**2 * _WEIGHTS / 2)
    return nodes, weights / np.pi


def _geometric(low: float, high: float) -> np.ndarray:
    return np.geomspace(low, high, 1 + int(np.ceil(np.log(high / low) / np.log(_RATIO))))
