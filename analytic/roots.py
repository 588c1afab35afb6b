"""The roots, in Re s < 0, of an even function that is real on the real axis, and their count."""

from collections.abc import Callable

import numpy as np

from ..model.results import slowest_first

type Logarithm = Callable[[np.ndarray], np.ndarray]
"""The function's logarithm at each s, on any branch."""

# A double root gains only one bit a step. Any root is left once its steps keep failing to shrink.
_STEPS, _SETBACKS = 60, 4
_DIFFERENCE = 1e-7  # relative, for a derivative: its error only slows the last step
_ROUNDING = 4e-16
_SETTLED = 1e-7  # a root that still moves by this much is left out. Half its digits are rounding
_NUDGE = 1e-10  # off the real axis, or two real estimates could never become a complex pair
_REAL = 1e-13  # relative: a smaller imaginary part is rounding
# The line of the count runs from just off the real axis to this many bandwidths above it.
_NEAREST, _FURTHEST, _POINTS_PER_DECADE = 1e-9, 1e5, 5
# Neighbouring points may differ by this much in the logarithm, which is far less than a turn.
_LARGEST_CHANGE, _BISECTIONS = 0.7, 40


def polish(logarithm: Logarithm, estimates: np.ndarray) -> np.ndarray:
    """The roots that `estimates` settle on, slowest first, by the Aberth–Ehrlich iteration.

    It is Newton's method in s², with the other roots divided out, so none is found twice.
    """
    squares = estimates**2 * (1 + 1j * _NUDGE * np.cos(np.arange(len(estimates))))
    least, setbacks = np.full(len(squares), np.inf), np.zeros(len(squares), dtype=int)
    for _ in range(_STEPS):
        (active,) = np.nonzero((least > _ROUNDING) & (setbacks < _SETBACKS))
        if not len(active):
            break
        steps = _steps(logarithm, squares, active)
        squares[active] *= 1 - steps
        sizes = np.abs(steps)
        setbacks[active] += (sizes >= least[active]) & (sizes < _SETTLED)
        least[active] = np.minimum(least[active], sizes)
    return _in_conjugate_pairs(-np.sqrt(squares[least < _SETTLED]))


def _steps(logarithm: Logarithm, squares: np.ndarray, active: np.ndarray) -> np.ndarray:
    """Relative ones, for the `active` among the `squares`."""
    pairs = np.outer(squares[active], [1, 1 + _DIFFERENCE])
    gaps = pairs[:, :, None] - squares
    gaps[np.arange(len(active)), :, active] = 1
    # Exactly on a root a logarithm is infinite, and the step is none.
    with np.errstate(all="ignore"):
        values = logarithm(-np.sqrt(pairs.ravel()))
        change = values[1::2] - values[::2] - np.log(gaps[:, 1] / gaps[:, 0]).sum(axis=1)
        return np.nan_to_num(_DIFFERENCE / np.expm1(change), nan=0, posinf=0, neginf=0)


def _in_conjugate_pairs(roots: np.ndarray) -> np.ndarray:
    """Slowest first, with the symmetry that rounding has disturbed."""
    paired, left = [], roots.tolist()
    while left:
        root = left.pop()
        twin = min(left, key=lambda other: abs(other - root.conjugate()), default=np.inf)
        if abs(root.imag) > _REAL * abs(root) and abs(twin - root.conjugate()) < abs(root.imag):
            left.remove(twin)
        elif abs(root.imag) <= _SETTLED * abs(root):
            paired.append(root.real)
            continue
        paired += [root, root.conjugate()]
    return slowest_first(paired)


def half_turns(logarithm: Logarithm, rate: float, bandwidth: float) -> int:
    """Those that the function makes on its way down the line Re s = −`rate` to the real axis.

    It must tend to 1 far above the `bandwidth`. By the argument principle, they number its roots
    less its poles, in −`rate` < Re s < 0.
    """
    top = _FURTHEST * max(bandwidth, rate)
    count = int(_POINTS_PER_DECADE * np.log10(top / (_NEAREST * rate)))
    heights = np.geomspace(top, _NEAREST * rate, count)
    values = logarithm(-rate + 1j * heights)
    for _ in range(_BISECTIONS):
        changes = np.diff(values.real) + 1j * np.diff(np.unwrap(values.imag))
        (coarse,) = np.nonzero(np.abs(changes) > _LARGEST_CHANGE)
        if not len(coarse):
            break
        middles = np.sqrt(heights[coarse] * heights[coarse + 1])
        heights = np.insert(heights, coarse + 1, middles)
        values = np.insert(values, coarse + 1, logarithm(-rate + 1j * middles))
    return round(np.unwrap(values.imag)[-1] / np.pi)
