"""The plate from one set of sites to another, and a few rates that stand for all its fast modes."""

from collections.abc import Sequence

import numpy as np

from ...model import Plate
from .heat import Heat
from .modes import PlateModes, slowest_decay
from .transfer import EwaldSum

type Site = np.ndarray | None
"""A point, or None for the constant 1."""

FINE_STEP = 0.16
"""Between the logarithms of those rates. The error falls like exp(−π²/2 step)."""

_CROWDED = 1.5  # over so many e-folds the rates crowd toward the cut, as Chebyshev's nodes do
_SAMPLES_PER_RATE, _BELOW, _RANK = 3, 100, 1e-14


class Pairs:
    """A `Coupling` from the `starts` to the `ends`, for rates up to `fastest`."""

    def __init__(
        self, plate: Plate, ends: Sequence[Site], starts: Sequence[Site], fastest: float
    ) -> None:
        self.plate, self.slowest, self.fastest = plate, slowest_decay(plate), fastest
        self._ends, self._starts, self._heat = ends, starts, [Heat(rod) for rod in plate.rods]

    def sources(self, modes: PlateModes) -> np.ndarray:
        return _coefficients(modes, self._ends)

    def inputs(self, modes: PlateModes) -> np.ndarray:
        return _coefficients(modes, self._starts)

    def impulse_response(self, t: np.ndarray) -> np.ndarray:
        """Entry [i, j, k] is end j times exp((A + a_0) t[i]) times start k."""
        values = np.ones((len(t), len(self._ends), len(self._starts)), dtype=complex)
        is_point = np.array([end is not None for end in self._ends])
        for axis, heat in enumerate(self._heat):
            x = np.array([end[axis] for end in self._ends if end is not None])
            for column, start in zip(values.transpose(2, 0, 1), self._starts, strict=True):
                if start is None:
                    column[:, is_point] *= heat.from_constant(t, x)
                    column[:, ~is_point] *= heat.left_of_constant(t)[:, None]
                else:
                    column[:, is_point] *= heat.from_point(t, x, start[axis])
                    column[:, ~is_point] *= heat.from_constant(t, start[[axis]])
        return values


def lumped(
    sums: EwaldSum, top: float, highest: float, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rates α_k up to `top`, and matrices M_k with Σ M_k/(s + α_k) for the fast modes' part.

    The fit is along the imaginary axis, up to the frequency `highest`. By Cauchy's formula, it then
    sums any function of the rates that is analytic in the right half-plane as the modes do.
    """
    x = np.arange(0, np.log(top / sums.cut) + _CROWDED, step)
    rates = sums.cut * np.exp(x**2 / np.hypot(x, _CROWDED))
    count = int(_SAMPLES_PER_RATE * np.log(_BELOW * highest / sums.cut) / step)
    s = 1j * np.geomspace(sums.cut / _BELOW, highest, count)
    terms, values = rates / np.add.outer(s, rates), sums.fast(s)
    matrix, right = (np.vstack([x.real, x.imag]) for x in (terms, values.reshape(count, -1)))
    shares = np.linalg.lstsq(matrix, right, rcond=_RANK)[0]
    return rates, (rates[:, None] * shares).reshape(-1, *values.shape[1:])


def _coefficients(modes: PlateModes, sites: Sequence[Site]) -> np.ndarray:
    return np.column_stack(
        [modes.integrals() if site is None else modes(site[None])[:, 0] for site in sites]
    )
