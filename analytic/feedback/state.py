"""The exact rod under a given state feedback: a plant whose sensors read that gain, exactly."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ...model import Case, InputError, NoSolutionError
from ...model.plant import ClosedLoop, Density, LoopPlant
from ...model.profile import Profile
from ...model.rod.gains import GivenGain, load_gain
from ...model.schur import SchurForm
from ..exact import check_solvable
from ..general.collocation import Collocation
from ..general.equation import RodEquation
from ..general.grading import resolve
from ..general.green import Green, blocks
from ..general.modes import marginal_eigenvalues
from ..general.optimum import OptimalLoops
from ..general.panels import Panels, gauss_rule
from ..general.series import fastest_rate
from .response import RodResponse
from .spectrum import closed_loop

_ROUGH_PIECES = 20_000  # of the rod, for a function that no polynomials resolve


@dataclass(frozen=True)
class _Least:
    cost: float
    base: float
    caveat: str = ""


class GainPlant(LoopPlant):
    """Its loop closes with u = y. The cost is that from `initial`, or else the mean one."""

    noun = "the exact rod"

    def __init__(self, case: Case, gain: Any, initial: Any) -> None:
        self.case, self.name, self.title = case, case.name, case.title
        self._problem, rod = case.regulator, case.rod
        self._case = replace(case, sensors=())
        self._gain = load_gain(gain, count := len(case.actuators), rod.length)
        self._initial = None if initial is None else Profile(initial, rod.length, "initial")
        self.notes, self.feedthrough = self._gain.notes, np.zeros((count, count))
        self.unit, self.open_rate = rod.rate, rod.open_rate
        readers = partial(_projected, self._gain)
        self._response_with = cache(partial(RodResponse, self._case, readers=readers))

    @property
    def noise(self) -> np.ndarray:
        return self.feedthrough

    @cached_property
    def open_eigenvalues(self) -> np.ndarray:
        return marginal_eigenvalues(self._problem)

    @cached_property
    def optimum(self) -> _Least | NoSolutionError:
        try:
            check_solvable(self._problem)
        except NoSolutionError as error:
            return error
        if self._initial is None:
            return _Least(self._optimal.cost, self._optimal.cost)
        cost = self._optimal.loops["regulator"].cost(self._panels, self._start)
        return _Least(cost, cost)

    @property
    def rates(self) -> tuple[float, float]:
        return self.unit, fastest_rate(self._problem)

    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        return closed_loop(self, self._response_with, feedback, count)

    def excess_density(self, feedback: SchurForm, loop: ClosedLoop) -> Density:
        """Of u less the optimal feedback on the same state."""
        panels, best = self._panels, self._optimal.loops["regulator"]
        equation = RodEquation(self._case.regulator, panels)
        solver, m = Collocation(equation), len(self.feedthrough)
        optimal = best.scaled_gains(panels) @ best.equation.whitener
        readers = np.hstack([_projected(self._gain, panels), optimal])
        inputs = equation.into[:, None] * equation.loads(self._problem.devices)
        effort = np.linalg.cholesky(self._problem.penalty).T
        is_white = self._initial is None and self._case.disturbance.kind == "white"
        start = equation.into[:, None] * self._start

        def at(s: np.ndarray) -> np.ndarray:
            # The Green's function is symmetric, so the readers' own responses serve every load.
            seen = Green(equation, solver, s)(readers)
            given, best = np.split(equation.pair(inputs, seen).transpose(1, 2, 0), 2, axis=1)
            mixing = (np.eye(m) - best) @ np.linalg.inv(np.eye(m) - given)
            errors = np.einsum("skj,nsj->nsk", effort @ mixing, seen[..., :m])
            errors -= seen[..., m:] @ effort.T
            if is_white:
                return (panels.weights * start[:, 0] ** 2) @ (np.abs(errors) ** 2).sum(axis=2)
            return (np.abs(equation.pair(start, errors)[0]) ** 2).sum(axis=1)

        return lambda s: np.concatenate([at(s[run]) for run in blocks(equation, len(s), 2 * m)])

    @cached_property
    def _optimal(self) -> OptimalLoops:
        return OptimalLoops(self._case)

    @cached_property
    def _panels(self) -> Panels:
        own = self._optimal.panels
        return Panels(resolve(own.edges, self._initial), own.order) if self._initial else own

    @property
    def _start(self) -> np.ndarray:
        """The initial state's heat, or the disturbance's strength, as a load."""
        panels = self._panels
        if self._initial is None:
            return panels.density(self._case.disturbance_strength)[:, None]
        return (panels.density(self._initial) * self._problem.gain_factor(panels.sites))[:, None]


def _projected(gain: GivenGain, panels: Panels) -> np.ndarray:
    """As loads that read the panels' polynomials exactly as the gains do."""
    edges = np.union1d(panels.edges, gain.knots)
    for row in gain.rows:
        if isinstance(row, Profile):
            finer = np.union1d(edges, np.linspace(0, edges[-1], _ROUGH_PIECES))
            with suppress(InputError):
                finer = resolve(edges, row)
            edges = finer
    t, weights = gauss_rule(panels.order)
    owner = np.searchsorted(panels.edges[1:-1], edges[:-1], side="right")
    x = edges[:-1, None] + np.diff(edges)[:, None] * t
    places = 2 * (x - panels.edges[owner, None]) / panels.widths[owner, None] - 1
    shares = (np.diff(edges) / panels.widths[owner])[:, None] * weights
    values = np.array([row(x.ravel()).reshape(x.shape) * shares for row in gain.rows])
    series = np.zeros((len(panels.widths), panels.order, len(values)))
    moments = np.einsum("kpq,pqn->pnk", values, legendre.legvander(places, panels.order - 1))
    np.add.at(series, owner, moments)
    at_nodes = legendre.legvander(2 * t - 1, panels.order - 1) * (2 * np.arange(panels.order) + 1)
    return np.pad((at_nodes @ series).reshape(-1, len(values)), ((0, len(panels.edges)), (0, 0)))
