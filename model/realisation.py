"""A small state-space model whose rates may span twenty decades, and its balanced truncation.

It is kept as T = (σ − A)⁻¹, with σ in the geometric middle of the rates. The slowest and the
fastest mode then each lose only half of the decades between them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

_MODAL = 1e4  # the condition of the eigenvectors, up to which a sum over the modes keeps its digits
_DOUBLINGS = 64  # more than a mode needs whose decay rounding can tell from none
_DECAYED = 1e-9  # a step this small adds only its square to a Gramian
_ROUNDING = 1e-14  # of the largest Hankel singular value
_SCALING_PASSES = 3  # the entries' sizes are near a product of row and column factors
_AT_ONCE = 2**21  # entries of an array over frequencies and modes


@dataclass(frozen=True, eq=False)
class Realisation:
    """G(s) = C (s − A)⁻¹ B + D, where `inverted` is (`shift` − A)⁻¹."""

    inverted: np.ndarray
    shift: float
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    @classmethod
    def of(cls, A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> "Realisation":
        sizes = np.abs(np.linalg.eigvals(A))
        sizes = sizes[sizes > _ROUNDING * sizes.max(initial=0)]
        # No round share of the middle, since a growing mode may be at one.
        shift = float(np.sqrt(sizes.min() * sizes.max())) / np.e if len(sizes) else 1.0
        return cls(np.linalg.inv(shift * np.eye(len(A)) - A), shift, B, C, D)

    @property
    def order(self) -> int:
        return len(self.inverted)

    @cached_property
    def A(self) -> np.ndarray:
        return self.shift * np.eye(self.order) - np.linalg.inv(self.inverted)

    @property
    def poles(self) -> np.ndarray:
        return self._rates(self._modes[0])

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Entry [j] is G(s[j])."""
        values = np.empty((len(s), *self.D.shape), dtype=complex)
        inverted, residues = self._modes
        if residues is not None:
            step = _AT_ONCE // max(self.order, 1)
            for start in range(0, len(s), step):
                gaps = s[start : start + step, None] - self.shift
                terms = inverted / (1 + gaps * inverted)
                values[start : start + step] = np.tensordot(terms, residues, 1)
            return values + self.D
        form, inputs, outputs = self._triangular
        shifted, diagonal = form.copy("F"), np.diag(form)
        for value, gap in zip(values, s - self.shift, strict=True):
            np.fill_diagonal(shifted, diagonal + 1 / (gap or np.spacing(self.shift)))
            states = scipy.linalg.solve_triangular(shifted, inputs, check_finite=False)
            value[:] = outputs @ states / (gap or np.spacing(self.shift))
        return values + self.D

    def scaled(self, rows: np.ndarray, columns: np.ndarray) -> "Realisation":
        """`rows` G `columns`."""
        return replace(self, B=self.B @ columns, C=rows @ self.C, D=rows @ self.D @ columns)

    def split(
        self, is_chosen: Callable[[np.ndarray], np.ndarray]
    ) -> tuple["Realisation", "Realisation"]:
        """The part with the chosen poles and with D, and the rest. They add up to G."""
        if not self.order:
            return self, replace(self, D=0 * self.D)
        form, vectors, count = scipy.linalg.schur(
            self.inverted, sort=lambda x, y: bool(is_chosen(self._rates(np.array(x + 1j * y))))
        )
        first, second = slice(count), slice(count, None)
        B, C = vectors.T @ self.B, self.C @ vectors
        if 0 < count < self.order:
            blocks = form[first, first], -form[second, second], -form[first, second]
            coupling = scipy.linalg.solve_sylvester(*blocks)
            B[first] -= coupling @ B[second]
            C[:, second] += C[:, first] @ coupling
        return (
            Realisation(form[first, first], self.shift, B[first], C[:, first], self.D),
            Realisation(form[second, second], self.shift, B[second], C[:, second], 0 * self.D),
        )

    @cached_property
    def balanced(self) -> "Balanced":
        """Of a stable one, by the square-root method."""
        if not self.order:
            return Balanced(self.inverted, self.B, self.C, self.D, np.zeros(0))
        reach, sight = self._gramian_root(self.B), self._gramian_root(self.C.T, transposed=True)
        U, sizes, Vt = np.linalg.svd(sight.T @ reach)
        sizes = sizes[sizes > _ROUNDING * sizes.max(initial=0)]
        left = (sight @ U[:, : len(sizes)] / np.sqrt(sizes)).T
        right = reach @ Vt[: len(sizes)].T / np.sqrt(sizes)
        A = self.shift * np.eye(len(sizes)) - left @ np.linalg.solve(self.inverted, right)
        return Balanced(A, left @ self.B, self.C @ right, self.D, sizes)

    def _gramian_root(self, loads: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """Smith's doubling on a Cayley transform, in factors so that small values keep digits."""
        inverted = self.inverted.T if transposed else self.inverted
        root = np.sqrt(2 * self.shift) * inverted @ loads
        step = np.eye(self.order) - 2 * self.shift * inverted
        for _ in range(_DOUBLINGS):
            if np.abs(step).max(initial=0) < _DECAYED:
                break
            root, step = np.linalg.qr(np.hstack([root, step @ root]).T, "r").T, step @ step
        return root

    def _rates(self, inverted: np.ndarray) -> np.ndarray:
        return self.shift - 1 / np.where(inverted == 0, _ROUNDING**2 / self.shift, inverted)

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The eigenvalues of `inverted`, and their residues if those can be trusted."""
        inverted, vectors = np.linalg.eig(self.inverted)
        inverted = inverted.astype(complex)
        if self.order and not np.linalg.cond(vectors) < _MODAL:
            return inverted, None
        inputs, outputs = np.linalg.solve(vectors, self.B), self.C @ vectors
        return inverted, outputs.T[:, :, None] * inputs[:, None]

    @cached_property
    def _triangular(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        form, vectors = scipy.linalg.rsf2csf(*scipy.linalg.schur(self.inverted))
        return form, vectors.conj().T @ self.B, self.C @ vectors @ form


@dataclass(frozen=True, eq=False)
class Balanced:
    """Both Gramians are the diagonal matrix of the falling Hankel singular values `sizes`."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    sizes: np.ndarray

    def truncated(self, order: int) -> Realisation:
        return Realisation.of(self.A[:order, :order], self.B[:order], self.C[:, :order], self.D)


def unit_scales(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column and a row of factors that take the units out of a matrix of `sizes`."""
    columns = np.ones((1, sizes.shape[1]))
    for _ in range(_SCALING_PASSES):
        rows = (sizes / columns).max(axis=1, keepdims=True)
        rows[rows == 0] = 1
        columns = (sizes / rows).max(axis=0, keepdims=True)
        columns[columns == 0] = 1
    return rows, columns
