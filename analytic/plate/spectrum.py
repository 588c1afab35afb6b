"""Closed-loop eigenvalues for a coherent weight, with none missed. They may be complex.

G(s) is a row, so the return difference has the determinant D(s) = 1 + G(s) G(−s)ᵀ. The eigenvalues
are its roots in Re s < 0, and −|a_n| for each mode that is no pole of G.
"""

import numpy as np

from ...model.results import slowest_first
from .. import roots
from .equation import PlateEquation
from .modes import rate_beyond
from .transfer import Transfer

_SPARE = 8  # eigenvalues past those asked for, among which the count looks for a gap
_SEARCHES = 3  # each among twice the modes of the last
_UNCOUPLED = 1e-14  # a residue this far below those of the whole plate is rounding
# The rational fit of the fast modes only starts the roots off. Its poles have this step in their
# logarithm, and run to this many times the fastest rate. Its rank is cut to keep its terms small.
_FIT_STEP, _FIT_ABOVE, _FIT_RANK = 0.3, 1e3, 1e-10
_SAMPLES_PER_POLE = 4


def coherent_eigenvalues(equation: PlateEquation, count: int, level: int) -> np.ndarray:
    """The `count` slowest. A higher `level` rounds differently."""
    for search in range(_SEARCHES):
        top = rate_beyond(equation.plate, (count + _SPARE) << search)
        determinant = _Determinant(equation, top, level)
        moved = roots.polish(determinant.log_without_poles, determinant.estimates())
        found = slowest_first(np.append(moved, -determinant.unmoved))
        if len(found) < count or (last := -found[count - 1].real) >= top:
            continue
        poles = np.abs(determinant.poles)
        marks = np.unique(np.concatenate([-moved.real, poles, [last, top]]).clip(last, top))
        widest = np.diff(marks).argmax()
        line = (marks[widest] + marks[widest + 1]) / 2
        turns = roots.half_turns(determinant.log, line, equation.fastest)
        if (-moved.real < line).sum() == (poles < line).sum() + turns:
            return found[:count]
    raise equation.failure(f"it could not find every one of the {count} slowest eigenvalues")


class _Determinant:
    """D(s) for |Re s| ≤ `top`. G has the slow `poles` −a_n. The other slow modes are `unmoved`."""

    def __init__(self, equation: PlateEquation, top: float, level: int) -> None:
        self._equation, self._top = equation, top
        self._transfer = transfer = Transfer(equation, 2 * top - max(equation.slowest, 0.0), level)
        spaces = transfer.slow.eigenspaces()
        firsts = np.array([space[0] for space in spaces])
        residues = np.add.reduceat(transfer.sources * transfer.inputs, firsts)
        scale = abs(equation.amplitude) * np.abs(equation.mixing).max()
        coupled = np.abs(residues).max(axis=1) > _UNCOUPLED * scale
        self.poles, self._residues = -transfer.slow.decay[firsts[coupled]], residues[coupled]
        self.unmoved = np.abs(np.delete(transfer.slow.decay, firsts[coupled]))

    def log(self, s: np.ndarray) -> np.ndarray:
        return np.log(1 + (self._response(s) * self._response(-s)).sum(axis=1))

    def log_without_poles(self, s: np.ndarray) -> np.ndarray:
        factors = (s[:, None] - self.poles) * (s[:, None] + self.poles) / self._top**2
        return self.log(s) + np.log(factors).sum(axis=1)

    def estimates(self) -> np.ndarray:
        """Of the roots up to `top`: the eigenvalues of a Hamiltonian matrix for a rational G."""
        fast_poles, fast_residues = self._fit()
        poles = np.append(self.poles, fast_poles)
        residues = np.vstack([self._residues, fast_residues])
        sizes = np.sqrt(np.linalg.norm(residues, axis=1))
        outputs = residues / np.where(sizes, sizes, 1)[:, None]
        hamiltonian = np.block(
            [[np.diag(poles), -np.outer(sizes, sizes)], [-outputs @ outputs.T, -np.diag(poles)]]
        )
        stable = np.sort_complex(np.linalg.eigvals(hamiltonian))[: len(poles)]
        # A root below the matrix's rounding may come out as 0, which no relative step leaves.
        stable[stable == 0] = -np.finfo(float).eps * self._top
        return stable[-stable.real < self._top]

    def _response(self, s: np.ndarray) -> np.ndarray:
        return (1 / (s[:, None] - self.poles)) @ self._residues + self._transfer.fast(s)[:, 0]

    def _fit(self) -> tuple[np.ndarray, np.ndarray]:
        """Real poles and residues for the fast modes. Good on Re s = −`top`, so to its right."""
        gap = self._transfer.cut - self._top
        e_folds = np.log(_FIT_ABOVE * max(self._equation.fastest / gap, 1))
        distances = gap * np.exp(np.arange(0, e_folds, _FIT_STEP))
        heights = gap * np.sinh(np.linspace(0, e_folds + 2, _SAMPLES_PER_POLE * len(distances)))
        weights = np.hypot(gap, heights)[:, None]
        design = weights / np.add.outer(1j * heights, distances)
        target = weights * self._transfer.fast(1j * heights - self._top)[:, 0]
        design, target = (np.vstack([part.real, part.imag]) for part in (design, target))
        return -self._top - distances, np.linalg.lstsq(design, target, rcond=_FIT_RANK)[0]
