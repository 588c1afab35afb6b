"""A growing, well-conditioned basis of functions, and the system projected on it."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..system import System

_CHUNK = 2048  # entries combined at a time, so that the work stays in the cache
_LEAST_CAPACITY, _HEADROOM = 128, 32  # functions that a sketch is made for, before it is made anew
_LEAST_MASS = 1e-14  # relative to the slowest mode's: below this, a Ritz mode's mass is rounding


@dataclass(frozen=True, eq=False)
class RitzModes:
    """E-orthonormal modes, whose coefficients in the basis are the rows of `coefficients`.

    In them the system is z′ = −`decay` z. The symmetric part of that is diag(`rates`), which rise.
    """

    coefficients: np.ndarray
    rates: np.ndarray
    decay: np.ndarray


class _Sketches:
    """The sketches of a basis, which are nearly orthonormal rows."""

    def __init__(self) -> None:
        self._rows, self._gram = np.empty((0, 0)), np.empty((0, 0))

    def append(self, rows: np.ndarray) -> None:
        old = len(self._rows)
        self._rows = np.vstack([self._rows, rows]) if old else rows
        products = rows @ self._rows.T
        self._gram = np.block([[self._gram, products[:, :old].T], [products]])

    def truncate(self, size: int) -> None:
        self._rows, self._gram = self._rows[:size], self._gram[:size, :size]

    def remove_from(self, rows: np.ndarray) -> np.ndarray:
        """Leave in `rows` what is outside their span, and return the coefficients of the rest."""
        overlap = np.zeros((len(rows), len(self._rows)))
        if len(self._rows):
            factor = scipy.linalg.cho_factor(self._gram, check_finite=False)
            for _ in range(2):  # twice is enough
                along = scipy.linalg.cho_solve(factor, self._rows @ rows.T, check_finite=False).T
                rows -= along @ self._rows
                overlap += along
        return overlap


class Basis:
    """Write new functions into `reserve(n)`, then call `absorb`."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._store = np.empty((0, system.size))
        self._sketches, self._capacity = _Sketches(), _LEAST_CAPACITY
        self._size = 0

    def __len__(self) -> int:
        return self._size

    @property
    def functions(self) -> np.ndarray:
        return self._store[: self._size]

    def reserve(self, count: int) -> np.ndarray:
        if self._size + count > len(self._store):
            kept, self._store = self.functions, np.empty((self._size + count, self._system.size))
            self._store[: self._size] = kept
        return self._store[self._size : self._size + count]

    def absorb(self, shares: np.ndarray, threshold: float) -> np.ndarray:
        """Keep the new directions that, times their functions' `shares`, exceed `threshold`.

        This is randomised Gram–Schmidt: the coefficients come from a sketch, so that the whole
        mesh is passed over once. It returns the functions kept.
        """
        old, block = self._size, self._store[: self._size + len(shares)]
        room = self._system.unknowns - old
        if not (len(shares) and room):
            return block[:0]
        if len(self._store) > self._capacity:
            self._sketches, self._capacity = _Sketches(), _HEADROOM + len(self._store)
            if old:
                self._sketches.append(self._system.sketch(self.functions, self._capacity))
        sketch = self._system.sketch(block[old:], self._capacity)
        norms = np.linalg.norm(sketch, axis=1)
        scale = shares / np.where(norms > 0, norms, np.inf)
        sketch *= scale[:, None]
        overlap = self._sketches.remove_from(sketch)
        directions, strengths, _ = np.linalg.svd(np.linalg.qr(sketch.T, "r").T, full_matrices=False)
        kept = slice(min(int((strengths > threshold).sum()), room))
        mixing = (directions[:, kept] / strengths[kept]).T
        coefficients = np.hstack([-mixing @ overlap, mixing * scale])
        self._size = old + len(mixing)
        for start in range(0, block.shape[1], _CHUNK):
            part = block[:, start : start + _CHUNK]
            part[old : self._size] = coefficients @ part
        new = block[old : self._size]
        self._system.agree(new)
        if len(new):
            # They are sketched afresh, since rounding in a faint direction would otherwise pile up.
            self._sketches.append(self._system.sketch(new, self._capacity))
        return new

    def add(self, functions: np.ndarray, threshold: float) -> np.ndarray:
        self.reserve(len(functions))[:] = functions
        return self.absorb(np.ones(len(functions)), threshold)

    def truncate(self, size: int) -> None:
        self._size = size
        self._sketches.truncate(size)

    def ritz(self, fastest: float) -> RitzModes:
        """From the eigenvalues of E against the energy, whose largest are the slow modes'.

        Modes that outrun `fastest` are given just enough mass not to, which keeps their static
        response and the conditioning.
        """
        shift = self._system.scales.safe_shift
        operator, mass = self._system.gram(self.functions)
        energy = (operator + operator.T) / 2
        try:
            factor = np.linalg.cholesky(energy)
        except np.linalg.LinAlgError:
            # An unsymmetric system can gain energy for a while although each mode decays.
            extra = 2 * abs(scipy.linalg.eigvalsh(energy, mass)[0]) + shift
            factor, shift = np.linalg.cholesky(energy + extra * mass), shift + extra
        whiten = np.linalg.inv(factor)
        inverses, directions = np.linalg.eigh(whiten @ mass @ whiten.T)
        inverses = inverses.clip(max(1 / fastest, _LEAST_MASS * inverses[-1]))[::-1]
        coefficients = (directions[:, ::-1] / np.sqrt(inverses)).T @ whiten
        rates = 1 / inverses - shift
        decay = np.diag(rates)
        if not self._system.symmetric:
            decay += coefficients @ ((operator - operator.T) / 2) @ coefficients.T
        return RitzModes(coefficients, rates, decay)
