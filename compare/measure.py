"""One solve of a study: every quantity on one mesh, with its error and its rounding floor."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import fem
from ..fem.hamiltonian import dense_rounding
from ..fem.loop import coupled_loop
from ..fem.mesh import Layout
from ..fem.spectrum import search
from ..model import Problem
from ..model.results import Gain, slowest_first
from .convergence import Reading
from .targets import EIGENVALUES, Target, initial_state

KERNEL_UNKNOWNS = 130
_SAMPLED_CELLS = 256
_LEAST_FLOOR = 1e-12
_MOST_SCATTER = 1e-5
_MARGIN = 3  # errors count only this far above the reference's uncertainty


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
        fem.DiscreteRiccati(mesh, problem, tolerance=1e-9, aim=1e-13)
        for problem in mesh.case.problems
    ]
    floors = [_measure_part(result, riccati, targets[riccati.problem.name]) for riccati in solved]
    if len(solved) == 2:
        _measure_coupled(result, solved, targets, max(floors))
    return result


def _measure_coupled(
    result: Measurement,
    solved: list[fem.DiscreteRiccati],
    targets: dict[str, dict[str, Target]],
    floor: float,
) -> None:
    """The spectrum in (z, ẑ), against the union of the two exact spectra."""
    separate = slowest_first(np.concatenate(list(result.eigenvalues.values())))
    separate = separate[: len(separate) // 2]

    def spectrum(scale: float) -> np.ndarray:
        loop = coupled_loop(solved[0].discretisation, scale * solved[0].loads, solved[1].loads)
        return search(loop, len(separate)).eigenvalues

    coupled = spectrum(1)
    if (scatter := _scatter(coupled, separate)) == _MOST_SCATTER:
        # It is still noise if a change in the gain's last digits moves the eigenvalues as far.
        scatter += 10 * np.abs(spectrum(1 + 1e-14) / coupled - 1).max()
    exact = np.ravel([np.asarray(part["exact"].eigenvalues) for part in targets.values()])
    for k, pair in _eigenvalues(coupled, slowest_first(exact)):
        result.add(f"lqg_eigenvalue_{k}", "exact", pair, floor + scatter)


def _measure_part(
    result: Measurement, riccati: fem.DiscreteRiccati, targets: dict[str, Target]
) -> float:
    """Add the regulator's or the filter's readings, and return its eigenvalues' floor."""
    mesh, problem, name = riccati.discretisation, riccati.problem, riccati.problem.name
    result.on_nodes[name] = _on_nodes(mesh.space.layout, problem)
    result.eigenvalues[name] = values = riccati.eigenvalues(min(EIGENVALUES, mesh.unknowns))
    result.gains[name] = (x := _picture_points(problem)), riccati.gain(x)
    cost = riccati.cost(initial_state(problem.rod)) if name == "regulator" else None
    coarse = mesh.unknowns <= KERNEL_UNKNOWNS and problem.wavenumber < 16
    dense = fem.DenseRiccati(mesh, problem) if coarse and dense_rounding(mesh) < 1e-8 else None

    noise = rounding_level(mesh) + 10 * riccati.residual
    # An eigenvalue is found as its distance from the shift, which blurs a very slow one.
    blur = np.maximum(1, mesh.safe_shift / np.abs(values))
    # Holding a growing rod can take gains so large that the eigenvalues are ill-conditioned.
    growing = problem.rod.growth_bound > 0
    scatter = growing and _scatter(values, fem.hamiltonian_eigenvalues(mesh, problem, len(values)))

    def floor(kind: str, own: Any) -> Any:
        return own + _MARGIN * targets["exact"].uncertainty[kind]

    floors = floor("eigenvalue", noise + scatter + rounding_level(mesh) * blur)
    for label, target in targets.items():
        for k, pair in _eigenvalues(values, target.eigenvalues):
            result.add(f"{name}_eigenvalue_{k}", label, pair, floors[k - 1])
        for norm, pair in compare_gains(mesh, problem, riccati.gain, target.gain).items():
            result.add(f"{name}_gain_{norm}", label, pair, floor("gain", 10 * noise + scatter))
        if cost is not None and target.cost is not None:
            pair = scalars(cost, target.cost)
            result.add(f"{name}_cost", label, pair, floor("cost", 10 * noise + scatter))
        if dense:
            own = 1e-8 + 100 * dense_rounding(mesh) * blur[0] + 100 * scatter
            result.add(
                f"{name}_kernel", label, compare_kernels(dense, target), floor("kernel", own)
            )
    return floors.max()


def _scatter(values: np.ndarray, others: np.ndarray) -> float:
    """Noise, as two routes to the same discrete eigenvalues show it.

    At a defective eigenvalue, rounding grows to its square root. Any more than that is a fault.
    """
    return min(10 * float(np.abs(values / others - 1).max()), _MOST_SCATTER)


def rounding_level(mesh: fem.Discretisation) -> float:
    """Ten times the relative noise of a solve, which grows with the square of a segment's cells."""
    return _LEAST_FLOOR + 2e-15 * mesh.degree**3 * max(1, mesh.cells / 16)


def compare_gains(
    mesh: fem.Discretisation, problem: Problem, gain: Gain, target: Gain
) -> dict[str, Comparison]:
    """In L² and in the maximum norm, all the gains together."""
    x, weights = _quadrature(mesh, problem.positions)
    x, weights = np.append(problem.positions, x), np.append(0 * problem.positions, weights)
    values, expected = gain(x), target(x)

    def l2(f: np.ndarray) -> float:
        return float(np.sqrt((f**2 @ weights).sum()))

    first = values[0, 0], expected[0, 0]
    return {
        "l2": (*first, l2(values - expected), l2(expected) or 1),
        "max": (*first, np.abs(values - expected).max(), np.abs(expected).max() or 1),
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
