"""The rod's modes that do not decay, and whether a stabilising solution exists."""

from dataclasses import dataclass

import numpy as np

from ...model import Problem
from .collocation import Collocation, LocalSolver
from .equation import Equation
from .grading import resolving_edges
from .green import Green
from .panels import Panels

# Below these, a mode counts as neutral, or as unreached or unweighted. They are not 0, since
# 1/3 and π² are only ever given rounded.
_NEUTRAL, _NEGLIGIBLE = 1e-12, 1e-10
_ORDER = 16  # nodes in a panel: enough for rounding on the short panels of `resolving_edges`
_SECTIONS = 16  # of a bracket at each step, which costs little more than halving it
_BRACKET = 1e-10  # relative: each step of inverse iteration then gains about as many digits
_ITERATIONS = 3


@dataclass(frozen=True, eq=False)
class Modes:
    """`eigenvalues` from the largest down, and orthonormal `functions` as columns."""

    eigenvalues: np.ndarray
    functions: np.ndarray


def marginal_modes(equation: Equation, solver: LocalSolver) -> Modes:
    """By multisection on Sturm's count, and then inverse iteration."""
    rod = equation.problem.rod
    line, unit = -_NEUTRAL * rod.open_rate, rod.open_rate
    (count,) = Green(equation, solver, np.array([line])).modes_above
    functions = np.random.default_rng(0).normal(size=(len(equation.mass), count))
    if not count:
        return Modes(np.zeros(0), functions)
    numbers = np.arange(count)
    low, width = np.full(count, line), rod.growth_bound - 2 * line
    while width > _BRACKET * unit:
        width /= _SECTIONS
        trials = low[:, None] + width * np.arange(1, _SECTIONS)
        above = Green(equation, solver, trials.ravel()).modes_above.reshape(trials.shape)
        low += width * (above > numbers[:, None]).sum(axis=1)
    shifts = low + 2 * _BRACKET * unit
    green, masses = Green(equation, solver, shifts), equation.mass * equation.panels.weights
    for _ in range(_ITERATIONS):
        images = green((equation.mass[:, None] * functions)[..., None])[..., 0].real
        squares = masses @ images**2
        eigenvalues = shifts - masses @ (functions * images) / squares
        functions = images / np.sqrt(squares)
    return Modes(eigenvalues, functions)


def growth_rate(problem: Problem) -> float:
    """That of the mode that grows fastest without feedback, or 0."""
    equation = _coarse(problem)
    return float(marginal_modes(equation, Collocation(equation)).eigenvalues.max(initial=0))


def check_solvable(problem: Problem) -> None:
    """Every mode that does not decay must be reached, and a neutral one weighted too."""
    equation = _coarse(problem)
    modes = marginal_modes(equation, Collocation(equation))
    devices = equation.loads(problem.devices)
    factors, weights = equation.loads(problem.factors), equation.panels.weights

    def shares(loads: np.ndarray, function: np.ndarray) -> np.ndarray:
        """What each load gets of `function`, against the most that it could."""
        most = weights @ np.abs(loads) * np.abs(function).max()
        return np.abs(equation.pair(loads, function)) / np.where(most > 0, most, 1)

    for n, (value, mode) in enumerate(zip(modes.eigenvalues, modes.functions.T, strict=True)):
        neutral = value <= _NEUTRAL * problem.rod.open_rate
        if shares(devices, equation.into * mode).max() <= _NEGLIGIBLE:
            raise problem.unreachable(n, 0.0 if neutral else value)
        state, local = equation.out * mode, (equation.local / equation.out**2)[:, None]
        touched = np.append(shares(factors, state), shares(local, state**2))
        if neutral and touched.max() <= _NEGLIGIBLE:
            raise problem.unweighted(n)


def _coarse(problem: Problem) -> Equation:
    rod = problem.rod
    return Equation(problem, Panels(resolving_edges(problem, rod.growth_bound + rod.rate), _ORDER))
