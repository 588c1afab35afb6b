"""The exact solution of each kind of body."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..model import Part, Solution, limits, load_case
from ..model.casefile import CaseLike
from ..model.plant import Plant
from ..model.problem import AnyProblem
from ..model.values import whole
from . import exact, plate, structure
from .feedback import RodPlant


class Exact(Hashable, Protocol):
    """The series of one problem. Its uncertainties are relative."""

    @property
    def problem(self) -> Any: ...
    @property
    def method(self) -> str: ...
    @property
    def gain_uncertainty(self) -> float: ...
    def eigenvalues(self, count: int, /) -> np.ndarray: ...
    def eigenvalue_uncertainty(self, count: int, /) -> float: ...
    def conditioning(self, count: int, /) -> np.ndarray: ...
    def gain(self, x: Any, /) -> np.ndarray: ...
    def cost(self, initial: Any, /) -> float: ...
    def cost_uncertainty(self, initial: Any, /) -> float: ...


@dataclass(frozen=True)
class ExactRoute:
    """`series` takes a problem and a count, and `mean_cost` a case and its series by name."""

    check_solvable: Callable[[Any], None]
    series: Callable[[Any, int], Exact]
    plant: Callable[[Any], Plant]
    mean_cost: Callable[[Any, Any], float] | None = None


_DAMPED = ExactRoute(
    lambda _: None,  # every mode decays, so there is always a solution
    structure.ExactStructureRiccati,
    structure.StructurePlant,
    structure.mean_cost,
)
ROUTES = {
    "rod": ExactRoute(exact.check_solvable, exact.ExactRiccati, RodPlant, exact.solved_mean_cost),
    "plate": ExactRoute(plate.check_solvable, plate.ExactPlateRiccati, plate.PlatePlant),
    "string": _DAMPED,
    "beam": _DAMPED,
}


def check_solvable(problem: AnyProblem) -> None:
    """Raise `NoSolutionError`, naming the mode, if there is no stabilising solution.

    Every mode that does not decay must be reached. A neutral one must be weighted too; a growing
    one need not be, since the optimum then mirrors its eigenvalue.
    """
    ROUTES[problem.kind].check_solvable(problem)


def solve(case: CaseLike, *, count: int = 6, at: ArrayLike | None = None) -> Solution:
    """The series solution of `case`: `count` eigenvalues, and the gains at the positions `at`."""
    case = load_case(case)
    count, x = whole(count, "count", most=limits.EIGENVALUES), case.gain_positions(at)
    route, parts, solved = ROUTES[case.kind], {}, {}
    for problem in case.problems:
        found = solved[problem.name] = route.series(problem, count)
        accuracy = {
            "eigenvalue_uncertainty": found.eigenvalue_uncertainty(count),
            "gain_uncertainty": found.gain_uncertainty,
        }
        parts[problem.name] = Part.of(found, count, x, accuracy)
    cost = route.mean_cost(case, solved) if route.mean_cost and case.actuators else None
    return Solution(x, parts.get("regulator"), parts.get("filter"), None, cost, case.is_by_modulus)
