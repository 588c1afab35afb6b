"""An assessment held against finite elements, whose own error is no ground for an alarm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..model.plant import Plant
from ..model.results import lowest_first
from .assessing import Assessment
from .assessing.assessor import loop_of

_AGREEMENT = 1e-4  # the coarse mesh has six or seven digits on most rods, and four on hard ones
_SAFETY = 3.0  # times the change from one degree to the next, where rounding may be all of it
_ROUNDING = 1e-12  # of an eigenvalue, or of the rod's rate: the elements' error is never less
_ROUNDING_AT_A_PEAK = 1e-14  # of their cost, times 1 over the least damping ratio
_REPEATED = 0.01  # relative: the controller's poles this near to an eigenvalue count as one


@dataclass(frozen=True, eq=False)
class _Loop:
    """What one route gives."""

    eigenvalues: np.ndarray
    cost: float

    @property
    def abscissa(self) -> float:
        return float(self.eigenvalues.real.max())

    def differences(
        self, other: "_Loop", count: int, unit: float, slack: np.ndarray | float = 0.0
    ) -> dict[str, float]:
        """Relative: in the `count` slowest eigenvalues, beyond each one's `slack`, and in the cost
        if both are finite."""
        own = self.eigenvalues[:count]
        # Each is held against the nearest, since those with one real part may come in any order.
        gaps = np.abs(own[:, None] - other.eigenvalues).min(axis=1)
        worst = own.real.argmax()
        gaps[worst] = max(gaps[worst], abs(self.abscissa - other.abscissa))
        found = {"eigenvalues": (gaps / np.abs(own).clip(unit) - slack).max()}
        if math.isfinite(self.cost) and math.isfinite(other.cost):
            found["cost"] = abs(self.cost - other.cost) / (self.cost or 1)
        return {name: float(gap) for name, gap in found.items()}


def compared(plant: Plant, assessment: Assessment) -> dict[str, Any]:
    """Its `confirmation`, whose keys docs/assess.md defines. It needs DOLFINx."""
    exact = _Loop(np.append(assessment.eigenvalues, assessment.slowest), assessment.cost)
    count = len(assessment.eigenvalues)
    mesh, elements, rougher = _on_elements(assessment, exact, plant.unit)
    stable = _verdict(exact, elements, rougher, plant.open_rate)
    disputed = ["stability"] if stable not in (None, assessment.stable) else []

    errors = elements.differences(rougher, count, plant.unit)
    if "cost" in errors:
        sharpness = np.abs(elements.eigenvalues / elements.eigenvalues.real).max()
        errors["cost"] += _ROUNDING_AT_A_PEAK * float(sharpness)
    # Rounding splits a pole that the controller repeats k times by its own k-th root.
    gaps = np.abs(assessment.eigenvalues[:, None] - assessment.controller.poles)
    repeats = (gaps <= _REPEATED * np.abs(assessment.eigenvalues[:, None])).sum(axis=1)
    beyond = exact.differences(elements, count, plant.unit, _ROUNDING ** (1 / repeats.clip(1)))
    disputed += [key for key in beyond if beyond[key] > _AGREEMENT + _SAFETY * errors.get(key, 0)]
    if stable and math.isfinite(exact.cost) and not math.isfinite(elements.cost):
        disputed.append("cost")

    differences = exact.differences(elements, count, plant.unit)
    return {
        "agrees": not disputed,
        "disputed": disputed,
        "stable": stable,
        "eigenvalues": elements.eigenvalues[:count],
        "cost": elements.cost,
        "differences": differences,
        "mesh": mesh,
        "summary": _summary(disputed, differences, stable),
    }


def _on_elements(
    assessment: Assessment, exact: _Loop, unit: float
) -> tuple[dict[str, int], _Loop, _Loop]:
    """A mesh, the loop on it, and that at a lower degree if the mesh's own error is needed."""
    count = len(assessment.eigenvalues)
    loops = _loops(assessment, max(assessment.frequencies[-1], np.abs(exact.eigenvalues).max()))
    for mesh, loop in islice(loops, 2):
        kinds = {(each.abscissa < 0, math.isfinite(each.cost)) for each in (exact, loop)}
        if len(kinds) == 1 and max(exact.differences(loop, count, unit).values()) <= _AGREEMENT:
            return mesh, loop, loop
    return mesh, loop, next(loops)[1]


def _loops(assessment: Assessment, rate: float) -> Iterator[tuple[dict[str, int], _Loop]]:
    """Each mesh's: by its body's own way, or else by that which a user's model takes."""
    from ..fem.bodies import ELEMENTS
    from ..fem.plant import ModelPlant

    case, controller, hardware = assessment.case, assessment.controller, assessment.hardware
    assert case, "only a body has a second route"
    elements, count = ELEMENTS[case.kind], len(assessment.eigenvalues)
    for mesh in elements.confirming_meshes(case, count, rate):
        size = {key: mesh.record[key] for key in ("degree", "cells")}
        if hardware.is_instant and (own := elements.controlled(mesh, controller)):
            yield size, _Loop(*own)
            continue
        loop = loop_of(ModelPlant(elements.problem(mesh)), controller, hardware, count + 1)
        cost, values = math.inf, loop.spectrum.eigenvalues
        if math.isfinite(assessment.cost):
            cost = loop.costs().cost + elements.unresolved_cost(mesh)
        if case.is_by_modulus and not hardware.sample_time:
            values = lowest_first(loop.spectrum.roots)
        yield size, _Loop(values, cost)


def _verdict(exact: _Loop, elements: _Loop, rougher: _Loop, unit: float) -> bool | None:
    """The elements' own. It is None if both routes have the same slowest eigenvalue, and the
    elements' error alone puts it across the axis."""
    stable, size = elements.abscissa < 0, max(abs(exact.eigenvalues[0]), unit)
    error = _SAFETY * abs(elements.abscissa - rougher.abscissa) + _ROUNDING * size
    is_same = abs(elements.abscissa - exact.abscissa) <= min(error, _AGREEMENT * size)
    return None if is_same and stable != (exact.abscissa < 0) else stable


def _summary(disputed: list[str], differences: dict[str, float], stable: bool | None) -> str:
    figures = " and ".join(f"{gap:.0e} in the {name}" for name, gap in differences.items())
    if disputed:
        names = " or ".join(f"the {name}" for name in disputed)
        return f"Finite elements do not confirm {names}. They differ by {figures}."
    if stable is None:
        return (
            f"Finite elements differ by {figures}, but cannot tell on which side of the "
            "imaginary axis the slowest eigenvalue lies."
        )
    if max(differences.values()) > _AGREEMENT:
        return f"Finite elements differ by {figures}, which is within their own error."
    return f"Finite elements confirm this. They differ by {figures}."
