"""The optimal closed loop's eigenvalues, with none missed.

They are the roots, in Re s < 0, of w(s) w(−s) det Φ(s). Here w is the rod's Wronskian and
Φ(s) = I + z(−s)ᵀ W z(s). The roots need no gain, and a count by the argument principle checks them.
"""

import numpy as np

from ...model.results import slowest_first
from .collocation import LocalSolver
from .equation import Equation
from .green import Green, blocks

_STEPS = 40
_DIFFERENCE = 1e-7  # relative, for a derivative: its error only slows the last step
_ROUNDING = 4e-16
_SETTLED = 1e-7  # a root that still moves by this much is left out. Half its digits are rounding
_NUDGE = 1e-10  # off the real axis, or two real estimates could never become a complex pair
_REAL = 1e-13
# The line of the count runs from just off the real axis to this many bandwidths above it.
_NEAREST, _FURTHEST, _POINTS_PER_DECADE = 1e-9, 1e5, 5
# Neighbouring points may differ by this much in log det Φ, which is far less than a turn.
_LARGEST_CHANGE, _BISECTIONS = 0.7, 40


def polish(equation: Equation, solver: LocalSolver, estimates: np.ndarray) -> np.ndarray:
    """The roots that `estimates` settle on, slowest first, by the Aberth–Ehrlich iteration.

    It is Newton's method in s², with the other roots divided out, so none is found twice.
    """
    squares = estimates**2 * (1 + 1j * _NUDGE * np.cos(np.arange(len(estimates))))
    moved, active = np.full(len(squares), np.inf), np.ones(len(squares), dtype=bool)
    for _ in range(_STEPS):
        here = squares[active]
        with np.errstate(all="ignore"):
            pairs = np.column_stack([here, here * (1 + _DIFFERENCE)])
            values = _log_characteristic(equation, solver, -np.sqrt(pairs.ravel()))
            gaps = pairs[:, :, None] - squares
            gaps[np.arange(len(here)), :, np.flatnonzero(active)] = 1
            change = values[1::2] - values[::2] - np.log(gaps[:, 1] / gaps[:, 0]).sum(axis=1)
            # Exactly on a root, the logarithm is infinite.
            steps = np.nan_to_num(_DIFFERENCE / np.expm1(change), nan=0, posinf=0, neginf=0)
        squares[active] = here * (1 - steps)
        stalled = (np.abs(steps) >= moved[active] * 0.9) & (np.abs(steps) < _SETTLED)
        moved[active] = np.abs(steps)
        active[active] = (np.abs(steps) > _ROUNDING) & ~stalled
        if not active.any():
            break
    settled = moved < _SETTLED
    roots = -np.sqrt(squares[settled])
    # A root is real unless another lies nearer to its conjugate than it does itself.
    partners = np.abs(roots.conj()[:, None] - roots).argmin(axis=1) if len(roots) else []
    alone = partners == np.arange(len(roots))
    real = np.abs(roots.imag) <= np.where(alone, _SETTLED, _REAL) * np.abs(roots)
    upper = roots[~real & ((roots.imag > 0) | alone)]
    return slowest_first(np.concatenate([roots[real].real, upper, upper.conj()]))


def count_slower(equation: Equation, solver: LocalSolver, rate: float) -> int:
    """How many eigenvalues have Re λ > −`rate`, however far from the real axis they are.

    It is the number of the rod's own with |λ| < `rate`, plus the half-turns that det Φ makes on its
    way down the line Re s = −`rate` to the real axis.
    """
    top = _FURTHEST * max(equation.problem.bandwidth, rate)
    count = int(_POINTS_PER_DECADE * np.log10(top / (_NEAREST * rate)))
    heights = np.geomspace(top, _NEAREST * rate, count)
    values = _log_popov(equation, solver, -rate + 1j * heights)[0]
    for _ in range(_BISECTIONS):
        changes = np.diff(values.real) + 1j * np.diff(np.unwrap(values.imag))
        (coarse,) = np.nonzero(np.abs(changes) > _LARGEST_CHANGE)
        if not len(coarse):
            break
        middles = np.sqrt(heights[coarse] * heights[coarse + 1])
        heights = np.insert(heights, coarse + 1, middles)
        values = np.insert(
            values, coarse + 1, _log_popov(equation, solver, -rate + 1j * middles)[0]
        )
    slower, growing = Green(equation, solver, np.array([-rate, rate])).modes_above
    return int(slower - growing + round(np.unwrap(values.imag)[-1] / np.pi))


def _log_characteristic(equation: Equation, solver: LocalSolver, s: np.ndarray) -> np.ndarray:
    return _log_popov(equation, solver, s, wronskians=True).sum(axis=0)


def _log_popov(
    equation: Equation, solver: LocalSolver, s: np.ndarray, wronskians: bool = False
) -> np.ndarray:
    """Row 0 is log det Φ(s). Row 1 is log w(s) w(−s), if the `wronskians` are wanted."""
    values = np.zeros((2, len(s)), dtype=complex)
    for block in blocks(equation, len(s)):
        greens = [Green(equation, solver, side * s[block]) for side in (-1, 1)]
        back, forth = (equation.weighted_rows(green(equation.sources)) for green in greens)
        popov = np.eye(forth.shape[2]) + back.swapaxes(1, 2) @ forth
        signs, sizes = np.linalg.slogdet(popov)
        values[0, block] = sizes + 1j * np.angle(signs)
        if wronskians:
            values[1, block] = sum(green.log_wronskian for green in greens)
    return values
