"""`assess` and `design`, with their figures found again by finite elements where there are any."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model import ConvergenceError, MissingStackError
from ..model.casefile import CaseLike
from ..model.controller import ControllerLike
from . import assessing, reducing
from .assessing import Assessment
from .assessing.assessment import eigenvalue_text, without_verdict
from .reducing import Design

_AGREEMENT = 1e-4  # the coarse mesh has six or seven digits on most rods, and four on hard ones
_SAFETY = 3.0  # times the change from one degree to the next, where rounding may be all of it
_ROUNDING = 1e-12  # of an eigenvalue, or of the rod's rate: the elements' error is never less


def assess(
    case: CaseLike, controller: ControllerLike, *, count: int = 6, confirm: bool = True
) -> Assessment:
    """Whether `controller` holds the exact rod, what it costs there, and its margins.

    It is a file, a `Controller`, python-control's `StateSpace`, (A, B, C), (A, B, C, D) or D alone.
    The feedback is u = C x + D y, with no minus sign. `count` eigenvalues are given.
    If finite elements disagree about stability there is no verdict, and `stable` is None.
    """
    assessment = assessing.assess(case, controller, count=count)
    return _confirmed(assessment) if confirm else assessment


def design(
    case: CaseLike,
    *,
    order: int | None = None,
    loss: float | None = None,
    confirm: bool = True,
    progress: Callable[[int, int, str], None] | None = None,
) -> Design:
    """The best controller found with `order` states, or the smallest found whose cost exceeds the
    optimum by at most the share `loss`, which is 0.01 by default. It is stable on the exact rod,
    and it is an error if finite elements dispute that."""
    found = reducing.design(case, order=order, loss=loss, progress=progress)
    assessment = _confirmed(found.assessment) if confirm else found.assessment
    if not assessment.stable:
        raise ConvergenceError(
            f"the controller found at order {found.order} is withheld. {assessment.explanation}"
        )
    return replace(found, assessment=assessment)


@dataclass(frozen=True, eq=False)
class _Loop:
    """What one route gives."""

    eigenvalues: np.ndarray
    cost: float

    @property
    def abscissa(self) -> float:
        return float(self.eigenvalues[0].real)

    def differences(self, other: "_Loop", count: int, unit: float) -> dict[str, float]:
        """Relative, in the `count` slowest eigenvalues, and in the cost if both are finite."""
        own, sizes = self.eigenvalues[:count], np.abs(self.eigenvalues[:count]).clip(unit)
        # Each is held against the nearest, since those with one real part may come in any order.
        gaps = np.abs(own[:, None] - other.eigenvalues).min(axis=1) / sizes
        found = {"eigenvalues": max(gaps.max(), abs(self.abscissa - other.abscissa) / sizes[0])}
        if math.isfinite(self.cost) and math.isfinite(other.cost):
            found["cost"] = abs(self.cost - other.cost) / (self.cost or 1)
        return {name: float(gap) for name, gap in found.items()}


def _confirmed(assessment: Assessment) -> Assessment:
    """With its `confirmation`, unless there is no DOLFINx or no verdict to confirm."""
    if assessment.stable is None:
        return assessment
    count, rod = len(assessment.eigenvalues), assessment.case.rod
    try:
        from ..fem.rod import coarse_mesh, controlled
        from ..fem.rod.controlled_loop import GradedMesh

        mesh = coarse = coarse_mesh(assessment.case, count)
    except MissingStackError:
        return assessment
    exact, has_cost = _Loop(assessment.eigenvalues, assessment.cost), assessment.cost < math.inf

    def is_near(loop: _Loop) -> bool:
        gaps = exact.differences(loop, count, rod.rate)
        is_alike = (loop.abscissa < 0, loop.cost < math.inf) == (exact.abscissa < 0, has_cost)
        return is_alike and max(gaps.values()) <= _AGREEMENT

    # A difference counts only once the mesh has followed the loop, and its own error is known.
    elements = rougher = _Loop(*controlled(mesh, assessment.controller))
    if not is_near(elements):
        rate = max(assessment.frequencies[-1], np.abs(assessment.eigenvalues).max())
        mesh = GradedMesh(coarse, rate)
        elements = rougher = _Loop(*controlled(mesh, assessment.controller))
        if not is_near(elements):
            rougher = _Loop(*controlled(GradedMesh(coarse, rate, less=1), assessment.controller))

    differences = exact.differences(elements, count, rod.rate)
    errors = elements.differences(rougher, count, rod.rate)
    disputed = [
        name
        for name, gap in differences.items()
        if gap > _AGREEMENT + _SAFETY * errors.get(name, 0)
    ]
    stable: bool | None = elements.abscissa < 0
    size = max(abs(exact.eigenvalues[0]), rod.open_rate)
    blur = _SAFETY * abs(elements.abscissa - rougher.abscissa) + _ROUNDING * size
    if stable != assessment.stable:
        # Both may have the same eigenvalue, nearer to the axis than the elements can resolve.
        if abs(elements.abscissa - exact.abscissa) <= min(blur, _AGREEMENT * size):
            stable = None
        else:
            disputed.insert(0, "stability")
    if has_cost and stable and "cost" not in differences:
        disputed.append("cost")
    confirmation: dict[str, Any] = {
        "agrees": not disputed,
        "disputed": disputed,
        "stable": stable,
        "eigenvalues": elements.eigenvalues[:count],
        "cost": elements.cost,
        "differences": differences,
        "mesh": {"degree": mesh.degree, "cells": mesh.cells},
        "summary": _summary(disputed, differences, stable),
    }
    assessment = replace(assessment, confirmation=confirmation)
    if "stability" not in disputed:
        return assessment
    return without_verdict(
        assessment,
        "The two routes disagree about stability. The loop's rightmost eigenvalue is "
        f"{eigenvalue_text(exact.eigenvalues[0])} on the exact rod, and "
        f"{eigenvalue_text(elements.eigenvalues[0])} on finite elements.",
    )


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
        return f"Finite elements confirm this within their own error. They differ by {figures}."
    return f"Finite elements confirm this. They differ by {figures}."
