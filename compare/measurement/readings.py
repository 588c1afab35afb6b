"""One solve of a study: every quantity on one mesh, with its error and its rounding floor."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ... import fem
from ...fem.rod.hamiltonian import dense_rounding
from ...fem.rod.layout import Layout
from ...fem.spectrum.loop import coupled_loop, in_error_coordinates
from ...fem.spectrum.search import search
from ...model import Problem
from ...model.formula import Formula
from ...model.results import Gain, slowest_first
from ..convergence import Reading
from ..targets import EIGENVALUES, Target, initial_state
from .floors import Floors

KERNEL_UNKNOWNS = 130
_SAMPLED_CELLS = 256
# The kernel is studied only where its few meshes resolve it, and keep eight digits of it.
_KERNEL_WAVENUMBER, _KERNEL_ROUNDING = 16, 1e-8
# The Riccati solver goes on to rounding, and counts as failed if it stops above the tolerance.
_TOLERANCE, _AIM = 1e-9, 1e-13
_MOMENTS = 4


@dataclass
class Measurement:
    """`readings` maps (quantity, target) to a reading, the target's value and its scale."""

    cells: int
    width: float
    on_nodes: dict[str, bool] = field(default_factory=dict)
    readings: dict[tuple[str, str], tuple[Reading, complex, float]] = field(default_factory=dict)
    eigenvalues: dict[str, np.ndarray] = field(default_factory=dict)
    gains: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def add(self, quantity: str, target: str, comparison: "Comparison", floor: float) -> None:
        """`floor` is relative."""
        value, reference, error, scale = comparison
        reading = Reading(self.cells, self.width, value, error, floor * scale)
        self.readings[quantity, target] = reading, reference, scale


type Comparison = tuple[complex, complex, float, float]
"""A value, the target's value, the error and the target's size."""


def _picture_points(problem: Problem) -> np.ndarray:
    """Where gains are sampled for plots: evenly, and closely around each point."""
    length = problem.rod.length
    offsets = np.linspace(-1, 1, 21) ** 3 * 4 * length / max(problem.wavenumber, 200)
    near = np.add.outer(problem.positions, offsets).clip(0, length)
    return np.unique(np.append(np.linspace(0, length, 101), near))


def measure(mesh: fem.Discretisation, targets: dict[str, dict[str, Target]]) -> Measurement:
    """`targets` maps each problem's name to its targets by name."""
    result = Measurement(mesh.cells, mesh.width)
    solved = [
        fem.DiscreteRiccati(mesh, problem, tolerance=_TOLERANCE, aim=_AIM)
        for problem in mesh.case.problems
    ]
    for riccati in solved:
        _measure_part(result, riccati, targets[riccati.problem.name])
    if len(solved) == 2:
        _measure_coupled(result, solved, [part["exact"] for part in targets.values()])
    return result


def _measure_coupled(
    result: Measurement, solved: list[fem.DiscreteRiccati], exact: list[Target]
) -> None:
    """The spectrum of rod and compensator, against the union of the two exact spectra."""
    mesh = solved[0].discretisation
    loop = in_error_coordinates(coupled_loop(mesh, solved[0].loads, solved[1].loads))
    coupled = search(loop, min(EIGENVALUES, mesh.unknowns)).eigenvalues
    union = np.concatenate([np.asarray(target.eigenvalues) for target in exact])
    floor = max(Floors(mesh, target).eigenvalues.max() for target in exact)
    for k, pair in _eigenvalues(coupled, slowest_first(union)):
        result.add(f"lqg_eigenvalue_{k}", "exact", pair, floor)


def _measure_part(
    result: Measurement, riccati: fem.DiscreteRiccati, targets: dict[str, Target]
) -> None:
    """Add the regulator's or the filter's readings."""
    mesh, problem, name = riccati.discretisation, riccati.problem, riccati.problem.name
    result.on_nodes[name] = _on_nodes(mesh.space.layout, problem)
    result.eigenvalues[name] = values = riccati.eigenvalues(min(EIGENVALUES, mesh.unknowns))
    result.gains[name] = (x := _picture_points(problem)), riccati.gain(x)
    cost = riccati.cost(initial_state(problem.rod)) if name == "regulator" else None
    dense = fem.DenseRiccati(mesh, problem) if _suits_a_kernel(mesh, problem) else None
    floors = Floors(mesh, targets["exact"])

    for label, target in targets.items():
        for k, pair in _eigenvalues(values, target.eigenvalues):
            result.add(f"{name}_eigenvalue_{k}", label, pair, floors.eigenvalues[k - 1])
        for norm, pair in compare_gains(mesh, problem, riccati.gain, target.gain).items():
            result.add(f"{name}_gain_{norm}", label, pair, floors.of_solve("gain"))
        if cost is not None and target.cost is not None:
            result.add(f"{name}_cost", label, scalars(cost, target.cost), floors.of_solve("cost"))
        if dense:
            pair = compare_kernels(dense, target)
            result.add(f"{name}_kernel", label, pair, floors.of_dense_solve("kernel"))
        # The kernel has too few meshes to judge a moment whose sign changes with the points' cells.
        if dense and target.cost is not None and result.on_nodes[name]:
            pair = scalars(_kernel_moment(dense), target.cost)
            result.add(f"{name}_kernel_moment", label, pair, floors.of_dense_solve("cost"))


def _suits_a_kernel(mesh: fem.Discretisation, problem: Problem) -> bool:
    small = mesh.unknowns <= KERNEL_UNKNOWNS and dense_rounding(mesh) < _KERNEL_ROUNDING
    return small and problem.wavenumber < _KERNEL_WAVENUMBER


def _kernel_moment(dense: fem.DenseRiccati) -> float:
    """∬ z₀ P z₀. It shows a bias far below the kernel's own error, which falls only like h^1.5."""
    mesh = dense.discretisation
    x, weights = _quadrature(mesh, np.empty(0))
    weights = weights * _initial_values(dense.problem, x)
    return float(weights @ dense.kernel(x, x) @ weights)


def _initial_values(problem: Problem, x: np.ndarray) -> np.ndarray:
    return Formula(initial_state(problem.rod))(x)


def compare_gains(
    mesh: fem.Discretisation, problem: Problem, gain: Gain, target: Gain
) -> dict[str, Comparison]:
    """In L², in the maximum norm and by their moments, all the gains together.

    The moments, against z₀ times low polynomials, converge far faster than the norms. So they show
    a small bias where a kink or a varying weight keeps the norms large.
    """
    x, weights = _quadrature(mesh, problem.positions)
    x, weights = np.append(problem.positions, x), np.append(0 * problem.positions, weights)
    values, expected = gain(x), target(x)

    def l2(f: np.ndarray) -> float:
        return float(np.sqrt((f**2 @ weights).sum()))

    polynomials = np.polynomial.legendre.legvander(2 * x / problem.rod.length - 1, _MOMENTS - 1)
    tests = polynomials * (weights * _initial_values(problem, x))[:, None]

    def moments(f: np.ndarray) -> float:
        return float(np.linalg.norm(f @ tests))

    first = values[0, 0], expected[0, 0]
    return {
        "l2": (*first, l2(values - expected), l2(expected) or 1),
        "max": (*first, np.abs(values - expected).max(), np.abs(expected).max() or 1),
        "moments": (*first, moments(values - expected), moments(expected) or 1),
    }


def compare_kernels(dense: fem.DenseRiccati, target: Target) -> Comparison:
    """In L² on the square."""
    point = dense.problem.positions[:1]
    x, weights = _quadrature(dense.discretisation, point[:0])
    x, weights = np.append(point, x), np.append(0, weights)
    values, expected = dense.kernel(x, x), target.kernel(x, x)
    error, size = (np.sqrt(weights @ f**2 @ weights) for f in (values - expected, expected))
    return values[0, 0], expected[0, 0], error, size or 1


def scalars(value: complex, reference: complex) -> Comparison:
    return value, reference, abs(value - reference), abs(reference) or 1


def _eigenvalues(
    values: np.ndarray, references: np.ndarray | None
) -> Iterator[tuple[int, Comparison]]:
    pairs = zip(values, [] if references is None else references, strict=False)
    return enumerate((scalars(*pair) for pair in pairs), start=1)


def _on_nodes(layout: Layout, problem: Problem) -> bool:
    numbers = np.interp(problem.positions, layout.breaks, layout.marks).round()
    return bool(
        np.abs(layout.nodes(numbers) - problem.positions).max() <= 1e-9 * problem.rod.length
    )


def _quadrature(mesh: fem.Discretisation, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gauss rule on the cells, split at `points`. A fine mesh is sampled: every cell near a point
    or an end, and further out fewer cells that stand for their neighbours."""
    layout = mesh.space.layout
    numbers = np.arange(min(layout.cells, _SAMPLED_CELLS) + 1)
    if layout.cells > _SAMPLED_CELLS:
        steps = np.round(1.15 ** np.arange(np.log(layout.cells) / np.log(1.15)))
        centres = np.append(np.interp(points, layout.breaks, layout.marks) // 1, [0, layout.cells])
        near = np.add.outer(centres, np.concatenate([-steps, [0], steps])).clip(0, layout.cells)
        numbers = np.unique(np.append(near, np.linspace(0, layout.cells, 129).round()))
    edges = layout.nodes(np.union1d(numbers, numbers[:-1] + 1))
    edges = np.union1d(edges, points)
    owner = np.searchsorted(layout.nodes(numbers), edges[:-1], side="right") - 1
    kept = edges[:-1] < layout.nodes(numbers[:-1] + 1)[owner]
    t, weights = np.polynomial.legendre.leggauss(mesh.degree + 2)
    half = np.diff(edges)[kept, None] / 2
    stands_for = np.diff(numbers)[owner[kept], None]
    return (edges[:-1][kept, None] + half * (1 + t)).ravel(), (stands_for * half * weights).ravel()
