"""What the paper's slips cost, and how far its diagonal idea carries once they are repaired."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ... import fem
from ...analytic import paper
from .check import AGREEMENT
from .solutions import Solutions

RATIOS = (0.01, 1.0, 10.0, 100.0, 1e3, 1e4, 1e5)
# Few unknowns for the dense solves, at a degree that resolves the gain at the largest q/R.
DEGREE, CELLS = 8, 16
_RATIO_ROUNDING = 1e-8  # a hundred times what the dense solves lose

type _Figures = dict[str, float]


def compare_gains(solutions: Solutions) -> list[dict[str, Any]]:
    """For the printed, the repaired and the optimal gain: the cost from z = 1, and more.

    The figures are the series', and "fem" has the same by finite elements.
    """
    diagonals = {"printed": solutions.printed, "repaired": solutions.repaired, "optimal": None}
    by_series = _by_series(solutions, list(diagonals.values()))
    by_elements = _by_elements(solutions, list(diagonals.values()))
    shared = {"case": solutions.case.name, "q_over_r": solutions.problem.weight.peak}
    return [
        {**shared, "gain": name, **series, "fem": elements}
        for name, series, elements in zip(diagonals, by_series, by_elements, strict=True)
    ]


def sweep(solutions: Solutions) -> list[dict[str, Any]]:
    return [row for ratio in RATIOS for row in compare_gains(solutions.weighted(ratio))]


def methods_agree(row: dict[str, Any]) -> bool:
    """A cost ratio is held to its excess over 1, which may itself be below 10⁻⁶."""
    tolerances = {key: AGREEMENT * max(1, abs(row[key])) for key in row["fem"]}
    tolerances["cost_ratio"] = AGREEMENT * abs(row["cost_ratio"] - 1) + _RATIO_ROUNDING
    return all(abs(row[key] - value) <= tolerances[key] for key, value in row["fem"].items())


def _by_series(
    solutions: Solutions, diagonals: list[paper.DiagonalKernel | None]
) -> Iterator[_Figures]:
    """None stands for the optimal gain."""
    optimum = solutions.exact.cost(1)
    for diagonal in diagonals:
        solution = diagonal or solutions.exact
        cost = diagonal.cost(1) if diagonal else optimum
        yield {
            "cost": cost,
            "cost_ratio": cost / optimum,
            "slowest_eigenvalue": solution.eigenvalues(1)[0].real,
            "gain_error": solutions.gain_error(diagonal) if diagonal else 0.0,
        }


def _by_elements(
    solutions: Solutions, diagonals: list[paper.DiagonalKernel | None]
) -> Iterator[_Figures]:
    """From the series this takes only the nodal values of the gain that is being judged."""
    data = fem.export(solutions.discretise(DEGREE, CELLS))
    mass, optimal = data["E"].toarray(), data["K_nodal"]
    optimum, optimal_slowest = _cost_and_decay(data, optimal)
    for diagonal in diagonals:
        gain = diagonal.gain(data["x"]) if diagonal else optimal
        cost, slowest = _cost_and_decay(data, gain) if diagonal else (optimum, optimal_slowest)
        difference = gain - optimal
        squared_error = np.trace(difference @ mass @ difference.T) / np.trace(
            optimal @ mass @ optimal.T
        )
        yield {
            "cost": cost,
            "cost_ratio": cost / optimum,
            "slowest_eigenvalue": slowest,
            "gain_error": float(np.sqrt(squared_error)),
        }


def _cost_and_decay(data: dict[str, Any], nodal_gain: np.ndarray) -> tuple[float, float]:
    """The cost from z = 1 under u = K z, and the slowest eigenvalue.

    With F = E⁻¹(A + B K), the cost is zᵀ Y z, where Fᵀ Y + Y F + Q + Kᵀ R K = 0.
    """
    mass = data["E"].toarray()
    feedback = nodal_gain @ mass
    flow = np.linalg.solve(mass, data["A"].toarray() + data["B"] @ feedback)
    running = data["Q"].toarray() + feedback.T @ data["R"] @ feedback
    # Bartels–Stewart. The Schur form's diagonal also holds the eigenvalues' real parts.
    form, vectors = scipy.linalg.schur(flow.T)
    kernel, scale, _ = dtrsyl(form, form, -vectors.T @ running @ vectors, tranb="T")
    state = vectors.sum(axis=0)
    return float(state @ kernel @ state / scale), float(np.diag(form).max())
