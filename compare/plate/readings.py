"""One solve of a plate's study: every quantity on one mesh, with its error and its floor."""

from typing import Any

import numpy as np

from ... import fem
from ...model import PlateProblem
from ..measurement import (
    EIGENVALUES,
    REFERENCE_MARGIN,
    Comparison,
    Measurement,
    Target,
    compare_scalars,
)
from .rule import PlateRule
from .states import plate_initial_state

# Thin cells leave the Riccati solver a rounding of about 1e-10, and no mesh comes near this.
_TOLERANCE = 1e-9
_SOLVE_FACTOR = 3  # the residual is an estimate, and may be short by about this much
_USUAL_CONDITIONING = 30  # which the tolerance's own margin covers


def measure_plate(
    mesh: fem.PlateDiscretisation, targets: dict[str, dict[str, Target]]
) -> Measurement:
    result = Measurement(mesh.cells, mesh.case.plate.length / mesh.cells)
    for problem in mesh.case.problems:
        _measure_part(result, mesh, problem, targets[problem.name]["exact"])
    return result


def _measure_part(
    result: Measurement, mesh: fem.PlateDiscretisation, problem: PlateProblem, exact: Target
) -> None:
    name, design = problem.name, mesh.design(problem, _TOLERANCE)
    magnification = np.maximum(1, exact.conditioning / _USUAL_CONDITIONING)

    def floor(kind: str, factor: Any) -> Any:
        return _SOLVE_FACTOR * _TOLERANCE * factor + REFERENCE_MARGIN * exact.uncertainty[kind]

    values = result.eigenvalues[name] = design.eigenvalues(min(EIGENVALUES, mesh.unknowns))
    floors = floor("eigenvalue", magnification)
    result.add_eigenvalues(name, "exact", values, exact.eigenvalues, floors)

    rule = PlateRule.of(problem)
    gains, expected = mesh.evaluate(design.functions, rule.points), exact.gain(rule.points)
    for norm, weights in (("l2", rule.weights), ("away", rule.weights * rule.away)):
        error, scale = (np.sqrt((f**2 @ weights).sum()) for f in (gains - expected, expected))
        comparison = Comparison(gains[0, 0], expected[0, 0], error, scale or 1)
        result.add(f"{name}_gain_{norm}", "exact", comparison, floor("gain", magnification.min()))

    if isinstance(design, fem.Regulator) and exact.cost is not None:
        cost = design.cost(mesh.interpolate(plate_initial_state(problem.plate)))
        comparison = compare_scalars(cost, exact.cost)
        result.add(f"{name}_cost", "exact", comparison, floor("cost", magnification.min()))
