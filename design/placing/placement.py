"""What `place` returns."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...model import Case, case_to_dict
from ...model.results import FORMAT, jsonable
from .confirmation import AGREEMENT, NUDGE, Confirmation
from .freedom import KINDS, centres

_INDIFFERENT = 1e-3  # of the cost: no model of a real rod is good enough to choose by less


@dataclass(frozen=True, eq=False)
class CostCurve:
    """The mean cost with one device at each `x`, and the others at their best.

    It is the search's model, shifted to meet the exact cost at `best`. It is NaN where the gap
    forbids the position, and infinite where a mode is out of reach.
    """

    device: str
    start: float
    best: float
    x: np.ndarray
    cost: np.ndarray

    @property
    def spread(self) -> float:
        """Between its dearest and its cheapest allowed position, as a share of the least cost."""
        costs = self.cost[~np.isnan(self.cost)]
        if len(costs) < 2 or not np.isfinite(costs).all():
            return np.inf
        return float(np.ptp(costs) / (abs(costs.min()) or 1))

    @property
    def is_indifferent(self) -> bool:
        return self.spread < _INDIFFERENT and bool(np.ptp(self.x))


@dataclass(frozen=True)
class Searched:
    """What was allowed, and how much was tried on models with so many `states`."""

    move: str
    within: tuple[float, ...]
    gap: float
    start_allowed: bool
    samples: int
    descents: int
    evaluations: int
    states: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Placement:
    """The best placement found, as a new `case`. Both costs are those of the exact rod.

    `initial_cost` is infinite if a mode that does not decay is out of reach at the start. The
    result is `fragile` if such a mode is barely within reach, and the disturbance misses it.
    """

    case: Case
    initial_case: Case
    cost: float
    initial_cost: float
    confirmation: Confirmation
    fragile: bool
    search: Searched
    sweeps: tuple[CostCurve, ...]

    @property
    def actuators(self) -> tuple[float, ...]:
        """Positions or centres, in the file's order. A shape's is about where it is largest."""
        return centres(self.case, "actuators")

    @property
    def sensors(self) -> tuple[float, ...]:
        return centres(self.case, "sensors")

    @property
    def confirmed(self) -> bool:
        """Whether the exact rod agrees with the search's model, and no nudge lowers its cost."""
        return self.confirmation.passed

    @property
    def shapes(self) -> list[str]:
        """The devices that were to move, but have a shape and so stay."""
        return [
            f"{kind[:-1]} {number}"
            for kind in KINDS
            if self.search.move in (kind, "both")
            for number, device in enumerate(getattr(self.case, kind), start=1)
            if device.shape is not None
        ]

    def to_json(self) -> dict[str, Any]:
        limits = {"allowed_disagreement": AGREEMENT, "nudge": NUDGE * self.case.rod.length}
        return jsonable(
            {
                "format": FORMAT,
                "actuators": self.actuators,
                "sensors": self.sensors,
                "cost": self.cost,
                "initial_cost": self.initial_cost,
                "confirmed": self.confirmed,
                "confirmation": asdict(self.confirmation) | limits,
                "fragile": self.fragile,
                "indifferent": [curve.device for curve in self.sweeps if curve.is_indifferent],
                "search": asdict(self.search) | {"shapes": self.shapes},
                "case": case_to_dict(self.case),
            }
        )
