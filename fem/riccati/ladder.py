"""Few factorisations for a weight that is a multiple of E, with a symmetric A.

The gain then lies in the Krylov space of B. With r solves at each of shifts that are a factor ρ
apart, its error falls like exp(−π² r / ln ρ), since the projection places its own zeros. That is
far faster than greedy shifts foresee, so they would spend three times the factorisations.
"""

import numpy as np

from ..spectrum import USUAL_COUNT
from .equation import Equation
from .krylov import KrylovSpace
from .projected import Projected
from .residuals import response_errors
from .rounds import Round

# At this ratio, a plane mesh of a million unknowns spends as long on factorising as on solving.
_RATIO = 40.0
# The ladder runs from this share of `Scales.few_modes`, since the gain draws on the static
# response, up to this share of `Scales.fastest`, which overstates the top of the spectrum.
_LOWEST, _HIGHEST = 0.1, 0.2
_CONSTANT = 0.02  # in front of the rate of convergence: about twice what plates show
# The responses' errors change sign from gap to gap. So on plates, the gain's error is 15 or more
# times smaller than the worst of them.
_CANCELLATION = 4
_PAST_THE_TOP = 3
_MORE_AT_THE_TOP = 2  # solves, since that rung has no neighbour above to help it
_ROUNDS = 6
_PROGRESS, _NOISE = 3, 1e-7  # below the second, a residual that falls by less is rounding


def ladder_rounds(equation: Equation, space: KrylovSpace, aim: float) -> Round:
    scales = equation.system.scales
    lowest = _LOWEST * scales.few_modes
    space.climb([(lowest, _solves(1 / aim, _RATIO))])
    crossover = _crossover(equation, space.project())
    highest = max(min(_HIGHEST * scales.fastest, _CONSTANT * crossover / aim), _RATIO * lowest)
    rungs = np.geomspace(
        lowest, highest, 1 + int(np.ceil(np.log(highest / lowest) / np.log(_RATIO)))
    )
    ratio = rungs[1] / rungs[0]
    solves = [_solves(min(1, crossover / s) / aim, ratio) for s in rungs[1:]]
    solves[-1] += _MORE_AT_THE_TOP
    space.climb(list(zip(rungs[1:], solves, strict=True)))

    previous = np.inf
    for number in range(1, _ROUNDS + 1):
        small = space.project()
        residual = _residual(equation, space, small)
        if residual <= aim or previous / _PROGRESS < residual < _NOISE or number == _ROUNDS:
            break
        # Again, between the rungs so far and past both ends.
        previous, offset = residual, ratio ** _van_der_corput(number)
        further = np.append(rungs[0] / ratio, rungs) * offset
        space.climb([(s, _solves(residual / aim / _CONSTANT, ratio)) for s in further])
    return Round(small, space.lift(small, small.gain), residual, _slow_blend(space, small))


def _slow_blend(space: KrylovSpace, small: Projected) -> np.ndarray:
    """A sum of the projection's slowest closed-loop modes, which are real."""
    inverted, vectors = np.linalg.eig(np.linalg.inv(small.closed))
    slowest = vectors[:, np.argsort(-np.abs(inverted))[:USUAL_COUNT]]
    return space.lift(small, (slowest.real + slowest.imag).sum(axis=1, keepdims=True))


def _solves(reduction: float, ratio: float) -> int:
    """How many at each rung bring the error down by the factor `reduction`."""
    return max(1, int(np.ceil(np.log(_CONSTANT * reduction) * np.log(ratio) / np.pi**2)))


def _crossover(equation: Equation, small: Projected) -> float:
    """A response at the rate s enters the gain times the loop's own gain, which is at most K B / s."""
    return float(np.linalg.norm(small.gain.T @ small.inputs, 2)) + equation.system.scales.few_modes


def _residual(equation: Equation, space: KrylovSpace, small: Projected) -> float:
    """From the responses past the top, in the gap that should be worst, and at the safe shift.

    That comes last, so that the eigensolver finds its factors in place.
    """
    crossover = _crossover(equation, small)
    rungs, solves = np.unique(space.shifts.chosen, return_counts=True)
    gaps = np.sqrt(rungs[:-1] * rungs[1:])
    falls = np.exp(-(np.pi**2) * (solves[:-1] + solves[1:]) / 2 / np.diff(np.log(rungs)))
    middle = gaps[(np.minimum(1, crossover / gaps) * falls).argmax()]
    rates = [space.shifts.clear(float(s)) for s in (_PAST_THE_TOP * rungs[-1], middle)]
    rates.append(equation.system.scales.safe_shift)
    errors = [response_errors(equation, space, small, (s,))[s] for s in rates]
    shares = np.minimum(1, crossover / np.array(rates)) / [1, _CANCELLATION, 1]
    return float((shares * errors).max())


def _van_der_corput(number: int) -> float:
    """½, ¼, ¾, ⅛ and so on: each falls in a widest gap that the others leave."""
    digits = f"{number:b}"
    return int(digits[::-1], 2) / 2 ** len(digits)
