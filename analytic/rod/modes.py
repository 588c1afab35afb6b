"""The rod's own modes, A φ_n = −a_n φ_n, orthonormal in L²."""

import numpy as np

from ...model import Rod
from ...model.profile import Profile
from .. import harmonics, quadrature

_BLOCK_ENTRIES = 2**18  # values of modes held at once: 2 MB
# Halvings that take a bracket to the last bit: of ω, and of a low mode's ω², which may be tiny.
_BISECTIONS, _LOW_BISECTIONS = 56, 64
_LOW_PANELS = 4  # a low mode has less than a wave on the rod
_MANY = 64  # modes, from which adding angles is faster than a sine for each


class RodModes:
    """The `count` slowest modes. `decay` holds the a_n, which rise with n.

    With y = x/ℓ and H = hℓ/κ, a mode is sin(ωy + α), where tan α = ω/H at each end. That form
    degenerates as ω² falls to 0 and below, so the at most two low modes, with ω² < 1, are built
    from their end values instead.
    """

    def __init__(self, rod: Rod, count: int) -> None:
        self.rod = rod
        self._biot = np.array(rod.losses) * rod.length / rod.diffusivity
        self._low = self._low_modes()[:count]
        self._omega = self._frequencies(np.arange(count))
        left, right = np.arctan2(self._omega, self._biot[:, None])
        self._phase = left
        norm = 0.5 + (np.sin(2 * left) + np.sin(2 * right)) / (4 * self._omega)
        self._amplitude = 1 / np.sqrt(norm * rod.length)
        squares = self._omega**2
        squares[: len(self._low)] = [square for square, _ in self._low]
        self.decay = rod.rate * squares - rod.reaction

    @property
    def wavenumbers(self) -> np.ndarray:
        """ω of each mode, or 1 for a low one."""
        return self._omega

    def __call__(self, x: np.ndarray, which: slice = slice(None)) -> np.ndarray:
        """Entry [n, j] is φ_n(x[j])."""
        numbers = range(len(self.decay))[which]
        if self._are_many_cosines(numbers):
            values = harmonics.cosines(len(numbers), x / self.rod.length)
            values *= self._cosine_amplitudes(len(numbers))
            return values
        return self._sample(x, which, slope=False)

    def slope(self, x: np.ndarray, which: slice = slice(None)) -> np.ndarray:
        return self._sample(x, which, slope=True)

    def sum(self, coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Entry [k, j] is Σ_n coefficients[n, k] φ_n(x[j]), summed in blocks to bound memory."""
        total = np.zeros((coefficients.shape[1], len(x)))
        if self._are_many_cosines(range(len(coefficients))):
            scaled = coefficients * self._cosine_amplitudes(len(coefficients))
            step = 1 + _BLOCK_ENTRIES // len(coefficients)
            for start in range(0, len(x), step):
                block = slice(start, start + step)
                total[:, block] = harmonics.cosine_sum(scaled, x[block] / self.rod.length)
            return total
        step = 1 + _BLOCK_ENTRIES // max(len(x), 1)
        for start in range(0, len(coefficients), step):
            block = slice(start, min(start + step, len(coefficients)))
            total += coefficients[block].T @ self(x, block)
        return total

    def moments(self, profile: Profile) -> np.ndarray:
        """∫ profile · φ_n dx. Filon's idea keeps the cost level however fast φ_n oscillates."""
        length, low = self.rod.length, slice(len(self._low))
        breaks = quadrature.resolve(profile, length)
        series = quadrature.expand(profile, breaks) * 1j ** np.arange(quadrature.ORDER)
        if profile.constant is not None:
            series = series[:, :1]
        centres = (breaks[:-1] + breaks[1:]) / (2 * length)
        widths = np.exp2(np.round(np.log2(np.diff(breaks) / length)))
        total = np.zeros(len(self.decay), dtype=complex)
        for width in np.unique(widths):
            # ∫ P_k(t) exp(iνt) dt = 2 iᵏ j_k(ν) over [−1, 1].
            bessel = _spherical_bessel(series.shape[1], self._omega[:, None] * width / 2)
            waves = np.exp(1j * np.outer(self._omega, centres[widths == width]))
            total += width * length * (bessel * (waves @ series[widths == width])).sum(axis=1)
        result = self._amplitude * (np.exp(1j * self._phase) * total).imag
        x, weights = quadrature.gauss(quadrature.refine(breaks, _LOW_PANELS))
        result[low] = self(x, low) @ (weights * profile(x))
        return result

    def _are_many_cosines(self, numbers: range) -> bool:
        """An insulated rod's modes are the multiples of one angle."""
        return len(numbers) >= _MANY and numbers == range(len(numbers)) and not self._biot.any()

    def _cosine_amplitudes(self, count: int) -> np.ndarray:
        return np.sqrt(np.where(np.arange(count), 2, 1) / self.rod.length)[:, None]

    def _sample(self, x: np.ndarray, which: slice, slope: bool) -> np.ndarray:
        length, omega = self.rod.length, self._omega[which, None]
        angle = omega * (x / length) + self._phase[which, None]
        values = omega / length * np.cos(angle) if slope else np.sin(angle, out=angle)
        values *= self._amplitude[which, None]
        for row, n in enumerate(range(len(self.decay))[which][:2]):
            if n < len(self._low):
                square, ends = self._low[n]
                shape = _from_ends(square, ends, x / length, slope)
                values[row] = shape / length ** (1.5 if slope else 0.5)
        return values

    def _frequencies(self, n: np.ndarray) -> np.ndarray:
        """Solve ω + α_left + α_right = (n + 1)π for ω ≥ 1."""
        if np.isin(self._biot, (0, np.inf)).all():
            return np.maximum((n + np.isinf(self._biot).sum() / 2) * np.pi, 1)
        low, high = np.maximum((n - 1) * np.pi, 1), (n + 1) * np.pi
        for _ in range(_BISECTIONS):
            omega = (low + high) / 2
            above = omega + np.arctan2(omega, self._biot[:, None]).sum(axis=0) > (n + 1) * np.pi
            low, high = np.where(above, low, omega), np.where(above, omega, high)
        return omega

    def _low_modes(self) -> list[tuple[float, np.ndarray]]:
        """ω² and the end values of each mode with ω² < 1."""
        if not self._biot.any():
            return [(0.0, np.ones(2))]
        clamped = np.isinf(self._biot)
        scale = 1 / np.sqrt(1 + np.abs(self._biot))

        def balance(square: float) -> tuple[np.ndarray, np.ndarray]:
            """The heat lost at each end per unit end value: singular at a mode, falling in ω²."""
            near, far = _from_ends(square, np.array([0.0, 1.0]), np.array([1.0, 0.0]), True)
            losses = np.diag(np.where(clamped, 0, self._biot))
            flux = np.array([[near, -far], [-far, near]]) + losses
            return np.linalg.eigh(flux * np.outer(scale, scale) + np.diag(clamped))

        y, weights = quadrature.gauss(np.linspace(0, 1, _LOW_PANELS + 1))
        modes = []
        for n in np.flatnonzero(balance(1.0)[0] < 0):
            low, high = -((2.0 - min(self._biot.min(), 0)) ** 2), 1.0
            for _ in range(_LOW_BISECTIONS):
                square = (low + high) / 2
                low, high = (low, square) if balance(square)[0][n] < 0 else (square, high)
            ends = balance(square)[1][:, n] * scale
            norm = np.sqrt(weights @ _from_ends(square, ends, y, slope=False) ** 2)
            modes.append((square, ends / norm))
        return modes


def _spherical_bessel(count: int, column: np.ndarray) -> np.ndarray:
    """Entry [n, k] is j_k(column[n]), for positive arguments."""
    if count == 1:  # all that a constant needs, which spares it a slow import
        return np.sin(column) / column
    from scipy.special import spherical_jn

    return spherical_jn(np.arange(count), column)


def _from_ends(square: float, ends: np.ndarray, y: np.ndarray, slope: bool) -> np.ndarray:
    """The solution of u'' = −ω² u with u(0), u(1) = `ends`, or its slope, for ω² < π²."""
    omega = np.sqrt(complex(square))
    if slope:
        left, right = -np.cos(omega * (1 - y)), np.cos(omega * y)
    else:
        left, right = (1 - y) * np.sinc(omega * (1 - y) / np.pi), y * np.sinc(omega * y / np.pi)
    return ((ends[0] * left + ends[1] * right) / np.sinc(omega / np.pi)).real
