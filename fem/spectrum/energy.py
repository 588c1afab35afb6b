"""Showing by Sylvester's law of inertia that the energy of a symmetric pencil's loop falls."""

import numpy as np

from ...model import ConvergenceError
from .loop import Loop, even_units

_CLEAR = 1e-6  # of the largest eigenvalue: a smaller one has no sure sign


def energy_decays(loop: Loop, line: float) -> bool:
    """Whether zᵀE z is shown to fall at a rate that puts every eigenvalue left of `line`.

    That is so if `line` E − A, less the symmetric part of the feedback, is positive definite. The
    feedback has a low rank, so Haynsworth's formula gives the inertia from one factorisation.
    """
    system, count = loop.system, len(loop.inputs)
    if (outside := system.modes_right_of(line)) is None:
        return False
    loads = np.concatenate([loop.inputs, loop.outputs])[:, 0]
    try:
        responses = system.pair(loads, system.solve(line, loads, loop.accuracy))
    except ConvergenceError:  # a mode lies on the line
        return False
    units = even_units(responses[:count, :count], responses[count:, count:])
    units = np.append(units, 1 / units)
    small = 2 * np.roll(np.eye(2 * count), count, axis=0) - responses * np.outer(units, units)
    values = np.linalg.eigvalsh(small)
    is_clear = np.abs(values).min() > _CLEAR * np.abs(values).max()
    return bool(is_clear and outside + (values < 0).sum() == count)
