"""A linear system's real Schur form and transfer function, in decimal arithmetic of any length.

mpmath has only the complex form, and takes fifty times as long as NumPy does on `Decimal`s.
"""

import decimal
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from .errors import ConvergenceError

_GUARD_DIGITS = 4  # above the rounding, at which an entry below the diagonal counts as 0
# A repeated eigenvalue gains only a fraction of a digit in a step. Every so many steps have an
# arbitrary shift, which breaks a cycle.
_STEPS_A_DIGIT, _PATIENCE = 20, 25

_decimals: Callable[[np.ndarray], Any] = np.frompyfunc(Decimal, 1, 1)


class PreciseSystem:
    """`A`, `B`, `C` and `D` hold `Decimal`s, rotated so that A is quasi-triangular.

    `blocks` are the rows of its diagonal blocks, each with a real pole or a complex pair.
    """

    def __init__(
        self, A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, digits: int
    ) -> None:
        self._context = decimal.Context(digits, traps=[])
        # In this order, a step of the QR algorithm touches one run of rows and one of columns.
        self._system = system = _decimals(np.block([[C, D], [A, B]]))
        self._outputs, order = len(C), len(A)
        self.C, self.D = np.hsplit(system[: len(C)], [order])
        self.A, self.B = np.hsplit(system[len(C) :], [order])
        self.blocks: list[slice] = []
        self.poles = np.zeros(order, dtype=complex)
        with decimal.localcontext(self._context):
            for k in range(order - 2):
                self._reflect(self.A[k + 1 :, k], k + 1, k, order)
                self.A[k + 2 :, k] = Decimal(0)
            self._triangulate(np.abs(self.A).max(initial=Decimal(0)).scaleb(_GUARD_DIGITS - digits))

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Entry [j] is C (s[j] − A)⁻¹ B + D, rounded to doubles."""
        x, y = _decimals(s.real)[:, None], _decimals(s.imag)[:, None]
        # The real and the imaginary parts, along the second axis.
        states = np.zeros((len(self.A), 2, len(s), self.B.shape[1]), dtype=object)

        def times(re: np.ndarray, im: np.ndarray, z: np.ndarray) -> np.ndarray:
            return np.stack([re * z[:, 0] - im * z[:, 1], re * z[:, 1] + im * z[:, 0]], axis=1)

        with decimal.localcontext(self._context):
            for rows in self.blocks:
                (later,) = np.nonzero(self.A[rows, rows.stop :].any(axis=0))
                later += rows.stop
                loads = np.zeros(states[rows].shape, dtype=object)
                if len(later):
                    loads += np.tensordot(self.A[rows, later], states[later], 1)
                loads[:, 0] += self.B[rows, None]
                block = self.A[rows, rows]
                if len(block) == 1:
                    re, im = x - block[0, 0], y
                else:  # by Cramer's rule
                    (a, b), (c, d) = block
                    loads = times(x, y, loads) + np.tensordot([[-d, b], [c, -a]], loads, 1)
                    re, im = (x - a) * (x - d) - y * y - b * c, y * (2 * x - a - d)
                square = re * re + im * im
                states[rows] = times(re / square, -im / square, loads)
            values = np.tensordot(self.C, states, 1)
            values[:, 0] += self.D[:, None]
        real, imaginary = values.astype(float).transpose(1, 2, 0, 3)
        return real + 1j * imaginary

    def _triangulate(self, negligible: Decimal) -> None:
        """Francis's double-shift QR algorithm, on the Hessenberg matrix A."""
        A, end, steps = self.A, len(self.A), 0
        while end:
            start = end - 1
            while start and abs(A[start, start - 1]) > negligible:
                start -= 1
            if start:
                A[start, start - 1] = Decimal(0)
            if end - start <= 2:
                self._finish(start, end)
                end, steps = start, 0
                continue
            steps += 1
            if steps > _STEPS_A_DIGIT * self._context.prec:
                raise ConvergenceError("the search for the controller's poles did not converge")
            (a, b), (c, d) = A[end - 2 : end, end - 2 : end]
            if steps % _PATIENCE == 0:
                a = d = d + abs(c) + abs(A[end - 2, end - 3])
            (p, q), (r, t), (_, u) = A[start : start + 3, start : start + 2]
            bulge = np.array([(p - a) * (p - d) - b * c + q * r, r * (p + t - a - d), r * u])
            self._reflect(bulge, start, start, min(start + 4, end))
            for k in range(start + 1, end - 1):
                self._reflect(A[k : min(k + 3, end), k - 1], k, k - 1, min(k + 4, end))
                A[k + 1 : min(k + 3, end), k - 1] = Decimal(0)

    def _finish(self, start: int, end: int) -> None:
        """Record a block of one or two rows. One with two real poles is split."""
        A = self.A
        if end - start == 2:
            (a, b), (c, d) = A[start:end, start:end]
            half = (a - d) / 2
            if (discriminant := half * half + b * c) < 0:
                pole = complex((a + d) / 2, (-discriminant).sqrt())
                self.poles[start:end] = pole, pole.conjugate()
                self.blocks.append(slice(start, end))
                return
            eigenvector = np.array([half + discriminant.sqrt().copy_sign(half), c])
            self._reflect(eigenvector, start, start, end)
            A[start + 1, start] = Decimal(0)
        for k in reversed(range(start, end)):
            self.poles[k] = float(A[k, k])
            self.blocks.append(slice(k, k + 1))

    def _reflect(self, vector: np.ndarray, first: int, left: int, bottom: int) -> None:
        """Turn `vector`, in the states from `first` on, onto that one. In those states' rows A is 0
        before the column `left`, and in their columns it is 0 from the row `bottom` on."""
        if not vector[1:].any():
            return
        normal = np.trim_zeros(vector, "b").copy()
        normal[0] += (normal @ normal).sqrt().copy_sign(normal[0])
        scaled, states = 2 * normal / (normal @ normal), slice(first, first + len(normal))
        rows = self._system[self._outputs :][states, left:]
        rows -= np.outer(scaled, normal @ rows)
        columns = self._system[: self._outputs + bottom, states]
        columns -= np.outer(columns @ normal, scaled)
