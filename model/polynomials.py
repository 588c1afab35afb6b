"""A controller that is given by numerators and denominators, as a state-space model."""

from typing import Any

import numpy as np

from . import limits
from .entries import real_matrix
from .errors import InputError

_CANCELLED = 1e-9  # of the gain around it: a mode with a smaller Hankel singular value is no pole
_NEUTRAL = 1e-7  # of the slowest rate: rounding moves a repeated pole off the axis by less

type Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
type Entries = list[list[tuple[np.ndarray, np.ndarray]]]


def from_polynomials(num: Any, den: Any, *, is_sampled: bool = False) -> Matrices:
    """Each is a polynomial with its highest power first, or rows of them, one for each actuator.

    One `den` may serve all entries. No hidden mode grows or is neutral, though one may decay.
    """
    numerators, denominators = _table(num, "num"), _table(den, "den")
    shape, other = ((len(each), len(each[0])) for each in (numerators, denominators))
    if other == (1, 1):
        denominators = [denominators[0] * shape[1]] * shape[0]
    elif other != shape:
        raise InputError("num has {} × {} polynomials, but den has {} × {}".format(*shape, *other))
    entries = [
        [_monic(*pair) for pair in zip(*rows, strict=True)]
        for rows in zip(numerators, denominators, strict=True)
    ]
    by_columns = _by_columns(entries)
    A, B, C, D = _by_columns([list(column) for column in zip(*entries, strict=True)])
    matrices = by_columns if len(by_columns[0]) <= len(A) else (A.T, C.T, B.T, D.T)
    if len(matrices[0]) > limits.CONTROLLER_ORDER:
        raise InputError(f"it has {len(A)} states; the limit is {limits.CONTROLLER_ORDER}")
    if not is_sampled:
        return _without_cancelled(*matrices)
    if np.abs(np.linalg.eigvals(matrices[0]) + 1).min(initial=1) < _NEUTRAL:
        return matrices  # z = −1 has no image
    fewer = _without_cancelled(*_cayley(*matrices, sign=1), least=_NEUTRAL)
    return _cayley(*fewer, sign=-1) if len(fewer[0]) < len(matrices[0]) else matrices


def _cayley(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, sign: int) -> Matrices:
    """From z to s = (z − 1)/(z + 1), or with the `sign` −1 back."""
    identity = np.eye(len(A))
    inverse = np.linalg.inv(identity + sign * A)
    return (A - sign * identity) @ inverse, 2 * inverse @ B, C @ inverse, D - sign * C @ inverse @ B


def _table(value: Any, name: str) -> list[list[np.ndarray]]:
    """A list of polynomials is a column, as in SciPy."""

    def depth(item: Any) -> int:
        is_listed = isinstance(item, list | tuple) or np.ndim(item)
        return 1 + max(map(depth, item), default=0) if is_listed else 0

    rows = {0: [[[value]]], 1: [[value]], 3: value}.get(levels := depth(value))
    if levels == 2:
        rows = [[polynomial] for polynomial in value]
    if rows is None or not len(rows[0]) or any(len(row) != len(rows[0]) for row in rows):
        raise InputError(f"{name} must be a polynomial's coefficients, or equal rows of such lists")
    return [[real_matrix(each, name).ravel() for each in row] for row in rows]


def _monic(numerator: np.ndarray, denominator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numerator, denominator = np.trim_zeros(numerator, "f"), np.trim_zeros(denominator, "f")
    if not len(denominator):
        raise InputError("den is zero")
    if len(numerator) > len(denominator):
        raise InputError(
            "num has a higher degree than den, as with an ideal derivative, which no controller "
            "can take: give it a filter, as in s/(τ s + 1)"
        )
    if not len(numerator):
        return np.zeros(1), np.ones(1)
    numerator = np.pad(numerator, (len(denominator) - len(numerator), 0))
    return numerator / denominator[0], denominator / denominator[0]


def _by_columns(entries: Entries) -> Matrices:
    """A companion block for each distinct denominator of each column."""
    D = np.array([[numerator[0] for numerator, _ in row] for row in entries])
    starts: dict[tuple[int, tuple[float, ...]], int] = {}
    order = 0
    for row in entries:
        for j, (_, denominator) in enumerate(row):
            if (key := (j, tuple(denominator))) not in starts:
                starts[key], order = order, order + len(denominator) - 1
    A, B, C = np.zeros((order, order)), np.zeros((order, D.shape[1])), np.zeros((len(D), order))
    for i, row in enumerate(entries):
        for j, (numerator, denominator) in enumerate(row):
            if size := len(denominator) - 1:
                block = slice(first := starts[j, tuple(denominator)], first + size)
                A[block, block] = np.eye(size, k=-1)
                A[first, block], B[first, j] = -denominator[1:], 1
                C[i, block] = numerator[1:] - numerator[0] * denominator[1:]
    return A, B, C, D


def _without_cancelled(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, least: float = 0.0
) -> Matrices:
    """An integrator that two entries share is one state, and a second would never decay.

    A pole within `least` of 0 is an integrator's.
    """
    import scipy.linalg  # which takes a while

    from .realisation import Realisation, unit_scales

    poles = np.linalg.eigvals(A)
    slowest = float(np.abs(poles[np.abs(poles) > least]).min(initial=np.inf))
    slowest = slowest if np.isfinite(slowest) else 1.0
    if not (poles.real >= -_NEUTRAL * slowest).any():
        return A, B, C, D
    even, (units, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    whole = Realisation.of(even, B / units[:, None], C * units, D)
    lasting, decaying = whole.split(lambda s: s.real >= -_NEUTRAL * slowest)
    # Seen from a line to their right, these modes decay, and so have Hankel singular values.
    line = 2 * lasting.poles.real.max() + slowest
    gains = np.abs(whole(line + 1j * np.append(0, lasting.poles.imag))).max(axis=0)
    rows, columns = unit_scales(gains)
    shifted = lasting.A - line * np.eye(lasting.order)
    part = Realisation.of(shifted, lasting.B / columns, lasting.C / rows, 0 * D).balanced
    if (kept := int((part.sizes > _CANCELLED).sum())) == lasting.order:
        return A, B, C, D
    A = np.zeros((kept + decaying.order,) * 2)
    A[:kept, :kept], A[kept:, kept:] = part.A[:kept, :kept] + line * np.eye(kept), decaying.A
    B = np.vstack([part.B[:kept] * columns, decaying.B])
    return A, B, np.hstack([rows * part.C[:, :kept], decaying.C]), D
