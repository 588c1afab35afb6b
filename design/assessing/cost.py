"""What a stabilising controller costs, as the integral of a square over frequency."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...analytic.general.panels import gauss_rule
from ...analytic.plant import OpenRod, Plant
from ...model import ConvergenceError
from .direct import CostDensity
from .feedback import Feedback
from .sampling import around, decades
from .spectrum import Spectrum

_GAUSS_POINTS = 10
_TAIL_DECADES = 3  # above the fastest rate, after which one panel in 1/√ω takes the rest
# Halving a panel must change the integral by less than this share of it, or of the optimum. The
# halves are kept, and are better by far.
_TOLERANCE, _OF_THE_OPTIMUM = 1e-9, 1e-17
_ROUNDING = 1e-14  # of the loop's transfer: a resonance magnifies it by 1 over its damping
_HALVINGS, _MOST_PANELS = 40, 4000

type Density = Callable[[np.ndarray], np.ndarray]


def added_cost(plant: Plant, feedback: Feedback, spectrum: Spectrum) -> float:
    """Above the optimum: the mean of |u − K ẑ|² in R's norm, which keeps its digits however small.

    The loop is stable, and has no direct term.
    """
    negligible = _OF_THE_OPTIMUM * plant.optimal_cost
    return _mean(partial(_density, plant, feedback), plant, feedback, spectrum, negligible)


def whole_cost(plant: OpenRod, feedback: Feedback, spectrum: Spectrum) -> float:
    """Of such a loop, where there is no optimum to start from."""
    density = CostDensity(plant.case, feedback, spectrum.response.panels)
    return _mean(density, plant, feedback, spectrum, 0.0)


def _mean(
    density: Density, plant: OpenRod, feedback: Feedback, spectrum: Spectrum, negligible: float
) -> float:
    roots, poles = spectrum.eigenvalues, np.append(spectrum.eigenvalues, spectrum.estimates)
    slow = min(plant.rates[0], float(np.abs(roots).min()))
    fast = 10**_TAIL_DECADES * float(np.abs(np.append(feedback.poles, plant.rates[1])).max())
    frequencies = np.union1d(decades(slow, fast, 1), around(poles, 0))
    # Panels are even in t = arsinh(ω/slow). One more unit of t stands for all higher frequencies.
    edges = np.arcsinh(np.append(0, frequencies) / slow)
    integrate = partial(_integrals, density, slow, edges[-1])
    starts, widths = edges, np.append(np.diff(edges), 1)
    tolerance = _TOLERANCE + _ROUNDING * float(np.abs(roots / roots.real).max())

    whole, total = integrate(starts, widths), 0.0
    for _ in range(_HALVINGS):
        starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
        halves = integrate(starts, widths)
        allowed = tolerance * (total + halves.sum()) + negligible
        done = np.tile(np.abs(halves.reshape(2, -1).sum(axis=0) - whole) <= allowed, 2)
        total += float(halves[done].sum())
        if done.all():
            return total
        starts, widths, whole = starts[~done], widths[~done], halves[~done]
        if len(starts) > _MOST_PANELS:
            break
    raise ConvergenceError("the integral over frequency for the controller's cost did not converge")


def _integrals(
    density: Density, slow: float, end: float, starts: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """Over each panel in t. Past the `end`, 1/√ω falls evenly to 0."""
    nodes, weights = gauss_rule(_GAUSS_POINTS)
    t = starts[:, None] + np.outer(widths, nodes)
    remaining = 1 - (t - end).clip(0)
    frequencies = slow * np.sinh(t.clip(max=end)) / remaining**2
    slopes = np.where(t > end, 2 * frequencies / remaining, slow * np.cosh(t))
    values = density(1j * frequencies.ravel()).reshape(t.shape)
    return widths * ((values * slopes) @ weights) / np.pi


def _density(plant: Plant, feedback: Feedback, s: np.ndarray) -> np.ndarray:
    """The spectral density of u − K ẑ, which the innovations drive."""
    m, p = feedback.controller.D.shape
    transfer, control = plant.transfer(s), feedback(s)
    to_readings, to_optimal = transfer[:, :p], transfer[:, p:]
    controls = np.linalg.solve(
        np.eye(m) - control @ to_readings[..., :m], control @ (np.eye(p) + to_readings[..., m:])
    )
    errors = controls - to_optimal[..., :m] @ controls - to_optimal[..., m:]
    penalty, noise = (np.linalg.cholesky(problem.penalty) for problem in plant.case.problems)
    return (np.abs(penalty.T @ errors @ noise) ** 2).sum(axis=(1, 2))
