"""Spectral factorisation, Φ = F* F, of a matrix function sampled on the imaginary axis."""

import numpy as np
import scipy.linalg

from ..model import ConvergenceError

_STEPS = 60
# Newton's method ends at rounding, or where its steps are small and have stopped shrinking.
_CONVERGED, _STAGNATED = 1e-14, 1e-6


class Axis:
    """The trapezoidal rule in t, where ω = `scale` · sinh t, for ω from 0 to `top`.

    It converges exponentially as the `step` falls, for a function of s = iω that has no
    singularity nearer to 0 than `scale`. The function at −ω is taken to be the conjugate.
    """

    def __init__(self, scale: float, step: float, top: float) -> None:
        self.scale, self.step = scale, step
        self._t = step * (0.5 + np.arange(np.ceil(np.arcsinh(top / scale) / step)))
        self.rates = 1j * scale * np.sinh(self._t)
        # The real part of the sum with these is (1/2π) ∫ dω over the whole axis.
        self.weights = scale * np.cosh(self._t) * step / np.pi

    def cauchy(self, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """M and N for which M f + N f̄ is the part of f that is analytic for Re s > 0.

        It is given at `rates`, and then at the `others`, which are real, and not negative
        unless they are far nearer to 0 than `scale`.
        """
        targets = np.append(self.rates, others)[:, None]
        t = np.append(self._t, np.arcsinh(-1j * others / self.scale + 0j))[:, None]
        matrices = []
        for side in (1, -1):
            # The correction for the pole of Cauchy's kernel. On the axis it is 0 and 2 in turn.
            correction = 1 - np.exp(-1j * np.pi * (t - side * self._t) / self.step)
            on_axis = correction[: len(self._t)]
            on_axis[:] = on_axis.real.round()
            gaps = targets - side * self.rates
            matrices.append(correction * self.weights / 2 / np.where(gaps == 0, 1, gaps))
        np.fill_diagonal(matrices[0], 0.5)
        return matrices[0], matrices[1]


def outer_factor(
    axis: Axis, roots: np.ndarray, others: np.ndarray, name: str, *, scalar_start: bool = False
) -> np.ndarray:
    """F with F* F = `roots`* `roots`, at the axis's rates and then at the `others`.

    F and its inverse are analytic for Re s > 0, and F tends to I. This is Wilson's iteration, which
    is Newton's method. Each step multiplies F, so it keeps its digits however large or small it is.

    Where Φ is huge in one direction that turns with ω, the usual start is so far from normal that
    its rounding stays in F. A `scalar_start` takes more steps, and has no such flaw.
    """
    direct, mirrored = axis.cauchy(others)

    def analytic_part(samples: np.ndarray) -> np.ndarray:
        return np.tensordot(direct, samples, 1) + np.tensordot(mirrored, samples.conj(), 1)

    # For one input, exp [log Φ]₊ is the answer already.
    _, sizes, rows = np.linalg.svd(roots)
    identity = np.eye(roots.shape[1])
    if scalar_start:
        factor = np.exp(analytic_part(np.log((sizes**2).mean(axis=1))))[:, None, None] * identity
    else:
        logarithms = _adjoint(rows) @ (2 * np.log(sizes)[:, :, None] * rows)
        factor = scipy.linalg.expm(analytic_part(logarithms))
    previous = np.inf
    for _ in range(_STEPS):
        quotient = _adjoint(np.linalg.solve(_adjoint(factor[: len(roots)]), _adjoint(roots)))
        defect = _adjoint(quotient) @ quotient - identity
        factor += analytic_part(defect) @ factor
        change = np.abs(defect).max()
        if change <= _CONVERGED or previous / 2 <= change <= _STAGNATED:
            return factor
        previous = change
    raise ConvergenceError(
        f"the series for the {name} did not converge: the problem is too close to one "
        "with no stabilising solution for double precision"
    )


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)
