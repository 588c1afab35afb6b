"""A plate's transfer functions, with no truncation, by Ewald's splitting."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from ...model import Plate
from .equation import PlateEquation
from .heat import FADED
from .modes import PlateModes

_RAY = np.pi / 4  # below the real axis: there exp(−st) fades for real and imaginary s alike
_PANEL, _ORDER = 1.0, 14  # in log t. The ray is π/4 from where they grow, so this gives 1e-15
_SHORTEST = 1e-17  # over the fastest rate: earlier times add only rounding
_GROWTH = 2.0  # e-folds that the slowest mode may gain on the fast ones, before it is subtracted
_LEAST_GAP = 20.0  # in κ/ℓ², from 0 and from a_0 to the fast modes
_NUDGE = 8 * np.finfo(float).eps  # a few times the rounding of a mode's rate or value


class Coupling(Protocol):
    """From some inputs to some sources. `PlateEquation` says what the members mean."""

    plate: Plate
    slowest: float
    fastest: float

    def sources(self, modes: PlateModes) -> np.ndarray: ...
    def inputs(self, modes: PlateModes) -> np.ndarray: ...
    def impulse_response(self, t: np.ndarray) -> np.ndarray: ...


class EwaldSum:
    """G(s) = Σ_n c_n b_nᵀ / (s + a_n), where c_n has the sources' coefficients.

    The `slow` modes take in every a_n < `cut`, and are left to the caller, who knows how near
    their poles are. The fast modes' part is the Laplace transform of their impulse response: by
    quadrature of the heat kernel up to a short time, and by modes from then on. A higher `level`
    splits elsewhere and has more nodes.
    """

    def __init__(self, equation: Coupling, cut: float, level: int = 1) -> None:
        plate, slowest = equation.plate, equation.slowest
        self._slowest = slowest
        self.cut = cut = max(cut, max(slowest, 0.0) + _LEAST_GAP * plate.rate)
        self._end = np.exp(-1j * _RAY) * _GROWTH / (cut - slowest) / (1 + level / 4)
        modes = PlateModes.below(plate, cut + FADED / self._end.real)
        sources, inputs = equation.sources(modes), equation.inputs(modes)
        residues = (sources[:, :, None] * inputs[:, None]).reshape(len(modes), -1)
        slow = modes.decay < cut
        self.slow, self.sources, self.inputs = modes[slow], sources[slow], inputs[slow]
        self._decay, self._residues = modes.decay[~slow], residues[~slow]
        self._shape = (-1, sources.shape[1], inputs.shape[1])

        self._t, dt = _path(_SHORTEST / equation.fastest, abs(self._end), _ORDER + 2 * level)
        response = equation.impulse_response(self._t).reshape(len(dt), -1)
        response -= np.exp(-np.outer(self._t, self.slow.decay - slowest)) @ residues[slow]
        self._response = dt[:, None] * response

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Entry [j] is G(s[j]), for Re s > −`cut`."""
        slow = self.sources.T / np.add.outer(s, self.slow.decay)[:, None]
        return slow @ self.inputs + self.fast(s)

    def fast(self, s: np.ndarray) -> np.ndarray:
        """The fast modes' part of G, for Re s > −`cut`.

        Between points it is infinite, and is given less a real constant.
        """
        below = s.imag < 0
        upper = np.where(below, s.conj(), s)[:, None]
        early = np.exp(-(upper + self._slowest) * self._t)
        late = np.exp(-(upper + self._decay) * self._end) / (upper + self._decay)
        values = self._sum(early, late)
        values[below] = values[below].conj()
        return values

    def _sum(self, early: np.ndarray, late: np.ndarray) -> np.ndarray:
        modal = late.real @ self._residues + 1j * (late.imag @ self._residues)
        return (early @ self._response + modal).reshape(self._shape)


class Transfer(EwaldSum):
    """From B to the sources of a Riccati equation. An even `level` nudges the slow modes."""

    def __init__(self, equation: PlateEquation, cut: float, level: int) -> None:
        super().__init__(equation, cut, level)
        self.equation = equation
        if level % 2 == 0:
            self._nudge()

    def fast_squared(self, s: np.ndarray) -> np.ndarray:
        """Their part of Σ c_n b_nᵀ / (a_n² − s²), which is finite. Each s is real or imaginary."""
        values = np.empty((len(s), *self._shape[1:]))
        small = np.abs(s * self._end) < 1
        large = s[~small]
        difference = self.fast(-large) - self.fast(large)
        values[~small] = (difference / (2 * large[:, None, None])).real
        # The same, with the difference taken in closed form, where it would cancel.
        rates, decay, end = s[small, None], self._decay, self._end
        early = np.exp(-self._slowest * self._t) * np.sinh(rates * self._t) / rates
        late = np.cosh(rates * end) + decay * np.sinh(rates * end) / rates
        values[small] = self._sum(early, late * np.exp(-decay * end) / (decay**2 - rates**2)).real
        return values

    def _nudge(self) -> None:
        """Levels would share the modes' rounding, and hide what it does to a mode that is nearly
        neutral, repeated or out of reach."""
        equation, slow = self.equation, self.slow
        shifts = _NUDGE * slow.magnitudes * (-1.0) ** np.arange(len(slow))
        self.slow = replace(slow, decay=slow.decay + shifts)
        signs = np.random.default_rng(0).choice([-1, 1], self.inputs.shape)
        self.inputs += _NUDGE * signs @ equation.mixing / np.sqrt(equation.plate.area)
        if not equation.problem.coherent:
            self.sources = equation.amplitude * self.inputs


def _path(start: float, end: float, order: int) -> tuple[np.ndarray, np.ndarray]:
    """A Gauss rule in log t, from the real time `start` over to the ray, and along it to `end`.

    A real start leaves out the same real constant from G(s) and from its conjugate.
    """
    panels = int(np.log(end / start) / _PANEL) + 1
    breaks = np.linspace(np.log(start / end), 0, panels + 1) - 1j * _RAY
    breaks[0] = breaks[0].real
    nodes, weights = legendre.leggauss(order)
    half = np.diff(breaks)[:, None] / 2
    t = end * np.exp(breaks[:-1, None] + half * (1 + nodes))
    return t.ravel(), (t * half * weights).ravel()
