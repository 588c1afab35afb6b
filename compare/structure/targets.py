"""What a structure's results are held against: its series, and the state whose cost is studied."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ...analytic import ExactStructureRiccati
from ...model.structure.body import Structure

GAIN_KINDS = ("gain", "velocity_gain")


class StackedSeries(ExactStructureRiccati):
    """Its `gain` has the rows of the velocity gains too, after the others."""

    def gain(self, x: Any) -> np.ndarray:
        return self.gains(x)


def sag(body: Structure) -> str:
    """The shape under an even load, with a peak of 1. It meets every condition at the ends."""
    powers = [Polynomial.basis(n) for n in range(2 * body.order + 1)]
    rows = np.array(
        [[f.deriv(k)(y) for f in powers] for y, end in enumerate(body.ends) for k in end]
    )
    shape = Polynomial([*np.linalg.solve(rows[:, :-1], -rows[:, -1]).round(12), 1])
    values = shape(np.linspace(0, 1, 3))
    terms = enumerate((shape.coef / values[np.abs(values).argmax()]).tolist())
    return " + ".join(f"{each!r}*(x/{body.length!r})^{n}" for n, each in terms if each)
