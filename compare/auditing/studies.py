"""Three studies in which the finite elements do converge to the paper's own series.

They show that the differences lie in the paper's derivation, and not in this code.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ... import fem
from ...analytic import paper
from ...fem.rod import point_feedback_spectrum
from ..convergence import Expectation, Reading, Study
from ..measurement import NORMS, Comparison, Target, compare_scalars
from ..rod.norms import compare_gains, compare_kernels
from ..rod.orders import Regularity
from .solutions import Solutions

_CELLS = {1: (16, 32, 64), 2: (8, 16, 32), 3: (8, 16, 32)}
_TERMS = 24  # of the manufactured weight, whose terms fall like 1/n⁴ once their limit is taken out
# The relative accuracy of each study's target, below which an error is not counted.
_MANUFACTURED_FLOOR, _PRINTED_LOOP_FLOOR, _DELTA_FLOOR = 1e-9, 1e-11, 1e-12

type _Comparer = Callable[[fem.Discretisation], dict[tuple[str, str], Comparison]]
"""Maps a mesh to comparisons, by the quantity's name and its kind."""


def studies(one: Solutions, two: Solutions, estimator: Solutions) -> Iterator[Study]:
    for solutions in (one, two):
        yield from _run(solutions, (1, 2), partial(_manufactured, solutions), _MANUFACTURED_FLOOR)
    for solutions in (one, two):
        series = solutions.printed.eigenvalues(3)
        yield from _run(
            solutions, (1, 2, 3), partial(_printed_loop, solutions, series), _PRINTED_LOOP_FLOOR
        )
    series = paper.delta_eigenvalues(estimator.problem, 6)
    roots = -16 * paper.roots(len(series)) ** 2
    yield from _run(estimator, (1, 2, 3), partial(_delta, estimator, series, roots), _DELTA_FLOOR)


def _run(
    solutions: Solutions, degrees: tuple[int, ...], compare: _Comparer, floor: float
) -> Iterator[Study]:
    for degree in degrees:
        meshes = [solutions.discretise(degree, cells) for cells in _CELLS[degree]]
        results = [compare(mesh) for mesh in meshes]
        for (quantity, kind), (_, reference, _, scale) in results[-1].items():
            readings = []
            for mesh, result in zip(meshes, results, strict=True):
                found = result[quantity, kind]
                least = (floor + mesh.system.rounding) * scale
                readings.append(Reading(mesh.cells, mesh.width, found.value, found.error, least))
            order = Regularity(solutions.problem).order(kind, degree)
            names = solutions.case.name, quantity, "paper", degree
            yield Study(*names, readings, reference, scale, Expectation(order), kind in NORMS)


def manufactured_weight(solutions: Solutions, mesh: fem.Discretisation) -> np.ndarray:
    """The weight −(AP + PA) + KᵀRK, for which the printed P is the exact optimum.

    Its first part has the eigenvalues n²π² Pⁿⁿ. They tend to γq/2, which in the examples depends
    only on whether n is even. That limit is a combination of the identity and the reflection.
    """
    n, mass = np.arange(_TERMS), mesh.matrices()[0].toarray()
    limit = solutions.printed.gamma(n) * solutions.problem.weight.peak / 2
    rest = (np.pi * n) ** 2 * solutions.printed.coefficients(n) - limit
    functions = partial(paper.open_loop_modes, _TERMS), solutions.printed.gain
    modes, gain = (mesh.system.whole_loads(mesh.loads(each)) for each in functions)
    local = (limit[0] + limit[1]) / 2 * mass + (limit[0] - limit[1]) / 2 * mass[::-1]
    return local + (modes.T * rest) @ modes + gain.T @ solutions.problem.penalty @ gain


def _manufactured(
    solutions: Solutions, mesh: fem.Discretisation
) -> dict[tuple[str, str], Comparison]:
    dense = fem.DenseRiccati(mesh, solutions.problem, manufactured_weight(solutions, mesh))
    target = Target(None, solutions.printed.gain, solutions.printed.kernel, None)
    gains = compare_gains(mesh, solutions.problem, dense.gain, target.gain)
    return {
        ("manufactured_gain_l2", "gain_l2"): gains["l2"],
        ("manufactured_kernel", "kernel"): compare_kernels(dense, target),
    }


def _printed_loop(
    solutions: Solutions, series: np.ndarray, mesh: fem.Discretisation
) -> dict[tuple[str, str], Comparison]:
    found = fem.closed_loop_spectrum(mesh, solutions.problem, solutions.printed.gain, len(series))
    return {
        (f"printed_loop_eigenvalue_{k}", "eigenvalue"): compare_scalars(value.real, expected.real)
        for k, (value, expected) in enumerate(zip(found.eigenvalues, series, strict=True), start=1)
    }


def _delta(
    solutions: Solutions, series: np.ndarray, roots: np.ndarray, mesh: fem.Discretisation
) -> dict[tuple[str, str], Comparison]:
    """A mode that the root equation covers is held against its root, others against the series."""
    problem = solutions.problem
    gains = paper.filter_gain(problem)
    found = point_feedback_spectrum(mesh, problem.positions, gains, len(series)).eigenvalues.real
    comparisons = {}
    for k, (value, expected) in enumerate(zip(found, series, strict=True), start=1):
        root = roots[np.abs(roots - expected).argmin()]
        name, reference = ("root", root) if np.isclose(root, expected) else ("missed", expected)
        comparisons[f"delta_{name}_eigenvalue_{k}", "eigenvalue"] = compare_scalars(
            value, reference
        )
    return comparisons
