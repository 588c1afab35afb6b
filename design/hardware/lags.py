"""A small model of a plant in continuous time, between its hardware's lags."""

from dataclasses import dataclass

import numpy as np

from ...model.hardware import Hardware
from ...model.realisation import Realisation

# A mode that is this much faster than the samples follows its input at once. That moves its small
# share of a reading by the inverse.
AT_ONCE = 1e7


@dataclass(frozen=True, eq=False)
class Lagged:
    """X′ = A X + `loads` w. X has the sensors' lags, the plant, the actuators' lags and at last the
    command that is held, so that A is triangular but for complex pairs.

    The other fields are rows that give a signal from X, and the columns by which what each sensor
    feels enters its lag.
    """

    A: np.ndarray
    loads: np.ndarray
    readings: np.ndarray
    others: np.ndarray
    applied: np.ndarray
    held: np.ndarray
    into_lags: np.ndarray

    @property
    def is_prompt(self) -> np.ndarray:
        """Which sensors have no lag."""
        return ~self.into_lags.any(axis=0)


def lagged(
    model: Realisation, devices: tuple[int, int], hardware: Hardware, fastest: float
) -> Lagged:
    """The `model` has its p sensors and m actuators, as in `devices`, and then other outputs and
    inputs. A mode above the rate `fastest` is taken as static, and no load reaches it."""
    (p, m), (fast, slow) = devices, model.split(lambda s: np.abs(s) > fastest)
    direct = (fast(np.zeros(1))[0].real if fast.order else fast.D)[:, :m]
    at_actuators, at_sensors = (
        np.where(times * fastest > 1, times, 0) for times in hardware.lags(m, p)
    )
    sizes = [int((at_sensors > 0).sum()), slow.order, int((at_actuators > 0).sum()), m]
    sensors, plant, actuators, held = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))

    applied = held.copy()
    applied[at_actuators > 0] = actuators
    felt, others = np.split(slow.C @ plant + direct @ applied, [p])
    readings, into_lags = felt.copy(), np.zeros((sum(sizes), p))
    readings[at_sensors > 0] = sensors
    into_lags[:, at_sensors > 0] = sensors.T / at_sensors[at_sensors > 0]
    following = (held - applied)[at_actuators > 0] / at_actuators[at_actuators > 0, None]
    A = (
        into_lags @ (felt - readings)
        + plant.T @ (slow.A @ plant + slow.B[:, :m] @ applied)
        + actuators.T @ following
    )
    return Lagged(A, plant.T @ slow.B[:, m:], readings, others, applied, held, into_lags)
