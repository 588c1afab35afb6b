"""Hautus's test, on a projection that holds every mode that does not decay."""

import numpy as np

from ...model.errors import unreachable, unweighted
from ..system import Scales
from .basis import RitzModes
from .equation import Equation

# Relative to their size on the slow modes, a source or a weight this small on a mode misses it.
# A weight of low rank is a square, so it keeps twice the digits of a sparse one.
_UNREACHED = 1e-10
_UNWEIGHTED_LOW_RANK, _UNWEIGHTED = 1e-20, 1e-13
_SAME_MODE = 1e-8  # a defective eigenvalue keeps only half its digits


def check_solvable(
    equation: Equation,
    modes: RitzModes,
    inputs: np.ndarray,
    weight: np.ndarray,
    marginal: np.ndarray,
) -> None:
    """Raise `NoSolutionError` unless each of the `marginal` eigenvalues' modes is reached, and
    each neutral one weighted too. A growing one need not be: the optimum then mirrors it."""
    scales = equation.system.scales
    if equation.system.symmetric:
        marginal = -modes.rates
    marginal = marginal[marginal.real >= -scales.neutral]
    slowness = 1 / (1 + np.abs(modes.rates) / (scales.few_modes + scales.growth))
    reach = np.abs(inputs.T * np.sqrt(slowness)).max(axis=1)
    sources = inputs / np.where(reach > 0, reach, 1)
    least_weight = _UNWEIGHTED_LOW_RANK if equation.weight.has_low_rank else _UNWEIGHTED
    least_weight *= (np.diag(weight) * slowness).max()

    for number, value in enumerate(marginal[np.argsort(-marginal.real, kind="stable")]):
        neutral = value.real <= scales.neutral
        left, right = _eigenvectors(modes, value, scales, equation.system.symmetric)
        reaches = np.linalg.svd(left.conj() @ sources, compute_uv=False)
        if len(reaches) < len(left) or reaches.min() <= _UNREACHED:
            raise unreachable(equation.name, number, 1j * value.imag if neutral else value)
        if neutral and np.linalg.eigvalsh(right.conj() @ weight @ right.T)[0] <= least_weight:
            raise unweighted(equation.name, number, 1j * value.imag)


def _eigenvectors(
    modes: RitzModes, value: complex, scales: Scales, symmetric: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The left and the right ones, as orthonormal rows."""
    size = abs(value) + scales.unit
    if symmetric:
        same = np.abs(modes.rates + value) <= _SAME_MODE * size + scales.neutral
        return np.eye(len(same))[same], np.eye(len(same))[same]
    scale = 1 / np.sqrt(np.abs(modes.rates) + size)
    shifted = scale[:, None] * (modes.decay + value * np.eye(len(scale))) * scale
    left, singular, right = np.linalg.svd(shifted)
    null = singular <= max(_SAME_MODE, singular[-1])
    spans = left.T[null] * scale, right.conj()[null] * scale
    return np.linalg.qr(spans[0].T)[0].T, np.linalg.qr(spans[1].T)[0].T
