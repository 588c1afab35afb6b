"""The rod's modes that do not decay."""

from typing import TYPE_CHECKING

import numpy as np

from ...spectrum import nearest, open_loop, right_of
from ...system import Modes

if TYPE_CHECKING:
    from .system import RodSystem

_BARELY = 0.1  # of the unit rate: a mode that decays more slowly counts with those that do not


def marginal_modes(system: "RodSystem") -> Modes:
    rod, scales = system.case.rod, system.scales
    if scales.growth or not system.symmetric:
        return _searched(system)
    # Without flow, only an insulated rod's constant can then fail to decay.
    least, largest = rod.material.reaction_rates
    if any(rod.losses) or least != largest:
        return Modes(np.zeros(0), np.zeros((0, system.size)))
    return Modes(np.array([largest]), np.ones((1, system.size)))


def _searched(system: "RodSystem") -> Modes:
    scales, material, loop = system.scales, system.case.rod.material, open_loop(system)
    line = -_BARELY * scales.unit
    count = 2 + int(np.sqrt(3 * scales.growth) * material.depth(material.length) / np.pi)
    while True:
        eigenvalues, states = nearest(loop, scales.safe_shift, count)
        if eigenvalues.real.min() < line or len(eigenvalues) >= loop.unknowns:
            break
        count *= 2
    if system.symmetric:
        return Modes(eigenvalues.real, loop.invert(states)[:, 0])
    # Under a strong flow the modes that decay are nearly parallel, and would only do harm.
    states = right_of(loop, states, line)
    return Modes(eigenvalues[eigenvalues.real > line], loop.invert(states)[:, 0])
