"""The optimal loop in the frequency domain, and from that the modal coefficients of P B.

The return difference F obeys F(−s)ᵀ F(s) = I + Bᵀ (−s − A)⁻¹ W (s − A)⁻¹ B. On a mode that decays,
P B has the coefficients p_nᵀ = c_nᵀ f(a_n), where c_n has those of the sources, and

    f(a) = √q F(a)⁻¹ / 2a  for a local weight,      f(a) = G(a) F(a)⁻¹  for a coherent one
"""

import numpy as np

from ..factorisation import Axis, outer_factor
from ..stabiliser import Stabiliser
from .equation import PlateEquation
from .modes import PlateModes
from .transfer import Transfer

# The step in log ω at level 0, and its ratio to the next. A local weight's poles are real. A
# coherent one's may be half as far from the axis.
_LOCAL_STEP, _COHERENT_STEP, _STEP_RATIO = 0.18, 0.12, 1.3
_TOP = 1e15  # times the fastest rate. The integrands fall like 1/ω²
_NEARLY_NEUTRAL = 0.1  # of every other rate: f would lose digits on so slow a mode


class PlateLoop:
    """`sensitivity` is F⁻¹ at the rates of `axis`. `rate` is that of the slowest eigenvalue.

    At those rates `fast` is the fast modes' part of G for a coherent weight. For a local one it
    is their part of F* F, with the I.
    """

    def __init__(self, equation: PlateEquation, rate: float, level: int) -> None:
        self.equation, problem = equation, equation.problem
        self.transfer = transfer = Transfer(equation, 0.0, level)
        decay = transfer.slow.decay
        # Each level moves the modes elsewhere, so that the levels share no rounding.
        margin = min(rate, equation.plate.rate) / (1 + level / 4)
        following = np.append(decay, transfer.cut)
        is_apart = decay <= _NEARLY_NEUTRAL * np.minimum(margin, following[1:])
        moved = int(np.flatnonzero(is_apart).max(initial=-1)) + 1
        stabiliser = Stabiliser(-decay[:moved], transfer.inputs[:moved], margin)

        step = (_COHERENT_STEP if problem.coherent else _LOCAL_STEP) / _STEP_RATIO**level
        scale = min(margin if moved else rate, following[moved]) / 2
        self.axis = Axis(scale, step, _TOP * equation.fastest)
        s, identity = self.axis.rates, np.eye(len(equation.mixing))
        responses = 1 / np.add.outer(s, decay)
        if problem.coherent:
            self.fast = transfer.fast(s)
            weighted = (responses @ (transfer.sources * transfer.inputs))[:, None] + self.fast
            rest = np.broadcast_to(identity, (len(s), *identity.shape))
        else:
            self.fast = identity + equation.amplitude * transfer.fast_squared(s)
            weighted = np.abs(responses)[:, :, None] * transfer.sources
            rest = np.linalg.cholesky(self.fast).conj().swapaxes(-1, -2)
        first = stabiliser.return_difference(s)
        roots = np.linalg.qr(np.concatenate([weighted, rest], axis=1), "r") @ np.linalg.inv(first)
        outer = outer_factor(
            self.axis, roots, -decay[:moved], problem.name, scalar_start=problem.coherent
        )
        self.sensitivity = np.linalg.inv(outer[: len(s)] @ first)
        # F is the outer factor times the stabiliser's. Its residue at a mode has the gain on it.
        self._moved = -np.einsum("nkl,nl->nk", outer[len(s) :].real, stabiliser.gains)
        self._samples = (
            weighted @ self.sensitivity if problem.coherent else self.sensitivity - identity
        ).real

    def multiplier(self, a: np.ndarray) -> np.ndarray:
        """f at each of the rates `a`, by Poisson's integral over the axis."""
        kernel = self.axis.weights / np.add.outer(a**2, self.axis.rates.imag**2)
        integral, a = np.tensordot(kernel, self._samples, 1), a[:, None, None]
        if self.equation.problem.coherent:
            return 2 * a * integral
        return self.equation.amplitude * (integral + np.eye(integral.shape[1]) / (2 * a))

    def coefficients(self, modes: PlateModes) -> np.ndarray:
        """Row n is p_n. The `modes` are the slowest, and take in the transfer's slow ones."""
        others = modes[len(self._moved) :]
        sources = self.equation.sources(others)
        rows = np.einsum("nj,njk->nk", sources, self.multiplier(others.decay))
        return np.vstack([self._moved, rows])
