"""The rod's modes that do not decay, and whether a stabilising solution exists."""

from dataclasses import dataclass

import numpy as np

from ...model import Problem
from .collocation import Collocation, LocalSolver
from .equation import RodEquation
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
_TWINS = 1e-9  # relative: modes this near need a device each, as a repeated eigenvalue would


@dataclass(frozen=True, eq=False)
class MarginalModes:
    """`eigenvalues` from the largest down, and orthonormal `functions` as columns."""

    eigenvalues: np.ndarray
    functions: np.ndarray


def marginal_modes(equation: RodEquation, solver: LocalSolver) -> MarginalModes:
    """By multisection on Sturm's count, and then inverse iteration."""
    rod = equation.problem.rod
    line, unit = -_NEUTRAL * rod.open_rate, rod.open_rate
    (count,) = Green(equation, solver, np.array([line])).modes_above
    functions = np.random.default_rng(0).normal(size=(len(equation.mass), count))
    if not count:
        return MarginalModes(np.zeros(0), functions)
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
        eigenvalues = shifts - masses @ (functions * images) / (masses @ images**2)
        # Parts of the rod that barely touch can have modes whose eigenvalues agree to rounding.
        triangle = np.linalg.qr(np.sqrt(masses)[:, None] * images, "r")
        functions = np.linalg.solve(triangle.T, images.T).T
    return MarginalModes(eigenvalues, functions)


def marginal_eigenvalues(problem: Problem) -> np.ndarray:
    equation = _coarse(problem)
    return marginal_modes(equation, Collocation(equation)).eigenvalues


def growth_rate(problem: Problem) -> float:
    """That of the mode that grows fastest without feedback, or 0."""
    return float(marginal_eigenvalues(problem).max(initial=0))


def grows(problem: Problem) -> bool:
    """Whether a mode is more than neutral."""
    return growth_rate(problem) > _NEUTRAL * problem.rod.open_rate


def check_solvable(problem: Problem) -> None:
    """Every mode that does not decay must be reached, and a neutral one weighted too."""
    equation = _coarse(problem)
    modes = marginal_modes(equation, Collocation(equation))
    devices = equation.loads(problem.devices)
    factors = equation.loads(problem.factors)

    def least_share(loads: np.ndarray, functions: np.ndarray) -> float:
        """What the loads get of the combination that they miss most, against what they could."""
        most = equation.sizes(loads) * np.abs(functions).max()
        shares = equation.pair(loads / np.where(most > 0, most, 1), functions)
        enough = len(shares) >= functions.shape[1]
        return float(np.linalg.svd(shares, compute_uv=False)[-1]) if enough else 0.0

    unit, local = problem.rod.open_rate, (equation.local / equation.out**2)[:, None]
    for n, value in enumerate(modes.eigenvalues):
        neutral = value <= _NEUTRAL * unit
        twins = modes.functions[:, : n + 1][:, modes.eigenvalues[: n + 1] <= value + _TWINS * unit]
        if least_share(devices, equation.into[:, None] * twins) <= _NEGLIGIBLE:
            raise problem.unreachable(n, 0.0 if neutral else value)
        state = equation.out[:, None] * modes.functions[:, [n]]
        if (
            neutral
            and max(least_share(factors, state), least_share(local, state**2)) <= _NEGLIGIBLE
        ):
            raise problem.unweighted(n)


def _coarse(problem: Problem) -> RodEquation:
    rod = problem.rod
    return RodEquation(
        problem, Panels(resolving_edges(problem, rod.growth_bound + rod.rate), _ORDER)
    )
