"""A run on hardware: sample by sample and within the limits, after a setpoint or a load."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...design import Assessment
from ...design.assessing.assessment import loop_rate
from ...design.hardware.delays import in_samples
from ...design.hardware.lags import AT_ONCE, Lagged, lagged
from ...design.hardware.running import Running, by_increments
from ...design.hardware.standard import StandardForm, held
from ...design.hardware.steps import Step, as_if_sampled, measured
from ...fem.plant import ModelPlant
from ...fem.plant.run import FRAMES, ModelRun, noise_factors
from ...model import InputError
from ...model.hardware import Hardware
from .timing import QUIET_RUN

_SETTLING_TIMES = 20  # the longest default run: a slower mode barely shows
_MOST_SAMPLES, _USUAL_SAMPLES = 2_000_000, 100_000  # a minute's work, and a few seconds'
# Samples that stand for continuous time: in radians of the loop's fastest rate, and those kept.
_FINE, _KEPT = 2e-3, 2000
_RUNAWAY = 1e100  # a reading at which a run ends, before anything overflows


@dataclass(frozen=True, eq=False)
class Excitation:
    """`setpoints` for the tracked sensors, a `load` that adds to each command, and this rank's part
    of a `state` to start from. With a `seed`, the noises are on."""

    setpoints: np.ndarray
    load: np.ndarray
    state: np.ndarray | None
    seed: int | None


def run_on_hardware(
    plant: ModelPlant, assessment: Assessment, given: Excitation, time: float | None
) -> tuple[ModelRun, Step | None, bool]:
    """It is exact in time, on the projection of the `plant` on its responses.

    The last result is whether it was cut short, having run away.
    """
    system, hardware = plant.problem.system, assessment.hardware
    time, sampled = _timing(assessment, time)
    dt, count = sampled.sample_time, round(time / sampled.sample_time)
    shapes, sensor_noise = noise_factors(plant.problem, given.seed is not None)
    start = system.inputs[:0] if given.state is None else system.mass_times(given.state[None])
    small, states_of = plant.driven_by(np.vstack([start, shapes]))
    model = lagged(small, plant.feedthrough.shape, hardware, AT_ONCE / dt)
    first, pushes = np.hsplit(model.loads, [len(start)])
    form = held(model, sampled, pushes @ pushes.T if len(shapes) else None)

    controller = by_increments(assessment.controller, hardware, dt)
    running = Running((controller[0] * dt, controller[1] * dt, *controller[2:]), hardware)
    frames = np.unique(np.linspace(0, count, FRAMES).astype(int))
    signals, pictures = _samples(
        form, model, running, sampled, given, first.sum(axis=1), sensor_noise, frames
    )
    p, m = form.F.shape
    times, (readings, applied, commands) = (
        dt * np.arange(len(signals)),
        np.hsplit(signals, [p, p + m]),
    )
    is_cut, step = len(times) <= count, None
    if hardware.track and assessment.stable and not is_cut:
        tracked = readings[:, hardware.tracked]
        final = _at_rest(form, controller, given)[hardware.tracked]
        size = np.abs(given.setpoints).max() or np.abs(tracked).max() or 1.0
        step = measured(times, tracked, commands, final, (tracked[-1] - given.setpoints) / size)

    frames = frames[: len(pictures)]
    stride = 1 if hardware.sample_time else max(count // _KEPT, 1)
    kept = np.union1d(np.r_[: len(times) : stride, len(times) - 1], frames)
    fields = states_of(np.hstack([pictures, applied[frames]]))
    series = times[kept], readings[kept], commands[kept], applied[kept]
    run = ModelRun(*series, np.empty(0), math.nan, np.searchsorted(kept, frames), fields)
    return run, step, is_cut


def _timing(assessment: Assessment, time: float | None) -> tuple[float, Hardware]:
    """How long to run, and the hardware with the samples to take."""
    hardware, dt = assessment.hardware, assessment.hardware.sample_time
    if not time:
        time = QUIET_RUN / (abs(assessment.slowest.real) or loop_rate(assessment) or 1.0)
        if assessment.step:
            time = min(time, _SETTLING_TIMES * assessment.step.settling_time or time)
        time = float(np.clip(time, QUIET_RUN * dt, _USUAL_SAMPLES * dt)) if dt else time
    if not dt:
        count = int(np.clip(time * loop_rate(assessment) / _FINE, _KEPT, _USUAL_SAMPLES))
        return time, as_if_sampled(hardware, time / count)
    if not 1 <= round(time / dt) <= _MOST_SAMPLES:
        raise InputError(
            f"time: a run lasts from 1 to {_MOST_SAMPLES} samples of {dt:g}, "
            f"but {time:g} would be {time / dt:.3g}"
        )
    return time, hardware


def _samples(
    form: StandardForm,
    model: Lagged,
    running: Running,
    hardware: Hardware,
    given: Excitation,
    state: np.ndarray,
    sensor_noise: np.ndarray,
    frames: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each sample up to the last of the `frames`: the readings, what the actuators apply,
    and the commands. And the model's other outputs at the `frames`."""
    dt, size, p = form.dt, len(form.A), len(form.C)
    change, drive, rows = form.A * dt, form.B * dt, np.vstack([form.C, model.applied])
    # The load is a command that has always been there, so it starts in the lags and the queue.
    state = state + np.maximum(model.held, model.applied).T @ given.load
    waiting = deque([given.load] * in_samples(hardware.delay, dt)[0])
    variances, directions = np.linalg.eigh(form.noise[:size, :size] * dt)
    pushes, random = directions * np.sqrt(variances.clip(0)), np.random.default_rng(given.seed)
    signals, pictures, is_frame = [], [], set(frames.tolist())
    for sample in range(frames[-1] + 1):
        seen = rows @ state
        if sample in is_frame:
            pictures.append(model.others @ state)
        readings = seen[:p]
        if given.seed is not None:
            readings = readings + sensor_noise @ random.normal(size=p) / math.sqrt(dt)
        command = running.step(readings, given.setpoints)
        signals.append(np.concatenate([seen, command]))
        if not np.abs(signals[-1]).max() < _RUNAWAY:
            break
        waiting.append(command + given.load)
        state = state + change @ state + drive @ waiting.popleft()
        if given.seed is not None:
            state += pushes @ random.normal(size=size)
    return np.array(signals), np.array(pictures)


def _at_rest(form: StandardForm, controller: tuple[Any, ...], given: Excitation) -> np.ndarray:
    """The readings to which the loop would come with no limits."""
    (A, B, C, D), p = controller, len(form.C)
    loop = form.closed((A, B[:, :p], C, D[:, :p]))[0]
    loads = np.append(
        form.B @ (D[:, p:] @ given.setpoints + given.load), B[:, p:] @ given.setpoints
    )
    return form.C @ np.linalg.solve(loop, -loads)[: len(form.A)]
