"""The paper's eigenvalues, modes and filter. Functions take the `Problem` that they apply to."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import Case, InputError, Problem
from ...model.casefile import load_case_of
from ...model.values import plain
from ..rod import FULL_ACCURACY, Lumped
from .diagonal import SLOW_MODES, applies

_LEAST_LAG = 1e-8  # the series for ℋ has 20,000 terms there, and diverges at 0
_BISECTIONS = 56  # halvings that take a bracket to the last bit of the smallest root


def open_loop_eigenvalues(count: int) -> np.ndarray:
    return -((np.pi * np.arange(count)) ** 2)


def open_loop_modes(count: int, x: ArrayLike) -> np.ndarray:
    """Entry [n, j] is φⁿ(x[j]): 1, then √2 cos nπx."""
    n = np.arange(count)[:, None]
    return np.where(n == 0, 1, np.sqrt(2)) * np.cos(np.pi * n * np.ravel(x))


def stated_eigenvalues(problem: Problem, count: int) -> np.ndarray | None:
    """The closed-loop eigenvalues stated for one of the three examples; None for other problems."""
    count = plain(count)
    k = np.arange(count)
    if _same(problem, _example("example1").regulator):
        return -(((2 * k + 1) * np.pi) ** 2)
    if _same(problem, _example("example2").regulator):
        return -(((4 * k + 2) * np.pi) ** 2)
    if _same(problem, _example("example3").filter):
        return np.append(-filter_gain(problem).sum(), -16 * roots(count - 1) ** 2)
    return None


def filter_covariance(problem: Problem) -> float:
    """P⁰⁰ = √(B² / Σ C²/D²)."""
    if not (applies(problem) and problem.coherent):
        raise InputError("the paper's filter needs its own rod and a constant coherent disturbance")
    precision = (problem.strengths**2 / np.diag(problem.penalty)).sum()
    return float(problem.weight.peak / np.sqrt(precision))


def filter_gain(problem: Problem) -> np.ndarray:
    """L_i = P⁰⁰ C_i."""
    return filter_covariance(problem) * problem.strengths


def filter_kernel(problem: Problem, x: ArrayLike, x1: ArrayLike, s: float) -> np.ndarray:
    """Entry [i, j] is ℋ(x[i], x1[j], s) = Σ exp((n²π² + ΣL) s) φ_n(x[i]) φ_n(x1[j]), for s < 0."""
    s = plain(s)
    if not s <= -_LEAST_LAG:
        raise InputError(f"s: the series for ℋ needs s ≤ −1e-8, got {s}")
    count = 2 + int(2 / np.sqrt(-s))  # the next term is below exp(−4π²)
    decay = np.exp((filter_gain(problem).sum() - open_loop_eigenvalues(count)) * s)
    return (open_loop_modes(count, x).T * decay) @ open_loop_modes(count, x1)


def impulse_response(problem: Problem, s: float) -> np.ndarray:
    """𝒦_i(x, s) = L_i ∫ ℋ dx₁. Only the constant mode survives the integral, so x drops out."""
    gain = filter_gain(problem)
    return gain * np.exp(gain.sum() * s)


def root_equation(sigma: ArrayLike) -> np.ndarray:
    """σ − (√2/16) cot σ."""
    sigma = np.asarray(sigma)
    sigma = sigma.astype(np.promote_types(sigma.dtype, float))
    return sigma - np.sqrt(2) / 16 / np.tan(sigma)


def roots(count: int) -> np.ndarray:
    """The first positive roots σ_n of `root_equation`. The stated eigenvalues are −16σ_n²."""
    # Each lies between a pole of cot σ and the next zero, where the equation only rises.
    low = np.pi * np.arange(count)
    high = low + np.pi / 2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = root_equation(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def delta_eigenvalues(problem: Problem, count: int) -> np.ndarray:
    """All the slowest η of the paper's θ'' − Σ L_i δ(x − ζ_i) θ = ηθ, with none left out."""
    count = plain(count)
    lumped = Lumped(problem, max(SLOW_MODES, 2 * count), FULL_ACCURACY)
    feedback = -lumped.inputs * filter_covariance(problem) / _nonzero(problem.strengths)
    return lumped.eigenvalues(feedback, count).real


def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, 1, values)


def _example(name: str) -> Case:
    return load_case_of(Case, name, "the paper")


def _same(problem: Problem, example: Problem) -> bool:
    def data(p: Problem) -> tuple[object, ...]:
        arrays = (p.positions, p.strengths, p.penalty)
        return (p.name, p.weight.constant, *(array.tolist() for array in arrays))

    return applies(problem) and data(problem) == data(example)
