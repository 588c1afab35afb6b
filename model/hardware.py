"""What lies between a controller and its plant: sampling, delay, lags, limits and setpoints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict

import numpy as np

from .errors import InputError
from .sections import checked_table, keys_of
from .values import number, plain, store, whole


class HardwareOptions(TypedDict, total=False):
    """Each one that is not None takes the place of the case's own."""

    sample_time: float | None
    delay: float | None
    actuator_lag: Any
    sensor_lag: Any
    limits: Any
    track: Any


@dataclass(frozen=True)
class Hardware:
    """With a `sample_time` of 0, the controller works in continuous time.

    The `delay` runs from a reading to its command. A lag is the time constant of a first-order
    filter: one number, or one for each device. `limits` are a pair for u, or one for each actuator.
    `track` has the sensors, counted from 1, whose readings follow setpoints.
    """

    sample_time: float = 0.0
    delay: float = 0.0
    actuator_lag: Any = 0.0
    sensor_lag: Any = 0.0
    limits: Any = ()
    track: Any = ()

    def __post_init__(self) -> None:
        store(
            self,
            sample_time=_duration(self.sample_time, "sample_time"),
            delay=_duration(self.delay, "delay"),
            actuator_lag=_lags(self.actuator_lag, "actuator_lag"),
            sensor_lag=_lags(self.sensor_lag, "sensor_lag"),
            limits=_limits(self.limits),
            track=_sensors(self.track),
        )

    def __bool__(self) -> bool:
        return bool(self.to_json())

    @property
    def is_instant(self) -> bool:
        """Whether the linear loop is that of the plant alone."""
        return not (self.sample_time or self.delay or self.actuator_lag or self.sensor_lag)

    @property
    def tracked(self) -> list[int]:
        """Counted from 0."""
        return [sensor - 1 for sensor in self.track]

    def lags(self, actuators: int, sensors: int) -> tuple[np.ndarray, np.ndarray]:
        return np.broadcast_to(self.actuator_lag, actuators), np.broadcast_to(
            self.sensor_lag, sensors
        )

    def bounds(self, actuators: int) -> np.ndarray:
        """A row of the lower limits, and one of the upper."""
        return np.broadcast_to(self.limits or (-np.inf, np.inf), (actuators, 2)).T

    def options(self) -> dict[str, Any]:
        """Those that make any hardware this one."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def overridden(self, options: Mapping[str, Any]) -> "Hardware":
        given = {key: value for key, value in options.items() if value is not None}
        return replace(self, **checked_table(given, "", keys_of(Hardware)))

    def check_devices(self, actuators: int, sensors: int) -> None:
        for key, depth, count, kind in (
            ("actuator_lag", 1, actuators, "actuator"),
            ("sensor_lag", 1, sensors, "sensor"),
            ("limits", 2, actuators, "actuator"),
        ):
            if np.ndim(value := getattr(self, key)) == depth and len(value) != count:
                raise InputError(
                    f"{key}: it has {len(value)} entries, but the plant has {count} {kind}(s). "
                    "Give one for all, or one for each"
                )
        if max(self.track, default=0) > sensors:
            raise InputError(
                f"track: there is no sensor {max(self.track)}, since the plant has {sensors}"
            )
        if len(self.track) > actuators:
            raise InputError(
                f"track: {len(self.track)} readings cannot each be held at a setpoint by "
                f"{actuators} actuator(s). Track no more sensors than there are actuators"
            )

    def to_json(self) -> dict[str, Any]:
        """The keys that are in use, as a case file has them. No limit on one side is "inf"."""
        return {key: _listed(value) for key, value in self.options().items() if value}


def _items(value: Any) -> list[Any] | None:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else None


def _duration(value: Any, key: str) -> float:
    if (time := number(value, key)) < 0:
        raise InputError(f"{key}: must not be negative, got {time:g}")
    return time


def _lags(value: Any, key: str) -> float | tuple[float, ...]:
    items = _items(value)
    lags = tuple(_duration(item, key) for item in ([value] if items is None else items))
    return lags if len(lags) > 1 and any(lags) else max(lags, default=0.0)


def _limits(value: Any) -> tuple[Any, ...]:
    rows = _items(value)
    if not rows or all(_items(row) is None for row in rows):
        rows = [] if rows == [] else [value]
    pairs = tuple(_range(row) for row in rows)
    if all(map(math.isinf, np.ravel(pairs))):
        return ()
    return pairs if len(pairs) > 1 else pairs[0]


def _range(value: Any) -> tuple[float, float]:
    if len(ends := _items(value) or []) != 2:
        raise InputError(
            "limits: expected a pair, as in [-10, 10], or a pair for each actuator, "
            f"but got {value!r}"
        )
    low, high = _limit(ends[0], -math.inf), _limit(ends[1], math.inf)
    if low >= high:
        raise InputError(f"limits: the lower one, {low:g}, must be below the upper, {high:g}")
    return low, high


def _limit(value: Any, none: float) -> float:
    word = str(plain(value)).strip().lower().replace("−", "-")
    if word.lstrip("+-") in ("inf", "infinity"):
        return float(word)
    return none if value is None else number(value, "limits")


def _sensors(value: Any) -> tuple[int, ...]:
    items = _items(value)
    given = [number(item, "track") for item in ([value] if items is None else items)]
    if 0 in given:
        raise InputError("track: sensors are counted from 1")
    sensors = tuple(whole(int(item) if item.is_integer() else item, "track") for item in given)
    if len(set(sensors)) < len(sensors):
        raise InputError(f"track: {list(sensors)} names a sensor twice")
    return sensors


def _listed(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_listed(item) for item in value]
    return str(value) if math.isinf(value) else value
