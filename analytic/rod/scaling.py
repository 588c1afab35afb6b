"""A homogeneous rod as one with ρ = 1, which is all that the modal series knows."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...model import Problem, Robin, Rod
from ...model.profile import Profile


def with_unit_capacity(problem: Problem) -> Problem:
    """`problem` with its equation divided by ρ. The gain, the kernel and the cost are unchanged."""
    rod, material = problem.rod, problem.rod.material
    if (capacity := material.mean_capacity) == 1 and not rod.layers:
        return problem
    ends = [
        Robin(end.h / capacity) if isinstance(end, Robin) else end for end in (rod.left, rod.right)
    ]
    reaction = material.reaction_rates[0]
    scaled = Rod(rod.length, material.mean_conductivity / capacity, reaction, *ends)
    if problem.name == "regulator":
        return replace(problem, rod=scaled, strengths=problem.strengths / capacity)
    weight, divisor = problem.weight, capacity if problem.coherent else capacity**2
    constant = weight.constant
    source = partial(_divided, weight, divisor) if constant is None else constant / divisor
    return replace(problem, rod=scaled, weight=Profile(source, rod.length, weight.key))


def _divided(profile: Profile, divisor: float, x: np.ndarray) -> np.ndarray:
    return profile(x) / divisor
