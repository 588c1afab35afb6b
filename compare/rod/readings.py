"""One solve of a study: every quantity on one mesh, with its error and its rounding floor."""

from collections.abc import Hashable
from functools import cache

import numpy as np

from ... import fem
from ...fem.rod import Layout, compensated_eigenvalues, dense_rounding, lifted_gain
from ...model import Problem
from ...model.results import slowest_first
from ..measurement import EIGENVALUES, Measurement, Target, compare_scalars
from ..memo import Memoised
from .floors import Floors
from .norms import compare_gains, compare_kernels, kernel_moment
from .targets import initial_state

# The kernel needs a dense solve, whose time is cubic. These admit 128 cells of degree 1, and two
# refinements, the last of which takes a second or two.
KERNEL_UNKNOWNS, MOST_KERNEL_UNKNOWNS = 130, 520
# The kernel is studied only where its few meshes resolve it, and keep eight digits of it.
_KERNEL_WAVENUMBER, _KERNEL_ROUNDING = 16, 1e-8
# The Riccati solver goes on to rounding. A coarse mesh that barely reaches a mode may stop early,
# far below its own error, so only the study's floors judge the last digits.
_TOLERANCE, _AIM = 1e-7, 1e-13
_ON_A_NODE = 1e-9  # in lengths of the rod: far above rounding, and far below any cell's width
# A plot has even samples, and a cluster that spans a few widths of the peak at each point.
_EVEN_SAMPLES, _CLUSTER_SAMPLES, _PEAK_WIDTHS = 101, 21, 4
_LEAST_WAVENUMBER = 200  # the even samples already resolve a broader peak


def _plot_points(problem: Problem) -> np.ndarray:
    """Where gains are sampled for plots: evenly, around each point, and on both sides of a jump."""
    length = problem.rod.length
    reach = _PEAK_WIDTHS * length / max(problem.wavenumber, _LEAST_WAVENUMBER)
    offsets = reach * np.linspace(-1, 1, _CLUSTER_SAMPLES) ** 3
    clusters = np.add.outer(problem.points, offsets).clip(0, length)
    x = np.concatenate([np.linspace(0, length, _EVEN_SAMPLES), *clusters, problem.breaks])
    x = np.union1d(x, np.nextafter(problem.rod.material.capacity.jumps, 0))
    return x[~problem.is_pole(x)]


def measure(
    mesh: fem.Discretisation,
    targets: dict[str, dict[str, Target]],
    known: dict[Hashable, Measurement] | None = None,
    kernel_unknowns: int = KERNEL_UNKNOWNS,
    *,
    with_lifting: bool = False,
) -> Measurement:
    """`targets` maps each problem's name to its targets by name.

    `known` gathers each problem's part, for another case that has the same targets and elements.
    A mesh of more than `kernel_unknowns` has no kernel. `with_lifting`, an end's temperature is
    imposed in the usual way too.
    """
    result, known = Measurement(mesh.cells, mesh.width), {} if known is None else known
    problems = {problem.name: problem for problem in mesh.case.problems}

    @cache
    def solved(name: str) -> fem.DiscreteRiccati:
        return fem.DiscreteRiccati(mesh, problems[name], tolerance=_TOLERANCE, aim=_AIM)

    for name in problems:
        with_kernel = mesh.unknowns <= kernel_unknowns and _suits_a_kernel(mesh, problems[name])
        if (key := (targets[name]["exact"], _elements(mesh), with_kernel)) not in known:
            known[key] = _measure_part(solved(name), targets[name], with_kernel)
        result.include(known[key])
    if with_lifting and "regulator" in problems and mesh.case.regulator.own_ports:
        _measure_lifting(result, mesh, targets["regulator"]["exact"])
    if len(problems) == 2:
        both = [solved(name) for name in problems]
        _measure_coupled(result, both, [part["exact"] for part in targets.values()])
    return result


def _measure_lifting(result: Measurement, mesh: fem.Discretisation, exact: Target) -> None:
    problem, gain = mesh.case.regulator, Memoised(lifted_gain(mesh, _TOLERANCE))
    comparison = compare_gains(mesh, problem, gain, exact.gain)["l2"]
    result.add("regulator_gain_lifted", "exact", comparison, _TOLERANCE)
    x = mesh.layout.nodes(np.arange(mesh.cells + 1))
    result.gains["lifted"] = x, gain(x)


def _elements(mesh: fem.Discretisation) -> Hashable:
    """Equal only for the same elements. A break between cells of one width makes no difference."""
    widths = mesh.layout.widths
    changes = np.flatnonzero(np.diff(widths, prepend=0))
    return mesh.degree, *mesh.layout.marks[changes], *widths[changes]


def _measure_coupled(
    result: Measurement, solved: list[fem.DiscreteRiccati], exact: list[Target]
) -> None:
    """The spectrum of rod and compensator, against the union of the two exact spectra."""
    mesh = solved[0].discretisation
    coupled = compensated_eigenvalues(solved[0], solved[1], min(EIGENVALUES, mesh.unknowns))
    union = np.concatenate([np.asarray(target.eigenvalues) for target in exact])
    floor = max(Floors(mesh, target).eigenvalues.max() for target in exact)
    result.add_eigenvalues("lqg", "exact", coupled, slowest_first(union), floor)


def _measure_part(
    riccati: fem.DiscreteRiccati, targets: dict[str, Target], with_kernel: bool
) -> Measurement:
    """The regulator's or the filter's readings."""
    mesh, problem, name = riccati.discretisation, riccati.problem, riccati.problem.name
    result = Measurement(mesh.cells, mesh.width)
    result.inside[name] = _inside_cells(mesh.layout, problem)
    values = riccati.eigenvalues(min(EIGENVALUES, mesh.unknowns))
    result.eigenvalues[name] = values
    x = _plot_points(problem)
    result.gains[name] = x, riccati.gain(x)
    cost = riccati.cost(initial_state(problem.rod)) if name == "regulator" else None
    dense = fem.DenseRiccati(mesh, problem) if with_kernel else None
    floors, gain = Floors(mesh, targets["exact"]), Memoised(riccati.gain)
    moment = cache(kernel_moment)

    for label, target in targets.items():
        result.add_eigenvalues(name, label, values, target.eigenvalues, floors.eigenvalues)
        for norm, comparison in compare_gains(mesh, problem, gain, target.gain).items():
            result.add(f"{name}_gain_{norm}", label, comparison, floors.of_solve("gain"))
        if cost is not None and target.cost is not None:
            result.add(
                f"{name}_cost", label, compare_scalars(cost, target.cost), floors.of_solve("cost")
            )
        if dense and not problem.output_points:  # at which the kernel is infinite
            comparison = compare_kernels(dense, target)
            result.add(f"{name}_kernel", label, comparison, floors.of_dense_solve("kernel"))
        # The kernel has too few meshes to judge a moment whose sign changes with the points' cells.
        if dense and target.cost is not None and not result.inside[name]:
            comparison = compare_scalars(moment(dense), target.cost)
            result.add(f"{name}_kernel_moment", label, comparison, floors.of_dense_solve("cost"))
    return result


def _suits_a_kernel(mesh: fem.Discretisation, problem: Problem) -> bool:
    accurate = dense_rounding(mesh) < _KERNEL_ROUNDING
    # To a few coarse meshes, a narrow span is a point and a thin layer a contact resistance.
    length = problem.rod.length
    narrowest = min(np.diff([0, *each.jumps, length]).min() for each in problem.profiles)
    return accurate and max(problem.wavenumber, length / narrowest) < _KERNEL_WAVENUMBER


def _inside_cells(layout: Layout, problem: Problem) -> list[float]:
    numbers = np.interp(problem.breaks, layout.breaks, layout.marks).round()
    distances = np.abs(layout.nodes(numbers) - problem.breaks)
    return problem.breaks[distances > _ON_A_NODE * problem.rod.length].tolist()
