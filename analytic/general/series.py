"""The exact solution on a general rod, at one level of resolution."""

from functools import cached_property

import numpy as np

from ...model import ConvergenceError, InputError, Problem
from ...model.profile import Profile
from .arnoldi import ClosedLoopResolvent
from .collocation import Collocation, LocalSolver
from .equation import RodEquation
from .grading import graded, resolve, resolving_edges
from .green import Green
from .kernel import Kernel
from .loop import OptimalLoop
from .panels import Panels
from .spectrum import count_slower, polish
from .transfer import TransferMatrices

# At level 0, and the change for each further level: the nodes in a panel; the shortest panel at a
# point and at any other break, over the gain's width; the step in log ω, and its aliasing.
_ORDER, _MORE_ORDER = 14, 3
_AT_POINTS, _AT_EDGES, _SHRINKING = 1e-8, 2e-2, 3.0
_STEP, _STEP_RATIO = 0.22, 1.25
_ALIASING = 1e-7
_TOP_RADIANS = 30  # in the shortest panel, at the highest frequency: about all that it resolves
_AT_A_PORT = 1e-8  # of the gain's width: so near, its limit is surer than the shortest panel
_SPARE_ROOTS = 6  # past those asked for, among which the count looks for a gap
_SEARCHES = 3  # each for twice the roots of the last
_KERNEL_CELLS, _KERNEL_DOUBLINGS = 48, 2


class GreenSeries:
    """It has the `count` slowest eigenvalues. Each level is a finer one than the `coarser`."""

    def __init__(
        self,
        problem: Problem,
        count: int,
        coarser: "GreenSeries | None" = None,
        aliasing: float = _ALIASING,
    ) -> None:
        self.problem, self._count, self._coarser = problem, count, coarser
        self._level: int = coarser._level + 1 if coarser else 0
        self._plain_edges: np.ndarray = (
            coarser._plain_edges if coarser else modal_edges(problem, count)
        )
        self._order = _ORDER + _MORE_ORDER * self._level
        width = gain_width(problem)
        at_points, at_edges = np.array([_AT_POINTS, _AT_EDGES]) / _SHRINKING**self._level
        edges = graded(problem, self._plain_edges, width, at_points, at_edges)
        step = coarser.loop.axis.step / _STEP_RATIO if coarser else _STEP
        top = (_TOP_RADIANS / (at_points * width)) ** 2
        equation = RodEquation(problem, Panels(edges, self._order))
        self.loop: OptimalLoop = OptimalLoop(equation, step, aliasing, top)
        cells = max(_KERNEL_CELLS, int(problem.wavenumber))
        self._kernel = Kernel(self.loop, cells << min(self._level, _KERNEL_DOUBLINGS))

    @property
    def method(self) -> str:
        if self.problem.rod.material.is_stepwise:
            return "transfer matrices for the eigenvalues, Gauss collocation for the gains"
        return "Gauss collocation"

    def eigenvalues(self, count: int) -> np.ndarray:
        return self._roots[:count]

    def gain(self, x: np.ndarray) -> np.ndarray:
        equation = self.loop.equation
        costate = equation.panels.sampler(x) @ (equation.into[:, None] * self.loop.costate)
        gains = self.problem.sign * (costate @ equation.whitener).T
        for end in self.problem.own_ports:
            depths = self.problem.rod.material.depth
            is_there = np.abs(depths(x) - depths(end)) < _AT_A_PORT * gain_width(self.problem)
            gains[:, is_there] = _limit_at(self.problem, end)[:, None]
        return self.problem.gain_factor(x) * gains

    def kernel(self, x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        x = np.union1d(x1, x2)
        return self._kernel(x)[np.ix_(np.searchsorted(x, x1), np.searchsorted(x, x2))]

    def cost(self, initial: Profile) -> float:
        panels = Panels(resolve(self.loop.equation.panels.edges, initial), self._order)
        heat = panels.density(initial) * self.problem.gain_factor(panels.sites)
        return self.loop.cost(panels, heat[:, None])

    def coefficients(self, count: int) -> np.ndarray:
        raise InputError(
            "coefficients: they need a homogeneous rod with point devices and no outputs; "
            "use the kernel instead"
        )

    def conditioning(self, count: int) -> np.ndarray:
        if self._coarser:  # only its order of magnitude is used
            return self._coarser.conditioning(count)
        resolvent = ClosedLoopResolvent(self.loop)
        return resolvent.amplification(self._roots[:count], 2 * count + _SPARE_ROOTS)

    @cached_property
    def _roots(self) -> np.ndarray:
        """At least `count`, and every one that is slower than the last."""
        equation = RodEquation(self.problem, Panels(self._plain_edges, self._order))
        solver = _local_solver(equation)
        if self._coarser:
            roots = polish(equation, solver, known := self._coarser._roots)
            if len(roots) == len(known):
                return roots
        resolvent, wanted = ClosedLoopResolvent(self.loop), self._count + _SPARE_ROOTS
        for search in range(_SEARCHES):
            roots = polish(equation, solver, resolvent.eigenvalues(wanted << search))
            rates = -roots.real[self._count - 1 : wanted]
            if len(rates) > 1:
                last = int((rates[1:] / rates[:-1]).argmax())
                line = (rates[last] + rates[last + 1]) / 2
                if count_slower(self.loop.equation, self.loop.solver, line) == self._count + last:
                    return roots[: self._count + last]
        raise ConvergenceError(
            f"the series for the {self.problem.name} did not converge: it could not find every "
            f"one of the {self._count} slowest eigenvalues"
        )


def _limit_at(problem: Problem, end: float) -> np.ndarray:
    """Of the gains over their factor, from inside a port. Only the highest frequencies give it.

    They fill a thin layer and meet no feedback, which leaves half the local weight over ρ.
    """
    inside = np.nextafter([end], problem.rod.length / 2)
    weight = problem.local_weight(inside)[0] if problem.local_weight else 0.0
    strengths = [s.port * strength * (s.centre == end) for s, strength in problem.devices]
    half = problem.sign * weight / (2 * problem.rod.material.capacity(inside)[0])
    return half * np.linalg.solve(problem.penalty, strengths)


def gain_width(problem: Problem) -> float:
    """That of the gain's narrowest feature, in diffusion depth."""
    material = problem.rod.material
    return min(float(material.depth(material.length)), fastest_rate(problem) ** -0.5)


def fastest_rate(problem: Problem) -> float:
    return problem.bandwidth + problem.rod.open_rate + problem.rod.growth_bound


def _local_solver(equation: RodEquation) -> LocalSolver:
    stepwise = equation.problem.rod.material.is_stepwise
    return TransferMatrices(equation) if stepwise else Collocation(equation)


def modal_edges(problem: Problem, count: int) -> np.ndarray:
    """Panels for the slowest modes. Feedback moves an eigenvalue past few of its neighbours."""
    rod = problem.rod
    modes = count + _SPARE_ROOTS + len(problem.positions)
    rate = rod.growth_bound + rod.open_rate + (np.pi * modes) ** 2 * rod.rate
    while True:
        edges = resolving_edges(problem, rate)
        equation = RodEquation(problem, Panels(edges, _ORDER))
        slower, growing = Green(
            equation, _local_solver(equation), np.array([-rate, rate])
        ).modes_above
        if slower - growing >= modes:
            return edges
        rate *= 2
