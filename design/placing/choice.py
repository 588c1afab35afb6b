"""What `place` returns from candidates."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.results import FORMAT, jsonable
from .confirmation import AGREEMENT

if TYPE_CHECKING:
    from ...fem import LQG


@dataclass(frozen=True, eq=False)
class Choice:
    """The best set found. `problem` has those devices, and is ready for `design`.

    `finalists` are the sets that were solved on the full model, with their costs, best first.
    No set costs less than `lower_bound`. The search is `exhaustive` if it compared every set.
    """

    kind: str
    chosen: list[Any]
    problem: "LQG"
    finalists: dict[tuple[int, ...], float]
    lower_bound: float
    candidates: int
    compared: int
    exhaustive: bool
    states: int
    disagreement: float
    notes: tuple[str, ...]

    @property
    def indices(self) -> tuple[int, ...]:
        """Among the candidates, from 0."""
        return next(iter(self.finalists))

    @property
    def cost(self) -> float:
        return self.finalists[self.indices]

    @property
    def actuators(self) -> list[Any]:
        return self.chosen if self.kind == "actuators" else []

    @property
    def sensors(self) -> list[Any]:
        return self.chosen if self.kind == "sensors" else []

    @property
    def confirmed(self) -> bool:
        """Whether the reduced model agrees with the full one on the finalists."""
        return self.disagreement <= AGREEMENT

    def to_json(self) -> dict[str, Any]:
        names = "candidates", "compared", "exhaustive", "states", "disagreement"
        return jsonable(
            {
                "format": FORMAT,
                self.kind: [_position(device) for device in self.chosen],
                "indices": self.indices,
                "cost": self.cost,
                "lower_bound": self.lower_bound,
                "confirmed": self.confirmed,
                "finalists": [{"indices": k, "cost": cost} for k, cost in self.finalists.items()],
                "search": {name: getattr(self, name) for name in names},
                "notes": self.notes,
            }
        )


def _position(device: Any) -> Any:
    """None for a form, or for a row of a matrix."""
    device = getattr(device, "position", device)
    entries = list(device) if isinstance(device, list | tuple | np.ndarray) else [device]
    return device if len(entries) <= 3 and all(isinstance(x, Real) for x in entries) else None
