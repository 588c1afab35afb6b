"""`assess` and `design`, with their figures found again by finite elements where there are any."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..model import MissingStackError
from ..model.casefile import CaseLike
from ..model.controller import ControllerLike
from . import assessing, reducing
from .assessing import Assessment
from .reducing import Design

_AGREEMENT = 1e-4  # the coarse mesh has six or seven digits on most rods, and four on hard ones


def assess(
    case: CaseLike, controller: ControllerLike, *, count: int = 6, confirm: bool = True
) -> Assessment:
    """Whether `controller` holds the exact rod, what it costs there, and its margins.

    It is a file, a `Controller`, python-control's `StateSpace`, (A, B, C), (A, B, C, D) or D alone.
    The feedback is u = C x + D y, with no minus sign. `count` eigenvalues are given.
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
    optimum by at most the share `loss`, which is 0.01 by default. It is stable on the exact rod."""
    found = reducing.design(case, order=order, loss=loss, progress=progress)
    return replace(found, assessment=_confirmed(found.assessment)) if confirm else found


def _confirmed(assessment: Assessment) -> Assessment:
    """With its `confirmation`, unless there is no DOLFINx."""
    try:
        from ..fem.rod import coarse_mesh, controlled

        mesh = coarse_mesh(assessment.case, len(assessment.eigenvalues))
    except MissingStackError:
        return assessment
    values, cost = controlled(mesh, assessment.controller)
    exact, unit = assessment.eigenvalues, assessment.case.rod.rate
    # Each is held against the nearest, since those with one real part may come in any order.
    gaps = np.abs(exact[:, None] - values).min(axis=1) / np.maximum(np.abs(exact), unit)
    slowest = abs(values[0].real - exact[0].real) / max(abs(exact[0]), unit)
    differences = {"eigenvalues": float(max(gaps.max(), slowest))}
    if math.isfinite(cost) and math.isfinite(assessment.cost):
        differences["cost"] = abs(cost - assessment.cost) / (assessment.cost or 1)
    agrees = max(differences.values()) <= _AGREEMENT
    confirmation: dict[str, Any] = {
        "agrees": agrees,
        "eigenvalues": values[: len(exact)],
        "cost": cost,
        "differences": differences,
        "mesh": {"degree": mesh.degree, "cells": mesh.cells},
        "summary": _summary(agrees, differences),
    }
    return replace(assessment, confirmation=confirmation)


def _summary(agrees: bool, differences: dict[str, float]) -> str:
    figures = " and ".join(f"{gap:.0e} in the {name}" for name, gap in differences.items())
    verdict = "confirm" if agrees else "do not confirm"
    return f"Finite elements {verdict} this. They differ by {figures}."
