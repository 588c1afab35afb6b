"""The tridiagonal system on the cuts, eliminated with no subtraction."""

import math

import numpy as np
from scipy.linalg.lapack import dpttrs, get_lapack_funcs


class CutSystem:
    """L D U of the matrix with these `row_sums`, and −`upper` and −`lower` beside its diagonal.

    Row sums combine like springs in series. The ends add `losses`, so a Dirichlet end is an
    infinite pivot.
    """

    def __init__(
        self,
        upper: np.ndarray,
        lower: np.ndarray,
        row_sums: np.ndarray,
        losses: tuple[float, float],
        symmetric: bool,
    ) -> None:
        # Python's own floats are several times faster in a loop than NumPy's.
        pivots, spare = [], losses[0] + row_sums.item(0)
        for up, down, row_sum in zip(
            upper.tolist(), lower.tolist(), row_sums[1:].tolist(), strict=True
        ):
            pivots.append(pivot := (up + spare) or 1e-300)
            spare = row_sum + (down if spare.real == math.inf else down * (spare / pivot))
        self._pivots = np.array([*pivots, spare + losses[1]])
        self._symmetric = symmetric and np.isrealobj(self._pivots)
        self._inverses = np.zeros_like(self._pivots)
        np.divide(1, self._pivots, out=self._inverses, where=np.isfinite(self._pivots))
        self._multipliers = -lower * self._inverses[:-1], -upper * self._inverses[:-1]

    @property
    def negative_pivots(self) -> int:
        return int((self._pivots < 0).sum())

    def solve(self, rows: np.ndarray, transposed: bool) -> np.ndarray:
        if self._symmetric:
            return dpttrs(self._pivots, self._multipliers[0], rows.T)[0].T
        forward, backward = self._multipliers[::-1] if transposed else self._multipliers
        columns = _substitute(forward, rows.T, "N") * self._inverses[:, None]
        return _substitute(backward, columns, "T").T


def _substitute(multipliers: np.ndarray, columns: np.ndarray, transpose: str) -> np.ndarray:
    """Solve with the unit lower bidiagonal matrix of these `multipliers`, or with its transpose."""
    bands = np.ones((2, len(columns)), dtype=multipliers.dtype)
    bands[1, :-1] = multipliers
    (tbtrs,) = get_lapack_funcs(["tbtrs"], [bands])
    return tbtrs(bands, columns, uplo="L", trans=transpose, diag="U")[0]
