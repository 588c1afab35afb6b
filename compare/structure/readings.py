"""One solve of a structure's study: every quantity on one mesh, with its error and its floor."""

import numpy as np

from ...analytic import quadrature
from ...fem.structure import StructureDiscretisation, StructureRiccati
from ...model.structure.problem import StructureProblem
from ..measurement import (
    EIGENVALUES,
    REFERENCE_MARGIN,
    Comparison,
    Measurement,
    Target,
    compare_scalars,
)
from .targets import GAIN_KINDS, sag

_TOLERANCE, _SOLVE_FACTOR = 1e-9, 10  # a gain's error is within so many times its residual
_USUAL_CONDITIONING = 10  # which those margins cover
# Of the norm's rule: even ones, and the least at a device or an end.
_PANELS, _FINEST_PART = 64, 1000
_ON_A_NODE, _PLOTTED = 1e-9, 41


def measure_structure(
    mesh: StructureDiscretisation, targets: dict[str, dict[str, Target]]
) -> Measurement:
    result = Measurement(mesh.cells, mesh.width)
    for problem in mesh.case.problems:
        _measure_part(result, mesh, problem, targets[problem.name]["exact"])
    return result


def _measure_part(
    result: Measurement, mesh: StructureDiscretisation, problem: StructureProblem, exact: Target
) -> None:
    name, body, layout = problem.name, problem.structure, mesh.layout
    tolerance = max(_TOLERANCE, mesh.rounding / _SOLVE_FACTOR)
    nodes = layout.nodes(np.arange(mesh.cells + 1))
    solved = StructureRiccati(mesh, problem, tolerance)
    gaps = np.abs(problem.positions[:, None] - nodes).min(axis=1)
    result.inside[name] = problem.positions[gaps > _ON_A_NODE * body.length].tolist()
    magnification = np.maximum(1, exact.conditioning / _USUAL_CONDITIONING)

    def floor(kind: str, factor: np.ndarray) -> np.ndarray:
        own = (_SOLVE_FACTOR * tolerance + mesh.rounding) * factor
        return own + REFERENCE_MARGIN * exact.uncertainty[kind]

    values = result.eigenvalues[name] = solved.eigenvalues(min(EIGENVALUES, mesh.unknowns))
    result.add_eigenvalues(
        name, "exact", values, exact.eigenvalues, floor("eigenvalue", magnification)
    )
    shown = np.linspace(0, body.length, _PLOTTED)
    result.gains[name] = shown, solved.gains(shown)

    # One rule serves every mesh, so that the series is summed once.
    corners = np.union1d(problem.positions, [0, body.length])
    x, weights = quadrature.gauss(
        quadrature.refine(corners, _PANELS, corners, body.length / _FINEST_PART)
    )
    x, weights = np.append(problem.positions[:1], x), np.append(0, weights)
    pairs = (np.split(gains(x), 2) for gains in (solved.gains, exact.gain))
    for kind, found, expected in zip(GAIN_KINDS, *pairs, strict=True):
        error, scale = (np.sqrt((f**2 @ weights).sum()) for f in (found - expected, expected))
        comparison = Comparison(found[0, 0], expected[0, 0], error, scale or 1)
        result.add(
            f"{name}_{kind}_l2", "exact", comparison, float(floor("gain", magnification.max()))
        )
    if exact.cost is not None:
        comparison = compare_scalars(solved.cost(sag(body)), exact.cost)
        result.add(f"{name}_cost", "exact", comparison, float(floor("cost", magnification.max())))
