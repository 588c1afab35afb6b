"""The rational Arnoldi method of Ruhe on a loop, from a random state x.

With a for the loop's E⁻¹A, it keeps orthonormal Q and Hessenberg K and H with a Q K = Q H.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ..pencil import by_parts, real_parts
from .loop import Loop

_BREAKDOWN = 1e-14  # a step that adds so little has found an invariant subspace
_STREAM = 0x9E3779B9  # the start must owe nothing to SLEPc's, nor to a user's own random model
_INSTANT = 1e3  # times the fastest rate: a solve at that shift is one with E
_TINY = float(np.finfo(float).tiny)


class Arnoldi:
    """It works outside the span of the `known` states, which must be invariant.

    Each `draw` has another x. What an earlier one found is just its own part of an eigenspace, so
    it would miss the other copies. Q is orthonormal under E's diagonal, or `by_energy` under E.
    """

    def __init__(
        self, loop: Loop, known: np.ndarray, draw: int, *, by_energy: bool = False
    ) -> None:
        self._loop, self._by_energy, system = loop, by_energy, loop.system
        self._masses = np.tile(system.masses, loop.shape[0])
        self._store, self._size = np.empty((0, len(self._masses))), 0
        for state in known:
            self._append(state.ravel().copy())
        self._known = self._size
        random = np.random.default_rng([draw, system.comm.rank, _STREAM])
        start = random.normal(size=len(self._masses)) / np.sqrt(self._masses.clip(_TINY))
        start = (start * (self._masses > 0)).reshape(loop.shape)
        if by_energy:  # its load has the covariance diag(E), which is at least about E
            instant = _INSTANT * system.scales.fastest
            start = system.solve(instant, instant * start * system.masses)
        start = system.constrain(start)
        self._norm = self._append(start.ravel())[-1]
        self._k = self._h = np.zeros((1, 0))
        self._shifts: list[complex] = []
        self._last_shift, self._direction = complex(np.nan), np.ones(1)
        self.is_complete = not self._norm

    def __len__(self) -> int:
        return self._size - self._known

    def step(self, shift: complex) -> None:
        """Add one vector for a real shift, and two for a complex one."""
        loop, direction = self._loop, self._continuation(shift)
        loop.factor(shift)
        start = by_parts(lambda part: self.states(part[:, None]), direction)
        parts = real_parts(loop.invert(start))
        k = np.zeros((len(self) + len(parts), len(parts)))
        for column, part in zip(k.T, parts, strict=True):
            coefficients = self._append(part.ravel())[self._known :]
            if not coefficients[-1]:
                return self.close(abs(shift))
            column[: len(coefficients)] = coefficients
        turn = np.array([[shift.real, shift.imag], [-shift.imag, shift.real]])
        h = k @ turn[: len(parts), : len(parts)]
        h[: len(direction)] -= real_parts(direction[None]).T
        self._k, self._h = (
            np.hstack([np.pad(old, ((0, len(parts)), (0, 0))), new / np.abs(k).max()])
            for old, new in ((self._k, k), (self._h, h))
        )
        self._shifts += [shift, shift.conjugate()][: len(parts)]
        return None

    def ritz(self) -> "Ritz":
        sizes = np.abs(self._shifts)
        middle = float(np.sqrt(sizes.min() * sizes.max())) / np.e
        return Ritz(self._k, middle * self._k - self._h, middle, np.array(self._shifts), self._norm)

    def states(self, columns: np.ndarray) -> np.ndarray:
        """Those with these coefficients in Q."""
        rows = self._store[self._known : self._size]
        return (columns[: len(rows)].T @ rows).reshape(columns.shape[1], *self._loop.shape)

    def _continuation(self, shift: complex) -> np.ndarray:
        """The coefficients of the state to solve on: the one that no solve at `shift` would take
        back into the space. Any other may lead to a K that has lost its rank."""
        choices = np.eye(len(self))
        if shift == self._last_shift:
            added = len(self) - len(self._direction)
            choices = scipy.linalg.block_diag(self._direction[:, None], np.eye(added))
        columns = slice(len(self) - choices.shape[1], None)
        taken = choices.conj().T @ (shift * self._k[:, columns] - self._h[:, columns])
        self._direction = choices @ np.linalg.qr(taken, "complete")[0][:, -1]
        self._last_shift = shift
        return self._direction

    def _weighted(self, vector: np.ndarray) -> np.ndarray:
        if self._by_energy:
            return self._loop.system.metric_times(vector.reshape(self._loop.shape)).ravel()
        return vector * self._masses

    def _append(self, vector: np.ndarray) -> np.ndarray:
        """The coefficients of `vector`. The last is its new direction's, or 0 if it has none."""
        system, rows = self._loop.system, self._store[: self._size]
        coefficients, norm = np.zeros(self._size), 1.0
        for is_last in (False, True):  # twice is enough
            along = system.sum(rows @ self._weighted(vector))
            vector -= along @ rows
            coefficients += norm * along
            length = float(
                np.sqrt(system.sum(np.array([vector @ self._weighted(vector)]))[0].clip(0))
            )
            norm *= length
            if norm <= _BREAKDOWN * np.linalg.norm(coefficients) or self._size == self._loop.order:
                return np.append(coefficients, 0.0)
            vector /= length
            if not is_last:
                vector = system.constrain(vector.reshape(self._loop.shape)).ravel()
        if self._size == len(self._store):
            self._store = np.empty((3 * self._size + 16, len(vector)))
            self._store[: self._size] = rows
        self._store[self._size] = vector
        self._size += 1
        return np.append(coefficients, norm)

    def close(self, shift: float) -> None:
        """The space is invariant, so the loop's own images of it give all its eigenvalues."""
        loop, rows = self._loop, self._store[self._known : self._size]
        loop.factor(shift := loop.usable(shift).real)
        images = loop.invert(rows.reshape(len(rows), *loop.shape)).reshape(rows.shape)
        self._k = np.pad(
            loop.system.pair(np.array([*map(self._weighted, rows)]), images), ((0, 1), (0, 0))
        )
        self._h = shift * self._k - np.eye(*self._k.shape)
        self._shifts, self.is_complete = [shift] * len(rows), True


@dataclass(frozen=True, eq=False)
class Ritz:
    """What the space tells of the spectrum. It has (`middle` − a)⁻¹ Q `t` = Q `k`."""

    k: np.ndarray
    t: np.ndarray
    middle: float
    shifts: np.ndarray
    norm: float

    @property
    def is_singular(self) -> bool:
        """Rounding can make it so, once a non-normal loop's space holds most of its states."""
        return not np.linalg.slogdet(self.t[:-1].T)[0]

    @cached_property
    def values(self) -> np.ndarray:
        return self._rates(self._inverted)

    def log_residuals(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of ‖x − (λ − a) z(λ)‖ at each λ, where z is Galerkin's solution.

        By Cramer's rule it is a product over the shifts and the Ritz values.
        """
        constant = np.linalg.slogdet(self.k[1:])[1] - np.linalg.slogdet(self.t[:-1])[1]
        factors = np.abs(1 + np.multiply.outer(points - self.middle, self._inverted))
        with np.errstate(divide="ignore"):
            ratios = np.log(np.abs(points[:, None] - self.shifts) / factors.clip(_TINY))
        return np.log(self.norm) + constant + ratios.sum(axis=1)

    def pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The Ritz values, the size of x's part along each, and their relative residuals."""
        inverted, left, right = scipy.linalg.eig(self._matrix, left=True)
        overlaps = np.abs((left.conj() * right).sum(axis=0)).clip(_TINY**0.5)
        last = np.linalg.solve(self.t[:-1].T, np.stack([self.k[-1], self.t[-1]], axis=1)).T @ right
        residuals = np.abs(last[0] / np.where(inverted == 0, _TINY**0.5, inverted) - last[1])
        return self._rates(inverted), self.norm * np.abs(left[0]) / overlaps, residuals

    def spanning(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Coefficients that span the Ritz vectors of the `chosen` among all `values`."""
        inverted = 1 / (self.middle - values)

        def is_chosen(real: float, imaginary: float) -> bool:
            return bool(chosen[np.abs(inverted - complex(real, imaginary)).argmin()])

        _, vectors, count = scipy.linalg.schur(self._matrix, sort=is_chosen)
        return self.k @ np.linalg.solve(self.t[:-1], vectors[:, :count])

    @cached_property
    def _matrix(self) -> np.ndarray:
        return np.linalg.solve(self.t[:-1].T, self.k[:-1].T).T

    @cached_property
    def _inverted(self) -> np.ndarray:
        return np.linalg.eigvals(self._matrix).astype(complex)

    def _rates(self, inverted: np.ndarray) -> np.ndarray:
        return self.middle - 1 / np.where(inverted == 0, _TINY**0.5, inverted)
