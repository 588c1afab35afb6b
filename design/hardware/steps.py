"""The response to a step in the setpoints, and the figures that people compare."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model import ConvergenceError
from ...model.hardware import Hardware
from ...model.plant import Plant
from .delays import Matrices
from .lags import AT_ONCE, lagged
from .spans import Span
from .standard import StandardForm, held

SETTLED = 0.02  # of the final value: the usual band
_ACCURACY = 1e-6  # of the plant's model
_BLOCK = 10  # so many doublings give the times of one stride, which then doubles too
_DECAYED, _STRIDES = 1e-7, 60  # of the largest deviation, by when no figure changes
_FINE = 1e-6  # of the loop's fastest time: samples that stand for continuous time
_SAMPLES_OF_A_DELAY = 200  # in all channels. The error falls like the square of a sample
_NO_RESPONSE = 1e-9  # of the setpoint


@dataclass(frozen=True, eq=False)
class Step:
    """`readings[j, i]` is tracked sensor i at `times[j]`, and `commands[j]` are the actuators'.

    The figures are the worst sensor's. `overshoot` is a share of the final value, and
    `steady_error` of the setpoint. From `settling_time` on, a reading is within 2% of its final
    value; it is infinite if that was not seen.
    """

    times: np.ndarray
    readings: np.ndarray
    commands: np.ndarray
    overshoot: float
    settling_time: float
    steady_error: float

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("overshoot", "settling_time", "steady_error")}


def measured(
    times: np.ndarray,
    readings: np.ndarray,
    commands: np.ndarray,
    final: np.ndarray,
    errors: np.ndarray,
) -> Step:
    """The `final` readings, and their relative `errors`. One that stays at 0 has no overshoot, and
    its band is that of the largest."""
    moving = np.abs(final) > _NO_RESPONSE * np.abs(readings).max()
    overshoot = ((readings - final)[:, moving] / final[moving]).max(initial=0)
    sizes = np.where(moving, np.abs(final), np.abs(final if moving.any() else readings).max() or 1)
    gaps = (np.abs(readings - final) / sizes).max(axis=1)
    (outside,) = np.nonzero(gaps > SETTLED)
    settling = math.inf if len(outside) else 0.0
    if len(outside) and (last := outside[-1]) + 1 < len(times):
        settling = float(np.interp(SETTLED, gaps[[last + 1, last]], times[[last + 1, last]]))
    return Step(times, readings, commands, float(overshoot), settling, float(np.abs(errors).max()))


def as_if_sampled(hardware: Hardware, dt: float) -> Hardware:
    """Continuous `hardware`, as samples of `dt`. The hold is half a sample of the delay, so a
    controller under Tustin's rule is then right to second order."""
    return replace(hardware, sample_time=dt, delay=max(hardware.delay - dt / 2, 0))


def open_form(plant: Plant, hardware: Hardware, rate: float) -> StandardForm:
    """Continuous `hardware` as if it were sampled, for a step of a loop that acts up to `rate`."""
    samples = max(_SAMPLES_OF_A_DELAY // plant.feedthrough.shape[1], 1)
    hardware = as_if_sampled(hardware, max(_FINE / rate, hardware.delay / samples))
    small, fastest = plant.approximation(_ACCURACY).model, AT_ONCE / hardware.sample_time
    model = lagged(small, plant.feedthrough.shape, hardware, fastest)
    return held(model, hardware).delayed(hardware.delay)


def stepped(form: StandardForm, controller: Matrices, tracked: list[int]) -> Step:
    """Of each setpoint in turn, with no limits.

    The `controller` is from (y, r). The commands are those for the first setpoint.
    """
    (A, B, C, D), p = controller, len(form.C)
    loop, controls = form.closed((A, B[:, :p], C, D[:, :p]))
    final = np.linalg.solve(loop, -np.vstack([form.B @ D[:, p:], B[:, p:]]))
    reads = np.pad(form.C[tracked], ((0, 0), (0, len(A))))
    times, values = decay(loop, form.dt, -final, np.vstack([reads, controls]))
    count, last = len(tracked), reads @ final
    readings = np.diagonal(values[:, :count] + last, axis1=1, axis2=2)
    commands = (values[:, count:] + controls @ final + D[:, p:])[..., 0]
    return measured(times, readings, commands, np.diag(last), last - np.eye(count))


def decay(
    loop: np.ndarray, dt: float, starts: np.ndarray, rows: np.ndarray, block: int = _BLOCK
) -> tuple[np.ndarray, np.ndarray]:
    """Times that spread out, and the `rows` at each of them, from each column of `starts`."""
    spans, times, values = [Span(loop * dt)], [], []
    for _ in range(block):
        spans.append(spans[-1].then(spans[-1]))
    state, now, largest = starts, 0.0, np.zeros(len(rows))
    for stride in range(_STRIDES):
        states = state[None]
        for span in spans[:-1]:
            states = np.concatenate([states, states + span.change @ states])
        times.append(now + dt * 2**stride * np.arange(len(states)))
        values.append(rows @ states)
        state, now = state + spans[-1].change @ state, now + dt * 2**stride * len(states)
        sizes, left = (
            np.abs(values[-1]).max(axis=2),
            np.abs(state).max() / (np.abs(starts).max() or 1),
        )
        largest = np.maximum(largest, sizes.max(axis=0))
        if left <= _DECAYED and (sizes[-len(sizes) // 4 :] <= _DECAYED * largest).all():
            return np.concatenate(times), np.concatenate(values)
        if left > _DECAYED**-3:
            break
        spans = [*spans[1:], spans[-1].then(spans[-1])]
    raise ConvergenceError("the loop is too near to instability for its model to come to rest")
