"""Heat that spreads along a rod. On the plate it is the product of that along its two rods."""

import numpy as np
from numpy.polynomial import legendre

from ...model import Rod
from ...model.profile import Profile
from .. import rod

FADED = 38.0
"""exp(−FADED) is below rounding."""

# Until this time, in ℓ²/κ, heat that has crossed the rod has faded, even at 45° off the real axis.
_EARLY = np.sqrt(0.5) / (4 * FADED)
_MODES = 40  # the next has faded by then
_DEPTH_NODES = 32  # of a Gauss rule across the layer that an end has cooled


class Heat:
    """Solutions of z_t = κ z_xx, times exp(a_0 t) so that none overflows or underflows.

    Entry [i, j] is at t[i] and x[j]. The times may be complex, within 45° of the positive axis.
    Early ones take the source and its image in each end, and later ones take the modes.
    """

    def __init__(self, along: Rod) -> None:
        self._rod, self._modes = along, rod.RodModes(along, _MODES)
        self._integrals = self._modes.moments(Profile(1.0, along.length, "1"))

    def from_point(self, t: np.ndarray, x: np.ndarray, source: float) -> np.ndarray:
        """From z = δ(· − `source`)."""
        early, values = self._late(t, x, source)
        width = self._width(t[early])
        total = np.exp(-(((x - source) / width) ** 2))
        distances = (x + source, (self._rod.length - x) + (self._rod.length - source))
        for loss, distance in zip(self._rod.losses, distances, strict=True):
            depth = distance / width
            total += np.exp(-(depth**2)) * _reflection(depth, self._biot(loss, width))
        values[early] = total * (self._undecayed(t[early]) / (np.sqrt(np.pi) * width))
        return values

    def from_constant(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """From z = 1."""
        early, values = self._late(t, x, None)
        width = self._width(t[early])
        total = np.ones_like(values[early])
        for loss, distance in zip(self._rod.losses, (x, self._rod.length - x), strict=True):
            if loss:
                total -= self._cooling(distance / width, loss, width)
        values[early] = total * self._undecayed(t[early])
        return values

    def left_of_constant(self, t: np.ndarray) -> np.ndarray:
        """∫ z dx, from z = 1."""
        rates, is_early = self._modes.decay - self._modes.decay[0], self._is_early(t)
        values = np.exp(-np.outer(t, rates)) @ self._integrals**2
        nodes, weights = legendre.leggauss(_DEPTH_NODES)
        width, half = self._width(t[is_early]), np.sqrt(FADED) / 2
        total = np.full_like(width, self._rod.length)
        for loss in filter(None, self._rod.losses):
            total -= (
                width * half * self._cooling(half * (1 + nodes), loss, width) @ weights[:, None]
            )
        values[is_early] = (total * self._undecayed(t[is_early]))[:, 0]
        return values

    def _cooling(self, depth: np.ndarray, loss: float, width: np.ndarray) -> np.ndarray:
        """What an end has taken from z = 1, at `depth` widths from it."""
        biot = self._biot(loss, width)
        kept = 0 if biot is None else _erfcx(depth + biot)
        return np.exp(-(depth**2)) * (_erfcx(depth) - kept)

    def _is_early(self, t: np.ndarray) -> np.ndarray:
        return np.abs(t) * self._rod.rate < _EARLY

    def _late(
        self, t: np.ndarray, x: np.ndarray, source: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which times are early, and the values at the others."""
        early = self._is_early(t)
        values = np.empty((len(t), len(x)), dtype=t.dtype)
        if not early.all():
            rates = self._modes.decay - self._modes.decay[0]
            kept = slice(np.searchsorted(rates, FADED / t[~early].real.min()))
            start = self._integrals if source is None else self._modes(np.array([source]))[:, 0]
            amplitudes = start[kept] * np.exp(-np.outer(t[~early], rates[kept]))
            values[~early] = amplitudes @ self._modes(x, kept)
        return early, values

    def _width(self, t: np.ndarray) -> np.ndarray:
        return np.sqrt(4 * self._rod.diffusivity * t)[:, None]

    def _undecayed(self, t: np.ndarray) -> np.ndarray:
        return np.exp(self._modes.decay[0] * t)[:, None]

    def _biot(self, loss: float, width: np.ndarray) -> np.ndarray | None:
        """h √(t/κ), or None at a Dirichlet end."""
        return None if np.isinf(loss) else loss * width / (2 * self._rod.diffusivity)


def _reflection(depth: np.ndarray, biot: np.ndarray | None) -> np.ndarray | float:
    """An image's strength, at `depth` widths from it: 1 in a Neumann end, −1 in a Dirichlet one."""
    if biot is None:
        return -1.0
    return 1 - 2 * np.sqrt(np.pi) * biot * _erfcx(depth + biot) if biot.any() else 1.0


def _erfcx(z: np.ndarray) -> np.ndarray:
    from scipy.special import erfcx  # slow to import, and a rod's series does without it

    return erfcx(z)
