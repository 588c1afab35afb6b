"""Both kinds of gain anywhere on the body, with their whole series summed."""

import numpy as np

from .green import green
from .loop import StructureLoop
from .modes import StructureModes, modes_below

_LEAST_MODES, _MOST_MODES = 32, {1: 2**14, 2: 2**9}  # summed one by one, by the body's order
_RINGING = 2**10  # likewise with β = 0, where the shares follow no smooth law
# The fit's poles have this step in their logarithm, and span from a little below the first mode
# that it stands for, to this factor past the modes that are critically damped.
_STEP, _BELOW, _ABOVE = 0.6, 20.0, 1e10
_SAMPLES_PER_POLE, _RANK, _MISFIT = 4, 1e-13, 1e-10


class StructureGain:
    """On the fast modes, the shares are fitted by Σ_j C_j/(λ + σ_j). Each term of that is a Green's
    function, and holds the kink at a device. What they miss is summed mode by mode."""

    def __init__(self, loop: StructureLoop, level: int) -> None:
        self._body, self._positions = body, positions = loop.body, loop.problem.positions
        if body.damping.stiffness:
            count = max(_LEAST_MODES, 2 * modes_below(body, loop.problem.bandwidth)) << level
            while self._fit(loop, count) > _MISFIT and count < _MOST_MODES[body.order] << level:
                count *= 2
        else:
            count = _RINGING << level
            far = _ABOVE**0.5 * StructureModes(body, count).eigenvalues[-1:]
            self._shifts, self._terms = np.zeros(1), far * loop.coefficients(far)
            self._terms *= not loop.problem.coherent  # whose shares fall faster, and ring
        self._modes = modes = StructureModes(body, count)
        fitted = np.tensordot(1 / np.add.outer(modes.eigenvalues, self._shifts), self._terms, 1)
        rest = loop.coefficients(modes.eigenvalues) - fitted
        self._remainder = np.einsum("nkj,nj->kn", rest, modes.at_sites(positions))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """A row for each device's gain, and then one for each velocity gain."""
        kernels = green(self._body, -self._shifts, x, self._positions).real
        total = np.einsum("jks,jxs->kx", self._terms, kernels, optimize=True)
        total += self._modes.sum(self._remainder, x)
        total[:, np.isin(x, self._body.held_ends)] = 0
        return total

    def _fit(self, loop: StructureLoop, count: int) -> float:
        """From mode `count` on. It gives the misfit, relative to each row's largest λ · share."""
        body, cut = self._body, StructureModes(self._body, count).eigenvalues[-1]
        top = _ABOVE * max(cut, body.density / body.damping.stiffness**2)
        self._shifts = np.exp(np.arange(np.log(cut / _BELOW), np.log(top), _STEP))
        samples = np.geomspace(cut, top, _SAMPLES_PER_POLE * len(self._shifts))
        target = samples[:, None, None] * loop.coefficients(samples)
        terms = samples[:, None] / np.add.outer(samples, self._shifts)
        fit = np.linalg.lstsq(terms, target.reshape(len(samples), -1), rcond=_RANK)[0]
        self._terms = fit.reshape(-1, *target.shape[1:])
        gaps = np.abs(np.tensordot(terms, self._terms, 1) - target).max(axis=(0, 2))
        return float((gaps / np.abs(target).max(axis=(0, 2)).clip(np.finfo(float).tiny)).max())
