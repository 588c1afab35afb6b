"""The paper's point actuators against the usual narrow patches, as the patches' width falls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...analytic import general, quadrature
from ...model import Actuator, Case
from .solutions import Solutions

WIDTHS = (1 / 16, 1 / 64, 1 / 256)
# A patch averages each mode over its width, and rounds off the gain's kink within it.
EXPECTED_ORDERS = {"eigenvalues": 2.0, "gain_l2": 1.5, "gain_max": 1.0}
_ORDER_SLACK = 0.05  # the next term is smaller by about the width
_EIGENVALUES = 6
_AGREEMENT = 1e-4  # of each distance. The least is 10⁻⁶, and both routes have eleven digits

type _Distances = dict[str, float]
type _Solved = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]


@dataclass(frozen=True)
class PatchStudy:
    """For each of `widths`, the relative distances from the point actuators' solution."""

    case: str
    widths: tuple[float, ...]
    series: list[_Distances]
    fem: list[_Distances]

    @property
    def orders(self) -> _Distances:
        """Between the two narrowest widths."""
        wide, narrow = self.series[-2:]
        step = np.log(self.widths[-2] / self.widths[-1])
        return {key: float(np.log(wide[key] / narrow[key]) / step) for key in EXPECTED_ORDERS}

    @property
    def passed(self) -> bool:
        agree = all(
            abs(elements[key] / series[key] - 1) <= _AGREEMENT
            for series, elements in zip(self.series, self.fem, strict=True)
            for key in series
        )
        misses = [abs(self.orders[key] - order) for key, order in EXPECTED_ORDERS.items()]
        return agree and max(misses) <= _ORDER_SLACK

    def to_json(self) -> dict[str, Any]:
        rows = zip(self.widths, self.series, self.fem, strict=True)
        return {
            "case": self.case,
            "passed": self.passed,
            "rows": [{"width": width, **series, "fem": fem} for width, series, fem in rows],
            "observed_orders": self.orders,
            "expected_orders": EXPECTED_ORDERS,
        }


def patch_study(points: Solutions) -> PatchStudy:
    """Each route holds its patches against its own points."""
    by_series, by_elements = [], []
    exact, discrete = _solved(points.exact), _solved(points.discrete)
    for width in WIDTHS:
        patches = Solutions(with_patches(points.case, width))
        # The first level has all the digits that a distance needs, and the elements confirm it.
        series = general.GreenSeries(patches.problem, _EIGENVALUES)
        by_series.append(_distances(patches.case, _solved(series), exact))
        by_elements.append(_distances(patches.case, _solved(patches.discrete), discrete))
    return PatchStudy(points.case.name, WIDTHS, by_series, by_elements)


def with_patches(case: Case, width: float) -> Case:
    """Each actuator spread evenly around its point, or at an end over the rod's last `width`."""
    starts = np.clip(case.regulator.positions - width / 2, 0, case.rod.length - width)
    pairs = zip(case.actuators, starts.tolist(), strict=True)
    spread = [Actuator(gain=each.gain, span=(start, start + width)) for each, start in pairs]
    return replace(case, actuators=spread)


def _solved(solution: Any) -> _Solved:
    return solution.eigenvalues(_EIGENVALUES), solution.gain


def _distances(case: Case, patches: _Solved, points: _Solved) -> _Distances:
    problem = case.regulator
    corners = np.unique([0, case.rod.length, *problem.breaks, *problem.positions])
    x, weights = quadrature.gauss(corners)
    x, weights = np.append(x, corners), np.append(weights, np.zeros(len(corners)))
    limit = points[1](x)
    gaps = patches[1](x) - limit
    return {
        "eigenvalues": float(np.abs(patches[0] / points[0] - 1).max()),
        "gain_l2": float(np.sqrt((gaps**2 @ weights).sum() / (limit**2 @ weights).sum())),
        "gain_max": float(np.abs(gaps).max() / np.abs(limit).max()),
    }
