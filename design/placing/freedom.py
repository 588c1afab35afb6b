"""Which devices move, and where they may go."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.optimize

from ...model import Actuator, Case, InputError, Sensor, limits
from ...model.values import choice, interval, number

KINDS = ("actuators", "sensors")
_PROBLEMS = {"actuators": "regulator", "sensors": "filter"}
# In lengths. A point on a Dirichlet end does nothing, and a nearer sensor's gain is near singular.
_CLEARANCE = 1e-3
_SLACK = 1e-12  # in lengths: so that rounding refuses no placement that fits exactly


@dataclass(frozen=True)
class Mover:
    """Device `index` of its `kind`, from 0. A point has no `width`."""

    kind: str
    index: int
    width: float

    @property
    def name(self) -> str:
        return f"{self.kind[:-1]} {self.index + 1}"


class Freedom:
    """The placements of `case` that are allowed. Each is a vector: a centre for every mover."""

    def __init__(self, case: Case, move: Any = "both", within: Any = None, gap: Any = 0.0) -> None:
        self.case, self.length = case, case.rod.length
        self.move = choice(move, "move", (*KINDS, "both"))
        self.movers = _movers(case, self.move)
        self.gap = number(gap, "gap")
        if self.gap < 0:
            raise InputError(f"gap: must not be negative, got {self.gap:g}")
        ends = (0.0, self.length) if within is None else interval(within, "within")
        self.within = tuple(case.rod.positions(ends, "within").tolist())
        self.start = np.array([centres(case, m.kind)[m.index] for m in self.movers])
        self.low, self.high = np.array([self._room(mover) for mover in self.movers]).T
        kinds = np.array([mover.kind for mover in self.movers])
        self._groups = [np.flatnonzero(kinds == kind) for kind in KINDS if kind in kinds]
        self._orders = [self._fitting_order(group) for group in self._groups]

    def allows(self, x: np.ndarray) -> bool:
        slack = _SLACK * self.length
        inside = (x >= self.low - slack).all() and (x <= self.high + slack).all()
        return bool(inside and (self.separations(x) @ x >= self.gap - slack).all())

    def separations(self, x: np.ndarray) -> np.ndarray:
        """Each row gives the distance between two neighbours that must keep the gap."""
        unit = np.eye(len(x))
        rows = [np.diff(unit[group[np.argsort(x[group])]], axis=0) for group in self._groups]
        return np.vstack(rows) if self.gap else unit[:0]

    def repaired(self, x: np.ndarray) -> np.ndarray:
        """An allowed placement near `x`, in the same order along the rod if that order fits."""
        x = x.copy()
        for group, fitting in zip(self._groups, self._orders, strict=True):
            order = group[np.argsort(x[group])]
            order = order if self._fits(order) else fitting
            x[order] = self._spaced(order, np.sort(x[group]))
        return x

    def placed(self, x: np.ndarray) -> Case:
        devices = {kind: list(getattr(self.case, kind)) for kind in KINDS}
        for mover, centre, start in zip(self.movers, x.tolist(), self.start, strict=True):
            if centre != start:
                device = devices[mover.kind][mover.index]
                devices[mover.kind][mover.index] = self._moved(device, centre, mover.width)
        return replace(self.case, actuators=devices["actuators"], sensors=devices["sensors"])

    def _moved(self, device: Actuator | Sensor, centre: float, width: float) -> Actuator | Sensor:
        if not width:
            return replace(device, position=centre)
        start, end = max(centre - width / 2, 0.0), min(centre + width / 2, self.length)
        while end - start < min(width, limits.SPAN * self.length):  # rounded below the least width
            start, end = math.nextafter(start, 0), math.nextafter(end, self.length)
        return replace(device, span=(start, end))

    def _room(self, mover: Mover) -> tuple[float, float]:
        left, right = (
            mover.width / 2 or (_CLEARANCE * self.length if h == math.inf else 0.0)
            for h in self.case.rod.losses
        )
        low, high = max(self.within[0], left), min(self.within[1], self.length - right)
        if low > high + _SLACK * self.length:
            cause = "to stay on the rod" if mover.width else "to keep off a Dirichlet end"
            raise InputError(
                f"within: it leaves no room for {mover.name}, whose centre must lie between "
                f"{left:g} and {self.length - right:g} {cause}"
            )
        return min(low, high), high

    def _spaced(self, order: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Pushed right until the gaps and lower bounds hold, and then left for the upper ones."""
        steps = self.gap * np.arange(len(order))
        x = np.maximum.accumulate(np.maximum(x, self.low[order]) - steps) + steps
        x = np.minimum.accumulate((np.minimum(x, self.high[order]) - steps)[::-1])[::-1] + steps
        return np.minimum(x, self.high[order])

    def _fits(self, order: np.ndarray) -> bool:
        packed = self._spaced(order, self.low[order])
        return bool((packed >= self.low[order] - _SLACK * self.length).all())

    def _fitting_order(self, group: np.ndarray) -> np.ndarray:
        """Spans of different widths may fit in some orders only, so this is an assignment."""
        if self._fits(group):
            return group
        count, unit = len(group), np.eye(len(group))
        low, high = self.low[group] / self.length, self.high[group] / self.length
        # Unknown [s, i] is 1 if place s from the left holds mover i.
        left, right = np.triu_indices(count, 1)
        spread = np.kron(unit[right], high) - np.kron(unit[left], low)
        once = np.vstack([np.kron(unit, np.ones(count)), np.kron(np.ones(count), unit)])
        found = scipy.optimize.milp(
            np.zeros(count**2),
            integrality=1,
            bounds=(0, 1),
            constraints=[(once, 1, 1), (spread, (right - left) * self.gap / self.length, np.inf)],
        )
        if found.success and self._fits(order := group[found.x.reshape(count, -1).argmax(axis=1)]):
            return order
        raise InputError(
            f"gap: {count} {self.movers[group[0]].kind} do not fit {self.gap:g} apart between "
            f"{self.low[group].min():g} and {self.high[group].max():g}"
        )


def centres(case: Case, kind: str) -> tuple[float, ...]:
    """A point's position, a span's middle, or about where a shape is largest."""
    if not getattr(case, kind):
        return ()
    return tuple((case.regulator if kind == "actuators" else case.filter).positions.tolist())


def _movers(case: Case, move: str) -> list[Mover]:
    if not case.actuators:
        raise InputError("the case has no actuator, so no position changes its mean cost")
    if move == "sensors" and not case.sensors:
        raise InputError("move: the case has no sensor to move")
    movers = [
        Mover(kind, index, device.span[1] - device.span[0] if device.span else 0.0)
        for kind in KINDS
        if move in (kind, "both")
        for index, device in enumerate(getattr(case, kind))
        if device.shape is None and not getattr(case, _PROBLEMS[kind]).footprints[index].port
    ]
    if not movers:
        which = "device" if move == "both" else move[:-1]
        raise InputError(
            f"move: every {which} has a shape or belongs to an end, and only points and spans "
            "can move"
        )
    return movers
