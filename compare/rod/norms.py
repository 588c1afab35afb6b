"""How far a gain or a kernel lies from its target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ... import fem
from ...model import Problem
from ...model.formula import Formula
from ...model.results import Gain
from ..measurement import Comparison, Target
from .quadrature import cell_rule
from .targets import initial_state

_MOMENTS = 4  # up to cubics, so that an error with zero mean, or an odd one, shows too
_HALVINGS = 10  # of a cell: the rule's own error then lies below the moments' on every mesh


class _Samples(NamedTuple):
    """A rule, and the gains and their targets at its nodes."""

    x: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    expected: np.ndarray


type _Norm = Callable[[np.ndarray], np.floating]


def compare_gains(
    mesh: fem.Discretisation, problem: Problem, gain: Gain, target: Gain
) -> dict[str, Comparison]:
    """In L², in the maximum norm and by their moments, all the gains together.

    The moments, against z₀ times low polynomials, converge far faster than the norms. So they show
    a small bias where a kink or a varying weight keeps the norms large.
    """
    fine = _sampled(mesh, problem, gain, target, _splits(mesh, problem))
    # Stored results hold a classical rod's norms on the plain rule, and must repeat.
    samples = fine
    if problem.is_classical and _may_have_logarithms(problem):
        samples = _sampled(mesh, problem, gain, target, problem.breaks)
    norms = {"l2": _compare(samples, lambda f: np.sqrt((f**2 @ samples.weights).sum()))}
    if not len(problem.poles):
        norms["max"] = _compare(samples, lambda f: np.abs(f).max())
    return norms | {"moments": _compare(fine, _moment_norm(problem, fine))}


def _sampled(
    mesh: fem.Discretisation, problem: Problem, gain: Gain, target: Gain, splits: np.ndarray
) -> _Samples:
    x, weights = _led_by(problem.landmarks, *cell_rule(mesh, splits))
    finite = ~problem.is_pole(x)
    return _Samples(x[finite], weights[finite], gain(x[finite]), target(x[finite]))


def _compare(samples: _Samples, norm: _Norm) -> Comparison:
    values, expected = samples.values, samples.expected
    error, scale = float(norm(values - expected)), float(norm(expected))
    return Comparison(values[0, 0], expected[0, 0], error, scale or 1)


def _moment_norm(problem: Problem, samples: _Samples) -> _Norm:
    x = samples.x
    polynomials = legvander(2 * x / problem.rod.length - 1, _MOMENTS - 1)
    # K carries the factor ρ and L does not. With it, a moment is a cost from a state with no jump.
    heat = problem.rod.material.capacity(x) / problem.gain_factor(x)
    test_functions = polynomials * (samples.weights * heat * _initial_values(problem, x))[:, None]
    return lambda f: np.linalg.norm(f @ test_functions)


def compare_kernels(dense: fem.DenseRiccati, target: Target) -> Comparison:
    """In L² on the square."""
    assert target.kernel, "every rod has one"
    x, weights = _led_by(dense.problem.landmarks[:1], *_kernel_rule(dense))
    values, expected = dense.kernel(x, x), target.kernel(x, x)
    error = np.sqrt(weights @ (values - expected) ** 2 @ weights)
    scale = np.sqrt(weights @ expected**2 @ weights)
    return Comparison(values[0, 0], expected[0, 0], error, scale or 1)


def kernel_moment(dense: fem.DenseRiccati) -> float:
    """∬ z₀ P z₀. It shows a bias far below the kernel's own error, which falls only like h^1.5."""
    x, weights = _kernel_rule(dense)
    weights = weights * _initial_values(dense.problem, x)
    return float(weights @ dense.kernel(x, x) @ weights)


def _splits(mesh: fem.Discretisation, problem: Problem) -> np.ndarray:
    """The breaks, and cuts that close in on each point where the gain may have a logarithm."""
    if not _may_have_logarithms(problem):
        return problem.breaks
    steps = mesh.width * 0.5 ** np.arange(1, _HALVINGS + 1)
    cuts = np.add.outer(problem.points, np.append(steps, -steps))
    return np.union1d(problem.breaks, cuts.clip(0, problem.rod.length))


def _may_have_logarithms(problem: Problem) -> bool:
    return not (problem.is_classical and (problem.uniform or problem.coherent))


def _kernel_rule(dense: fem.DenseRiccati) -> tuple[np.ndarray, np.ndarray]:
    return cell_rule(dense.discretisation, dense.problem.rod.material.jumps)


def _led_by(
    points: np.ndarray, x: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rule with `points` put first, at no weight."""
    return np.append(points, x), np.append(np.zeros_like(points), weights)


def _initial_values(problem: Problem, x: np.ndarray) -> np.ndarray:
    return Formula(initial_state(problem.rod))(x)
