"""The modes 𝓛 φ_n = λ_n φ_n, orthonormal in L², and the two poles that each has."""

from functools import cache

import numpy as np

from ...model.structure.body import Structure

# Far from the other end, a mode is sin(k y − π δ) + a exp(−k y). These are δ and a for each end.
_PHASES = {
    (0,): (0.0, 0.0),
    (1,): (-0.5, 0.0),
    (0, 1): (0.25, 0.5**0.5),
    (0, 2): (0.0, 0.0),
    (2, 3): (-0.75, 0.5**0.5),
}
_COUPLED = 13  # modes of a beam, in which one end still feels the other's exponential
_AT_ONCE = 2**20  # values of modes
_CRITICAL = 1e-11  # relative: a mode nearer to critical damping is moved so far from it


class StructureModes:
    """The first `count`. Mode n is c sin k y + d cos k y + a exp(−k y) + b exp(−k (1 − y))."""

    def __init__(self, body: Structure, count: int) -> None:
        (left, a), (right, b) = (_PHASES[end] for end in body.ends)
        numbers = np.arange(1, count + 1)
        self.body, self.offset = body, left + right
        self._k = np.pi * (numbers + self.offset)
        self._shares = np.tile([np.cos(np.pi * left), -np.sin(np.pi * left), a, b], (count, 1))
        self._shares[1::2, 3] *= -1
        if a or b:
            low = _coupled_modes(body.ends, self.offset)[:count]
            self._k[: len(low)], self._shares[: len(low)] = low[:, 0], low[:, 1:]
        c, d, a_n, b_n = self._shares.T
        squares = (c**2 + d**2) / 2 + 2 * a_n * b_n * np.exp(-self._k)
        self._shares /= np.sqrt(body.length * squares)[:, None]
        self.eigenvalues: np.ndarray = body.modulus * (self._k / body.length) ** (2 * body.order)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Entry [n, j] is φ_n(x[j])."""
        y, (c, d, a, b) = x / self.body.length, self._shares.T[:, :, None]
        phases = np.outer(self._k, y)
        values = np.hypot(c, d) * np.sin(phases + np.arctan2(d, c))
        if a.any() or b.any():
            values += a * np.exp(-phases) + b * np.exp(phases - self._k[:, None])
        return values

    def at_sites(self, positions: np.ndarray) -> np.ndarray:
        """Row n has φ_n at the `positions`, and then its integral."""
        k, (c, d, a, b) = self._k, self._shares.T
        means = (c * (1 - np.cos(k)) + d * np.sin(k) - (a + b) * np.expm1(-k)) / k
        return np.column_stack([self(positions), self.body.length * means])

    def sum(self, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Σ_n `coefficients`[…, n] φ_n at each of `x`."""
        runs = np.array_split(x, 1 + len(x) * len(self._k) // _AT_ONCE)
        return np.concatenate([coefficients @ self(run) for run in runs], axis=-1)


def poles_of(body: Structure, eigenvalues: np.ndarray) -> np.ndarray:
    """Row n has the roots of s² + (α + β ω²) s + ω², where ρ ω² is eigenvalue n."""
    squares = eigenvalues / body.density
    losses = body.damping.mass + body.damping.stiffness * squares
    gaps = 1 - 4 * squares / losses**2
    gaps = np.where(np.abs(gaps) < _CRITICAL, _CRITICAL, gaps)
    fast = -losses * (1 + np.sqrt(gaps + 0j)) / 2
    return np.column_stack([np.where(gaps < 0, fast.conj(), squares / fast), fast])


def modes_below(body: Structure, frequency: float) -> int:
    """About how many have a lower one."""
    return int((frequency / body.rate) ** (1 / body.order) / np.pi) + 1


@cache
def _coupled_modes(ends: tuple[tuple[int, ...], ...], offset: float) -> np.ndarray:
    """Each row has k, and then c, d, a and b."""
    from scipy.optimize import brentq

    def conditions(k: float) -> np.ndarray:
        return np.array(
            [
                [
                    np.sin(k * y + j * np.pi / 2),
                    np.cos(k * y + j * np.pi / 2),
                    (-1) ** j * np.exp(-k * y),
                    np.exp(k * (y - 1)),
                ]
                for y, end in enumerate(ends)
                for j in end
            ]
        )

    rows = []
    for guess in np.pi * (np.arange(1, _COUPLED + 1) + offset):
        k = brentq(lambda k: np.linalg.det(conditions(k)), guess - 0.5, guess + 0.5, xtol=1e-16)
        rows.append([k, *np.linalg.svd(conditions(k))[2][-1]])
    return np.array(rows)
