"""A controller in coordinates in which double precision can close the loop.

They make its resolvent small at every frequency, which is the least sensitivity to rounding. They
are found in doubles, but the matrices are carried there exactly, and only then rounded.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ...model import Controller

_EPSILON = float(np.finfo(float).eps)
_PASSES = 30  # each removes up to eight digits of ill-conditioning, and two or three are usual
_SETTLED = 4.0  # a change of coordinates with a smaller condition number is not worth making
_ONE_SCALE = 1e4  # rates within this factor may share their states, at the cost of four digits
_RAY = np.exp(1j)  # of the samples: clear of stable poles, and of those on the axis
_SLICES = 6  # of about 22 bits: a product then has more than twice a double's digits
_REFINEMENTS = 10


def well_conditioned(controller: Controller, slowest: float, rod_gain: float) -> Controller:
    """For rates from `slowest` up, in a loop with a rod whose gain is about `rod_gain`."""
    if not controller.order:
        return controller
    A, B, C = controller.A, controller.B, controller.C
    for _ in range(_PASSES):
        reach, effect = (np.diag(each) for each in _gramians(A, B, C, slowest, rod_gain))
        scales = 2 ** np.round((np.log2(reach) - np.log2(effect)) / 4)  # so no entry is rounded
        A, B, C = A * scales / scales[:, None], B / scales[:, None], C * scales
        if scales.max() <= _SETTLED * scales.min():
            break

    basis, current = np.eye(len(A)), (A, B, C)
    for _ in range(_PASSES):
        reach, effect = map(_root, _gramians(*current, slowest, rod_gain))
        _, sizes, directions = np.linalg.svd(effect.T @ reach)
        step = reach @ directions.T / np.sqrt(sizes)
        if np.linalg.cond(step) <= _SETTLED:
            break
        basis = basis @ step
        current = _transformed(A, B, C, basis)
    # Fast and slow modes get states of their own, or the former's rounding would swamp the latter.
    start = 0
    while split := _fast_and_slow(current[0][start:, start:], slowest):
        basis[:, start:] = basis[:, start:] @ np.hstack(split)
        start += split[0].shape[1]
        current = _transformed(A, B, C, basis)
    return Controller(*current, controller.D)


def _fast_and_slow(A: np.ndarray, slowest: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Orthonormal bases of the fastest modes and of the rest, unless all are of one scale."""
    sizes = np.sort(np.abs(np.linalg.eigvals(A)))
    if sizes[-1] < _ONE_SCALE * max(sizes[0], slowest):
        return None
    marks = np.log(sizes.clip(sizes[-1] / _ONE_SCALE))
    widest = np.diff(marks).argmax()
    cut = np.exp(marks[widest : widest + 2].mean())
    _, fast, count = scipy.linalg.schur(A, sort=lambda re, im: np.hypot(re, im) > cut)
    _, slow, _ = scipy.linalg.schur(A, sort=lambda re, im: np.hypot(re, im) <= cut)
    return fast[:, :count], slow[:, : len(A) - count]


def _gramians(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, slowest: float, rod_gain: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of how far the inputs and the states move each state, and of how much they feel it."""
    reach, effect = np.zeros((2, *A.shape))
    decades = np.log10(max(np.abs(A).max() / slowest, 1))
    for rate in slowest * 10 ** np.arange(decades + 1):
        # The small diagonal keeps the matrix regular where rounding drowns the rate.
        shifts = rate * _RAY + _EPSILON * np.abs(np.diag(A)) * 1j
        resolvent = np.linalg.inv(np.diag(shifts) - A)
        # An error in the controller's gain counts against that gain, or against 1 over the rod's.
        weight = np.sqrt(rate * rod_gain / (1 + rod_gain * np.abs(C @ resolvent @ B).max()))
        for gramian, matrix, ports in ((reach, resolvent, B), (effect, resolvent.T, C.T)):
            columns = np.hstack([rate * matrix, weight * matrix @ ports])
            gramian += (columns @ columns.conj().T).real
    return reach, effect


def _root(gramian: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(values.clip(_EPSILON * values[-1]))


def _transformed(
    A: np.ndarray, B: np.ndarray, C: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """T⁻¹ A T, T⁻¹ B and C T for T = `basis`, by iterative refinement on exact residuals."""
    factors = scipy.linalg.lu_factor(basis)

    def solve(terms: list[np.ndarray]) -> np.ndarray:
        solution = scipy.linalg.lu_solve(factors, _sum(terms))
        for _ in range(_REFINEMENTS):
            change = scipy.linalg.lu_solve(factors, _sum([*terms, *_products(-basis, solution)]))
            solution += change
            if (np.abs(change) <= _EPSILON * np.abs(solution).max(axis=0)).all():
                break
        return solution

    return solve(_products(A, basis)), solve([B]), _sum(_products(C, basis))


def _products(left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
    """Matrices that sum to `left` @ `right`, each free of rounding, by Ozaki's splitting."""
    bits = (53 - len(right).bit_length()) // 2
    rows, columns = _slices(left, bits), list(_slices(right.T, bits))
    return [row @ column.T for k, row in enumerate(rows) for column in columns[: _SLICES - k]]


def _slices(matrix: np.ndarray, bits: int) -> Iterator[np.ndarray]:
    """In each, a row's entries are whole multiples of one unit, with at most so many `bits`."""
    for _ in range(_SLICES):
        unit = np.frexp(np.abs(matrix).max(axis=1, keepdims=True))[1] - bits
        yield (leading := np.ldexp(np.round(np.ldexp(matrix, -unit)), unit))
        matrix = matrix - leading


def _sum(terms: list[np.ndarray]) -> np.ndarray:
    """With each addition's rounding error kept, by Knuth's two-sum."""
    total, errors = np.zeros((2, *terms[0].shape))
    for term in terms:
        previous, total = total, total + term
        added = total - previous
        errors += (previous - (total - added)) + (term - added)
    return total + errors
