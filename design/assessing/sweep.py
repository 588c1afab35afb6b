"""The loop along the imaginary axis."""

import numpy as np

from ...analytic.plant import OpenRod
from ...model import ConvergenceError
from ...model.schur import SchurForm
from .sampling import changes, decades, following, log_determinant, refined
from .spectrum import Spectrum

# The grid is dense from this factor below the slowest rate to this factor above the fastest.
_BEYOND, _DENSE, _SPARSE = 100.0, 20, 3  # and its points in a decade, inside and outside
# Of the slowest rate. At the first the loop is static, up to its square. The grid starts at the
# second, where the gain of integrators does not yet drown I in I + L.
_STATIC, _FIRST = 1e-7, 1e-4
_LARGEST_CHANGE = 0.2  # of a logarithm between neighbours: curves look smooth, and peaks show
_FINEST = 5e-16  # relative: the least step, which ends the refinement at a pole on the axis
_NEUTRAL = 1e-11  # of the rod's rate: a slower pole is at 0
# Shares of the loop's largest gain, or of 1 if that is less. Below the first, the phase may be
# rounding. Below the second, a plot has nothing more to show.
_FAINT, _SHOWN = 1e-10, 1e-3


class Sweep:
    """`rod` is G and `control` is K at the `frequencies`. `static` stands for the frequency 0."""

    def __init__(self, plant: OpenRod, feedback: SchurForm, spectrum: Spectrum) -> None:
        self._feedback, self._response = feedback, spectrum.response
        points = np.concatenate([feedback.poles, spectrum.eigenvalues, plant.open_eigenvalues])
        rates = np.append(np.abs(points), plant.rates)
        rates = rates[rates > _NEUTRAL * plant.case.rod.rate]
        slowest = float(rates.min(initial=plant.rates[0]))
        self._low, high = slowest / _BEYOND, _BEYOND * float(rates.max(initial=plant.rates[1]))
        grids = (
            decades(_FIRST * slowest, self._low, 1),
            decades(self._low, high, _DENSE),
            decades(high, max(self._response.top, _BEYOND * high), _SPARSE),
        )
        self.static = _STATIC * slowest
        grid = following(np.concatenate(grids), np.append(feedback.poles, spectrum.roots), 0)
        to_poles = np.abs(1j * grid[:, None] - feedback.poles).min(axis=1, initial=np.inf)
        self.frequencies, self.rod, followed = refined(
            lambda frequencies: self._response(1j * frequencies),
            grid[to_poles > _FINEST * grid],
            self._is_coarse,
        )
        if spectrum.stable and not followed:
            raise ConvergenceError(
                "the loop's frequency response turns too often to be followed, "
                "so its margins cannot be found"
            )
        self.control = feedback(1j * self.frequencies)
        self.loop: np.ndarray = -self.control @ self.rod

    def at(self, frequency: float) -> tuple[np.ndarray, np.ndarray]:
        """K and G at one more `frequency`, each as a stack of one."""
        s = np.array([1j * frequency])
        return self._feedback(s), self._response(s)

    @property
    def is_clear(self) -> np.ndarray:
        """Where the loop's gain is well above rounding."""
        return _above(self.loop, _FAINT)

    def shown(self, marks: list[float]) -> np.ndarray:
        """Which frequencies a plot needs, if it is to have the `marks` too."""
        last = max([*self.frequencies[_above(self.loop, _SHOWN)][-1:], *marks, _BEYOND * self._low])
        return (self.frequencies >= self._low) & (self.frequencies <= 2 * last)

    def _is_coarse(self, frequencies: np.ndarray, rod: np.ndarray) -> np.ndarray:
        loop = -self._feedback(1j * frequencies) @ rod
        with np.errstate(invalid="ignore"):  # at a root on the axis
            turning = changes(log_determinant(np.eye(loop.shape[1]) + loop)) > _LARGEST_CHANGE
        sizes = np.linalg.norm(loop, axis=(1, 2))
        moving = np.linalg.norm(np.diff(loop, axis=0), axis=(1, 2)) > _LARGEST_CHANGE * sizes[1:]
        # A power of ω hides nothing, so far out only a turning phase is followed.
        overlaps = (loop[:-1].conj() * loop[1:]).sum(axis=(1, 2)).real
        swinging = overlaps < np.cos(_LARGEST_CHANGE) * sizes[:-1] * sizes[1:]
        moving &= (swinging | _above(loop, _SHOWN)[:-1]) & _above(loop, _FAINT)[:-1]
        divisible = np.diff(frequencies) > _FINEST * frequencies[1:]
        return (turning | moving) & divisible & (frequencies[:-1] >= self._low)


def _above(loop: np.ndarray, share: float) -> np.ndarray:
    sizes = np.linalg.norm(loop, axis=(1, 2))
    return sizes > share * min(1.0, sizes.max())
