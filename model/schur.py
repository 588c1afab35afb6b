"""A controller's poles and transfer function, right for its matrices in whatever coordinates.

A Schur form in double precision moves every entry of A by ε‖A‖. That can exceed a stiff
controller's slow poles, and swamp a gain that is the small difference of large terms. So the form
is found with more digits, and its rounded copy is used only where that loses little.
"""

from dataclasses import dataclass

import numpy as np

from .precise import PreciseSystem

_MOST_CANCELLATION = 1e3  # the terms' sizes over their sum's, up to which doubles are used
_QUICK_ORDER = 60  # up to which the precise form takes under a second; that grows like the cube
# Above that order LAPACK's form will do, if that of the transposed system agrees with it so well.
_AGREEMENT = 1e-8
# Scaling the states can magnify an error by the square of the entries' range, so that many digits
# are added to the least. Those leave a double's 16 where a cancellation takes the rest.
_LEAST_DIGITS, _MOST_DIGITS, _DOUBLE_DIGITS = 54, 400, 16
_CLUSTER = 0.05  # relative: poles this near may be one repeated pole, split by rounding


@dataclass(frozen=True, eq=False)
class SchurForm:
    """`A` is quasi-triangular. `poles` has those of the hidden modes too."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    poles: np.ndarray
    precise: PreciseSystem | None = None

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Entry [j] is C (s[j] − A)⁻¹ B + D, which is not finite at a pole."""
        with np.errstate(all="ignore"):
            gaps, cofactors = s - self.poles[:, None], s - np.diag(self.A)[:, None]
            values = _substituted(self.A, self.B, self.C, self.D, gaps, cofactors)
            if self.precise:
                doubtful = ~(self._sizes(s, gaps) <= _MOST_CANCELLATION * np.abs(values))
                if len(redone := np.flatnonzero(doubtful.any(axis=(1, 2)))):
                    values[redone] = self.precise(s[redone])
        return values

    def _sizes(self, s: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """The same sums with no cancellation: ε times these bounds the rounding error."""
        A, B, C, D = (np.abs(matrix) for matrix in (self.A, self.B, self.C, self.D))
        sizes = _substituted(A, B, C, D, np.abs(gaps), np.abs(s) + np.diag(A)[:, None])
        # Near a pole, its own rounding counts too.
        nearness = np.abs(self.poles[:, None] / gaps).max(axis=0, initial=1)
        return sizes * nearness[:, None, None]


def schur_form(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> SchurForm:
    if len(A) > _QUICK_ORDER and (form := _checked_in_doubles(A, B, C, D)):
        return form
    order = _triangular_order(A)
    exponents = np.log10(np.abs(A[A != 0])) if A.any() else np.zeros(1)
    digits = _LEAST_DIGITS + 2 * int(np.ptp(exponents))
    while True:
        digits = min(digits, _MOST_DIGITS)
        precise = PreciseSystem(A[np.ix_(order, order)], B[order], C[:, order], D, digits)
        if digits == _MOST_DIGITS or digits - _digits_lost(precise.poles) >= _DOUBLE_DIGITS:
            break
        digits *= 2
    A, B, C = (matrix.astype(float) for matrix in (precise.A, precise.B, precise.C))
    return SchurForm(A, B, C, D, precise.poles, precise)


def _digits_lost(poles: np.ndarray) -> float:
    """By the worst of them: a polynomial's root is as sensitive as its slope there is small."""
    poles = poles[poles != 0]
    gaps = np.abs(poles - poles[:, None]) / np.abs(poles)
    is_near = (gaps > 10.0**-_DOUBLE_DIGITS) & (gaps < _CLUSTER)
    return float(-np.log10(np.where(is_near, gaps, 1)).sum(axis=0).min(initial=0))


def _triangular_order(A: np.ndarray) -> np.ndarray:
    """Of the states, so that A is block triangular and a cascade's repeated poles stay exact."""
    reach = (A != 0) | np.eye(len(A), dtype=bool)
    for _ in range(len(A).bit_length()):
        reach = reach.astype(float) @ reach > 0
    first_of_block = (reach & reach.T).argmax(axis=1) if len(A) else np.zeros(0)
    return np.lexsort((first_of_block, -reach.sum(axis=1)))


def _checked_in_doubles(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray
) -> SchurForm | None:
    """None if two forms with different rounding differ, in a pole or at a pole's frequency."""
    form, other = (
        in_doubles(A, B, C, D),
        in_doubles(A.T[::-1, ::-1], C.T[::-1], B.T[:, ::-1], D.T),
    )
    moved = np.abs(form.poles[:, None] - other.poles).min(axis=1)
    s = 1j * np.abs(form.poles) + np.abs(form.poles.real)
    values = form(s)
    with np.errstate(invalid="ignore"):
        changes = np.abs(values - other(s).swapaxes(1, 2)).max(axis=(1, 2))
    agree = (moved <= _AGREEMENT * np.abs(form.poles.real)).all() and not (
        changes > _AGREEMENT * np.abs(values).max(axis=(1, 2))
    ).any()
    return form if agree else None


def in_doubles(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> SchurForm:
    import scipy.linalg  # which takes a while

    triangle, vectors = scipy.linalg.schur(A)
    poles = np.diag(triangle).astype(complex)
    for k in np.flatnonzero(np.diag(triangle, -1)):  # LAPACK gives a pair equal diagonal entries
        frequency = np.sqrt(-triangle[k, k + 1] * triangle[k + 1, k])
        poles[k : k + 2] += 1j * frequency, -1j * frequency
    return SchurForm(triangle, vectors.T @ B, C @ vectors, D, poles)


def _substituted(
    A: np.ndarray,
    B: np.ndarray,
    C: np.ndarray,
    D: np.ndarray,
    gaps: np.ndarray,
    cofactors: np.ndarray,
) -> np.ndarray:
    """Back substitution. Row k of `gaps` is s less pole k, and that of `cofactors` s − A[k, k]."""
    states, end = np.zeros((*gaps.shape, B.shape[1]), dtype=gaps.dtype), len(A)
    while end:
        start = end - 2 if end > 1 and A[end - 1, end - 2] else end - 1
        loads = B[start:end, None] + np.tensordot(A[start:end, end:], states[end:], 1)
        if end - start == 2:  # by Cramer's rule
            across = np.array([A[start, start + 1], A[start + 1, start]])[:, None, None]
            loads = cofactors[start:end][::-1, :, None] * loads + across * loads[::-1]
        states[start:end] = loads / gaps[start:end].prod(axis=0)[:, None]
        end = start
    return np.tensordot(C, states, 1).swapaxes(0, 1) + D
