"""Three studies in which the finite elements do converge to the paper's own series.

They show that the differences lie in the paper's derivation, and not in this code.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ... import fem
from ...analytic import paper
from ...fem.spectrum.search import gain_loads, point_feedback_spectrum
from ..convergence import Expectation, Reading, Study
from ..measurement import (
    NORMS,
    Comparison,
    compare_gains,
    compare_kernels,
    expected_order,
    rounding_level,
    scalars,
)
from ..memo import Memoised
from ..targets import Target
from .solutions import Bench

_LADDERS = {1: (16, 32, 64), 2: (8, 16, 32), 3: (8, 16, 32)}
_TERMS = 24

type _Probe = Callable[[fem.Discretisation], dict[tuple[str, str], Comparison]]
"""Maps a mesh to comparisons, by the quantity's name and its kind."""


def studies(one: Bench, two: Bench, estimator: Bench) -> Iterator[Study]:
    for bench in (one, two):
        yield from _run(bench, (1, 2), partial(_manufactured, bench), floor=1e-9)
    for bench in (one, two):
        series = bench.printed.eigenvalues(3)
        yield from _run(bench, (1, 2, 3), partial(_printed_loop, bench, series), floor=1e-11)
    series = paper.delta_eigenvalues(estimator.problem, 6)
    yield from _run(estimator, (1, 2, 3), partial(_delta, estimator, series), floor=1e-12)


def _run(bench: Bench, degrees: tuple[int, ...], probe: _Probe, floor: float) -> Iterator[Study]:
    for degree in degrees:
        meshes = [bench.discretise(degree, cells) for cells in _LADDERS[degree]]
        results = [probe(mesh) for mesh in meshes]
        for (quantity, kind), (_, reference, _, scale) in results[-1].items():
            readings = [
                Reading(
                    mesh.cells, mesh.width, value, error, (floor + rounding_level(mesh)) * scale
                )
                for mesh, result in zip(meshes, results, strict=True)
                for value, _, error, _ in [result[quantity, kind]]
            ]
            order = expected_order(kind, bench.problem, degree, on_nodes=True, smooth=True)
            names = bench.case.name, quantity, "paper", degree
            yield Study(*names, readings, reference, scale, Expectation(order), kind in NORMS)


def manufactured_weight(bench: Bench, mesh: fem.Discretisation) -> np.ndarray:
    """The weight −(AP + PA) + KᵀRK, for which the printed P is the exact optimum.

    Its first part has the eigenvalues n²π² Pⁿⁿ. They tend to γq/2, which in the examples depends
    only on whether n is even. That limit is a mixture of the identity and the reflection.
    """
    n, mass = np.arange(_TERMS), mesh.matrices()[0].toarray()
    limit = bench.printed.gamma(n) * bench.problem.weight.peak / 2
    rest = (np.pi * n) ** 2 * bench.printed.coefficients(n) - limit
    modes = mesh.loads(Memoised(partial(paper.open_loop_modes, _TERMS)))
    gain = gain_loads(mesh, bench.problem, Memoised(bench.printed.gain))
    local = (limit[0] + limit[1]) / 2 * mass + (limit[0] - limit[1]) / 2 * mass[::-1]
    return local + (modes.T * rest) @ modes + gain.T @ bench.problem.penalty @ gain


def _manufactured(bench: Bench, mesh: fem.Discretisation) -> dict[tuple[str, str], Comparison]:
    dense = fem.DenseRiccati(mesh, bench.problem, manufactured_weight(bench, mesh))
    target = Target(None, bench.printed.gain, bench.printed.kernel, None)
    gains = compare_gains(mesh, bench.problem, dense.gain, target.gain)
    return {
        ("manufactured_gain_l2", "gain_l2"): gains["l2"],
        ("manufactured_kernel", "kernel"): compare_kernels(dense, target),
    }


def _printed_loop(
    bench: Bench, series: np.ndarray, mesh: fem.Discretisation
) -> dict[tuple[str, str], Comparison]:
    gain = Memoised(bench.printed.gain)
    found = fem.closed_loop_spectrum(mesh, bench.problem, gain, len(series))
    return {
        (f"printed_loop_eigenvalue_{k}", "eigenvalue"): scalars(value.real, expected.real)
        for k, (value, expected) in enumerate(zip(found.eigenvalues, series, strict=True), start=1)
    }


def _delta(
    bench: Bench, series: np.ndarray, mesh: fem.Discretisation
) -> dict[tuple[str, str], Comparison]:
    """A mode that the root equation covers is held against its root, others against the series."""
    problem, roots = bench.problem, -16 * paper.roots(len(series)) ** 2
    gains = paper.filter_gain(problem)
    found = point_feedback_spectrum(mesh, problem.positions, gains, len(series)).eigenvalues.real
    comparisons = {}
    for k, (value, expected) in enumerate(zip(found, series, strict=True), start=1):
        root = roots[np.abs(roots - expected).argmin()]
        name, reference = ("root", root) if np.isclose(root, expected) else ("missed", expected)
        comparisons[f"delta_{name}_eigenvalue_{k}", "eigenvalue"] = scalars(value, reference)
    return comparisons
