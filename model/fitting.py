"""A stable rational function through samples on the imaginary axis, by Loewner's method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from .errors import ConvergenceError
from .realisation import unit_scales

_DENSITIES = (6, 12, 24)  # samples a decade; flow acts as a delay, which needs the denser ones
_ACCURACY = 1e-7  # an error in the fit costs about its square, so this is near rounding
# Of the largest singular value. Below the samples' own error, the extra poles may be unstable.
_CUTS = np.logspace(-11, -3, 17)
_DIRECTIONS = 8  # for each sample: all of them would make the SVD slow with many devices


@dataclass(frozen=True, eq=False)
class Rational:
    """The sum over k of left[:, k] right[k] / (s − poles[k]). Complex terms come in pairs."""

    poles: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return (self.left / (s[:, None, None] - self.poles)) @ self.right

    def matrices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A real A, B and C with this transfer function."""
        blocks, rows, columns = [], [], []
        for pole, column, row in zip(self.poles, self.left.T, self.right, strict=True):
            if pole.imag == 0:
                blocks.append([[pole.real]])
                rows.append(row.real)
                columns.append(column.real)
            elif pole.imag > 0:
                blocks.append([[pole.real, -pole.imag], [pole.imag, pole.real]])
                rows += [row.real, row.imag]
                columns += [2 * column.real, -2 * column.imag]
        return scipy.linalg.block_diag(*blocks), np.array(rows), np.array(columns).T


def fit(function: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> Rational:
    """Fit a real and stable transfer `function` between two frequencies."""
    best, least = None, np.inf
    for density in _DENSITIES:
        # Every other sample is held back, to measure the fit by.
        s = 1j * np.geomspace(low, high, 4 * int(density * np.log10(high / low) / 2 + 1))
        values = function(s)
        rows, columns = unit_scales(np.abs(values).max(axis=0))
        values = values / rows / columns
        for found in _stable_fits(s[::2], values[::2]):
            if (error := np.abs(found(s[1::2]) - values[1::2]).max()) < least:
                best, least = Rational(found.poles, rows * found.left, found.right * columns), error
        if least <= _ACCURACY:
            break
    if best is None:
        raise ConvergenceError("no stable model of finite order fits the plant's transfer function")
    return best


def _stable_fits(s: np.ndarray, values: np.ndarray) -> list[Rational]:
    E, A, B, C = _pencil(s, values)
    U, sizes, Vt = scipy.linalg.svd(E)
    ranks = sorted({int((sizes > cut * sizes[0]).sum()) for cut in _CUTS})
    root = np.sqrt(sizes[: ranks[-1]])
    U, V = U[:, : len(root)] / root, Vt[: len(root)].T / root
    A, B, C = U.T @ A @ V, U.T @ B, C @ V
    fits = []
    for rank in ranks:
        poles, vectors = np.linalg.eig(A[:rank, :rank])
        left, right = C[:, :rank] @ vectors, np.linalg.solve(vectors, B[:rank])
        if (kept := poles.real < 0).any():
            fits.append(Rational(poles[kept], left[:, kept], right[kept]))
    return fits


def _pencil(s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Real E, A, B and C such that C (s E − A)⁻¹ B interpolates.

    The weights √ω are those of a quadrature in log ω. With them the singular values of E are near
    the Hankel singular values, and cutting E is near a balanced truncation, which stays stable.
    """
    (p, m), size = values.shape[1:], max(values.shape[1:])
    values, count = np.pad(values, ((0, 0), (0, size - p), (0, size - m))), min(size, _DIRECTIONS)
    random = np.random.default_rng(0).standard_normal((len(s), size, count))
    directions: Any = np.linalg.qr(random).Q * np.sqrt(s.imag)[:, None, None]
    mu, lam = np.repeat(s[::2], count)[:, None], np.repeat(s[1::2], count)
    rows, columns = directions[::2].swapaxes(1, 2), directions[1::2]
    ell, r = np.vstack(rows), np.hstack(columns)
    B, C = np.vstack(rows @ values[::2]), np.hstack(values[1::2] @ columns)

    def real(numerator: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Each point and its conjugate, turned into a real and an imaginary part."""
        same = numerator(lam, C) / (mu - lam)
        mirrored = numerator(lam.conj(), C.conj()) / (mu - lam.conj())
        wide = np.hstack([same + mirrored, (same - mirrored) / 1j]) / 2
        return np.vstack([wide.real, wide.imag])

    E = real(lambda _, outputs: ell @ outputs - B @ r)
    A = real(lambda points, outputs: ell @ outputs * points - mu * B @ r)
    return E, A, np.vstack([B.real, B.imag])[:, :m], np.hstack([C.real, C.imag])[:p]
