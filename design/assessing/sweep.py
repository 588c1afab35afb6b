"""The loop along the imaginary axis."""

import math

import numpy as np

from ...model import Controller, ConvergenceError
from ...model.frequencies import changes, decades, following, log_determinant, on_axis, refined
from ...model.plant import ClosedLoop, LoopPlant

# The grid is dense from this factor below the slowest rate to this factor above the fastest.
_BEYOND, _DENSE, _SPARSE = 100.0, 20, 3  # and its points in a decade, inside and outside
# Of the slowest rate. At the first the loop is static, up to its square. The grid starts at the
# second, where the gain of integrators does not yet drown I in I + L.
_STATIC, _FIRST = 1e-7, 1e-4
_LARGEST_CHANGE = 0.2  # of a logarithm between neighbours: curves look smooth, and peaks show
_FINEST = 5e-16  # relative: the least step, which ends the refinement at a pole on the axis
_BESIDE = 1e-4  # a pole, as a share of its way to the loop's nearest eigenvalue
_NEUTRAL = 1e-11  # of the plant's unit, or of the sampling rate: a slower pole is at 0
_MOST_RADIANS = 10_000  # of a delay's phase, which the grid follows one by one
# Shares of the loop's largest gain, or of 1 if that is less. Below the first, the phase may be
# rounding. Below the second, a plot has nothing more to show.
_FAINT, _SHOWN = 1e-10, 1e-3


class Sweep:
    """`transfer` is G and `control` is K at the `frequencies`. `static` stands for ω = 0, and `end`
    is the highest frequency: infinite, or Nyquist's."""

    def __init__(self, plant: LoopPlant, controller: Controller, spectrum: ClosedLoop) -> None:
        self._controller, self._response, self._detail = (
            controller,
            spectrum.response,
            spectrum.detail,
        )
        poles, self.end = controller.poles, math.pi / controller.dt if controller.dt else math.inf
        self.limits = (
            self.at(self.end) if controller.dt else (controller.D[None], plant.feedthrough[None])
        )
        """K and G at the `end`, each as a stack of one."""
        points = np.concatenate([poles, spectrum.eigenvalues, plant.open_eigenvalues])
        rates = np.append(np.abs(points), plant.rates)
        rates = rates[rates > _NEUTRAL * (1 / controller.dt if controller.dt else plant.unit)]
        slowest = min(float(rates.min(initial=plant.rates[0])), self.end)
        self._low, high = slowest / _BEYOND, _BEYOND * float(rates.max(initial=plant.rates[1]))
        turning = min(self.end, self._detail) if spectrum.delay else 0.0
        grids = (
            decades(_FIRST * slowest, self._low, 1),
            decades(self._low, high, _DENSE),
            decades(high, max(self._response.top, _BEYOND * high), _SPARSE),
            np.linspace(0, turning, 1 + min(int(turning * spectrum.delay), _MOST_RADIANS))[1:],
        )
        self.static = _STATIC * slowest
        grid = following(np.concatenate(grids), np.append(poles, spectrum.roots), 0)
        if controller.dt:
            grid = np.append(grid[grid < self.end * (1 - _BESIDE)], self.end)
        self._resonances = poles[poles.imag > 0]
        self._radii = _BESIDE * np.abs(self._resonances[:, None] - spectrum.roots).min(axis=1)
        self.frequencies, self.transfer, followed = refined(
            lambda frequencies: self._response(1j * frequencies),
            grid,
            self._is_coarse,
        )
        if spectrum.stable and not followed:
            raise ConvergenceError(
                "the loop's frequency response turns too often to be followed, "
                "so its margins cannot be found"
            )
        self.control = controller.transfer(on_axis(self.frequencies, poles))
        self.loop: np.ndarray = -self.control @ self.transfer

    def at(self, frequency: float) -> tuple[np.ndarray, np.ndarray]:
        """K and G at one more `frequency`, each as a stack of one."""
        s = on_axis(np.array([frequency]), self._controller.poles)
        return self._controller.transfer(s), self._response(s)

    @property
    def is_clear(self) -> np.ndarray:
        """Where the loop's gain is well above rounding."""
        return _above(self.loop, _FAINT)

    def is_apart(self, frequencies: np.ndarray) -> np.ndarray:
        """From the controller's resonances. Beside one, L drowns I in I + L, and S is flat."""
        return (np.abs(1j * frequencies[:, None] - self._resonances) >= self._radii).all(axis=1)

    def shown(self, marks: list[float]) -> np.ndarray:
        """Which frequencies a plot needs, if it is to have the `marks` too."""
        last = max(
            [
                *self.frequencies[_above(self.loop, _SHOWN)][-1:],
                *filter(math.isfinite, marks),
                _BEYOND * self._low,
            ]
        )
        within = (self.frequencies >= self._low) & (self.frequencies <= 2 * last)
        return within & self.is_apart(self.frequencies)

    def _is_coarse(self, frequencies: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        loop = -self._controller.transfer(on_axis(frequencies, self._controller.poles)) @ transfer
        with np.errstate(invalid="ignore"):  # at a root on the axis
            turning = changes(log_determinant(np.eye(loop.shape[1]) + loop)) > _LARGEST_CHANGE
        apart = self.is_apart(frequencies)
        turning &= apart[:-1] & apart[1:]
        sizes = np.linalg.norm(loop, axis=(1, 2))
        moving = np.linalg.norm(np.diff(loop, axis=0), axis=(1, 2)) > _LARGEST_CHANGE * sizes[1:]
        # A power of ω hides nothing, so far out only a turning phase is followed.
        overlaps = (loop[:-1].conj() * loop[1:]).sum(axis=(1, 2)).real
        swinging = overlaps < np.cos(_LARGEST_CHANGE) * sizes[:-1] * sizes[1:]
        moving &= (swinging | _above(loop, _SHOWN)[:-1]) & _above(loop, _FAINT)[:-1]
        divisible = np.diff(frequencies) > _FINEST * frequencies[1:]
        within = (frequencies[:-1] >= self._low) & (frequencies[:-1] < self._detail)
        return (turning | moving) & divisible & within


def _above(loop: np.ndarray, share: float) -> np.ndarray:
    sizes = np.linalg.norm(loop, axis=(1, 2))
    return sizes > share * min(1.0, sizes.max())
