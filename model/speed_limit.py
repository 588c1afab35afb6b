"""Refusing a feedback that is too fast for double precision, with what makes it so."""

from typing import NamedTuple

import numpy as np

from . import limits
from .errors import InputError
from .plate_problem import PlateProblem
from .problem import Problem
from .rod import Robin

_HELD = 1e3  # from this h ℓ/κ on, a Robin end is a way to set the temperature there


class _Factor(NamedTuple):
    """The square of the feedback's speed over the body's grows about as `value` to this `power`."""

    key: str
    value: float
    power: float

    @property
    def share(self) -> float:
        return self.power * float(np.log(abs(self.value))) if self.value else -np.inf

    def __str__(self) -> str:
        return f"{self.key} ({self.value:.3g})"


def check_speed(problem: Problem | PlateProblem) -> None:
    """Only their product counts, so the error lists every factor, and leads with the largest."""
    if isinstance(problem, PlateProblem):
        body, rate, limit = "plate", problem.plate.rate, limits.PLATE_BANDWIDTH
    else:
        body, rate, limit = "rod", problem.rod.rate, limits.BANDWIDTH
    if (ratio := problem.bandwidth / rate) <= limit:
        return
    reaches = problem.strengths**2 * np.diag(np.linalg.inv(problem.penalty))
    if isinstance(problem, Problem):
        reaches *= [footprint.norms[0] ** 2 for footprint in problem.footprints]
    strongest = int(reaches.argmax())
    factors = [*_of_device(problem, strongest), *_of_body(problem, strongest)]
    gain, lead = factors[0], max(factors, key=lambda factor: factor.share)
    cause = f"{lead.key}: so {'large' if lead.power > 0 else 'small'}"
    if lead is gain and isinstance(problem, Problem) and (end := _held_end(problem, strongest)):
        cause = f"{end.key}: the Robin coefficient {end.value:.3g} and {gain} there are so large"
    raising, lowering = (
        ", ".join(str(factor) for factor in factors if sign * factor.power > 0) for sign in (1, -1)
    )
    raise InputError(
        f"{cause} that the {problem.name} would be {ratio:.1e} times as fast as the {body}; "
        f"the limit is {limit:g}. That ratio grows with {raising}, and falls with {lowering}"
    )


def _of_device(problem: Problem | PlateProblem, k: int) -> list[_Factor]:
    penalty = 1 / np.linalg.inv(problem.penalty)[k, k]
    if problem.name == "regulator":
        gain = _Factor(f"actuators[{k + 1}].gain", problem.strengths[k], 2)
        return [gain, _Factor("cost.control", penalty, -1)]
    gain = _Factor(f"sensors[{k + 1}].gain", problem.strengths[k], 2)
    return [gain, _Factor("sensors.noise", np.sqrt(penalty), -2)]


def _of_body(problem: Problem | PlateProblem, k: int) -> list[_Factor]:
    if isinstance(problem, PlateProblem):
        plate = problem.plate
        return [
            *_of_weight(problem, "cost.state", problem.weight),
            _Factor("plate.size", plate.length, 2),
            _Factor(f"plate.{plate.conductivity_key}", plate.diffusivity, -2),
        ]
    rod, state = problem.rod, max(problem.weight.pieces, key=lambda piece: piece.peak)
    shape = problem.footprints[k].density
    outputs = [weight * output.norms[0] ** 2 for output, weight in problem.outputs]
    return [
        *([_Factor(shape.key, shape.peak, 2)] if shape and shape.key.endswith("shape") else []),
        *_of_weight(problem, state.key, state.peak),
        *([_Factor("the weight of cost.outputs", max(outputs), 1)] if outputs else []),
        _Factor("rod.length", rod.length, 3),
        _Factor(f"rod.{rod.conductivity_key}", rod.material.mean_conductivity, -2),
    ]


def _of_weight(problem: Problem | PlateProblem, state_key: str, peak: float) -> list[_Factor]:
    if problem.name == "regulator":
        return [_Factor(state_key, peak, 1)] if peak else []
    return [_Factor("disturbance.strength", peak if problem.coherent else np.sqrt(peak), 2)]


def _held_end(problem: Problem, k: int) -> _Factor | None:
    """The Robin end that device k is on, if its coefficient is large."""
    rod = problem.rod
    for side, place in (("left", 0.0), ("right", rod.length)):
        end = getattr(rod, side)
        is_there = isinstance(end, Robin) and problem.footprints[k].extent == (place, place)
        if is_there and end.h * rod.length / rod.material.mean_conductivity >= _HELD:
            return _Factor(f"rod.{side}", end.h, 1)
    return None
