"""The numbers that a rod's weak form has at its two ends."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....model import Case
from .layout import Layout

_PENALTY = 4  # times p²κ/h: four times what keeps Nitsche's form coercive
_SAMPLES = 33  # of κ in the last cell


@dataclass(frozen=True)
class Ends:
    """`losses` has a Robin end's h, or a port's penalty γ. A port also has κ n and v n."""

    is_clamped: np.ndarray
    losses: np.ndarray
    outward: np.ndarray
    outflows: np.ndarray

    @classmethod
    def of(cls, case: Case, layout: Layout, degree: int) -> Self:
        rod, ports, normals = case.rod, np.array(case.ports), np.array([-1.0, 1.0])
        widths = layout.widths[[0, -1]]
        # From each end to just short of its cell's other node, where κ may jump.
        inward = np.outer(normals * widths, np.arange(_SAMPLES) / _SAMPLES)
        x = np.nextafter([0, rod.length], rod.length / 2)[:, None] - inward
        kappa, v = rod.material.conductivity(x), rod.material.velocity(x[:, 0])
        penalties = _PENALTY * degree**2 * kappa[:, 0] ** 2 / (kappa.min(axis=1) * widths) + abs(v)
        losses = np.where(ports, penalties, np.nan_to_num(rod.losses, posinf=0.0))
        is_clamped = np.isinf(rod.losses) & ~ports
        return cls(is_clamped, losses, ports * normals * kappa[:, 0], ports * normals * v)
