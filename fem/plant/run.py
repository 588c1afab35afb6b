"""A model in time under a controller of finite order, by the implicit midpoint rule."""

from dataclasses import dataclass

import numpy as np

from ...model import Controller, InputError
from ..control import cost_terms
from ..domains import read_penalty
from ..progress import Progress
from ..runtime import single_threaded
from .problem import LQG

# The rule damps a mode only with steps of its own scale. So the steps start small, and each size
# serves so many times before it grows by this ratio, which takes a factorisation.
_REPEATS, _RATIO = 8, 4.0
FRAMES = 60  # of the field, at even times


@dataclass(frozen=True, eq=False)
class ModelRun:
    """Rows are `times`, which are the middles of the steps. `readings` are free of noise.

    `cost` is what the run spent. `running_cost` is its integrand at the ends of the steps, where
    the rule keeps the variance of fast modes. `states` are this rank's part of z, at the steps that
    are numbered in `frames`. Hardware makes what is `applied` differ from the `controls`. Its run
    has a row for each sample, and no costs.
    """

    times: np.ndarray
    readings: np.ndarray
    controls: np.ndarray
    applied: np.ndarray
    running_cost: np.ndarray
    cost: float
    frames: np.ndarray
    states: np.ndarray


def response(problem: LQG, shift: float, loads: np.ndarray) -> np.ndarray:
    """(σE − A)⁻¹ on each load, in the user's own coordinates."""
    prepared = problem.system.prepared
    return prepared.right.times(prepared.pencil.solve(shift, prepared.left.times(loads)))


@single_threaded
def run(
    problem: LQG,
    controller: Controller,
    state: np.ndarray,
    duration: float,
    steps: int,
    seed: int | None,
) -> ModelRun:
    """From this rank's part of a `state`, and x = 0. With a `seed`, the noises are on."""
    system, random = problem.system, np.random.default_rng(seed)
    penalty, weight, cross = cost_terms(system, **problem.cost)
    shapes, noise = noise_factors(problem, seed is not None)
    sizes = _sizes(duration, steps, system.prepared.pencil.scales.fastest)
    times = sizes.cumsum() - sizes / 2
    frames = np.unique(np.searchsorted(times, np.linspace(0, times[-1], FRAMES)))
    A, B, C, D = controller.A, controller.B, controller.C, controller.D
    z, own, last, cost = _consistent(problem, state), np.zeros(len(A)), None, 0.0
    records, states, progress = [], [], Progress("The simulation", system.comm)

    def running(z: np.ndarray, control: np.ndarray) -> float:
        weighted = system.pair(weight.times(system, z) + 2 * control @ cross, z)
        return float(weighted.item() + control @ penalty @ control)

    for step, size in enumerate(sizes):
        shift = 2 / size
        if size != last:
            driven, last = response(problem, shift, system.inputs), size
            resolvent = np.linalg.inv(shift * np.eye(len(A)) - A)
            gain = C @ resolvent @ B + D
            transfer = system.pair(system.outputs, driven) + problem.feedthrough
        pushes = random.normal(size=len(shapes)) @ shapes / np.sqrt(size)
        error = noise @ random.normal(size=len(noise)) / np.sqrt(size)
        middle = response(problem, shift, shift * system.mass_times(z) + pushes)
        undriven = system.pair(system.outputs, middle)[:, 0]
        known = shift * C @ resolvent @ own + gain @ (undriven + error)
        control = np.linalg.solve(np.eye(len(gain)) - gain @ transfer, known)
        middle += control @ driven
        reading = undriven + transfer @ control
        own = 2 * resolvent @ (shift * own + B @ (reading + error)) - own
        z, cost = 2 * middle - z, cost + size * running(middle, control)
        records.append((reading, control, running(z, C @ own)))
        states += [middle[0]] * (step in frames)
        progress(f"step {step + 1} of {len(sizes)}")
    readings, controls, spending = map(np.array, zip(*records, strict=True))
    return ModelRun(times, readings, controls, controls, spending, cost, frames, np.array(states))


def _consistent(problem: LQG, state: np.ndarray) -> np.ndarray:
    """With the algebraic unknowns that the constraints give it."""
    prepared, heat = problem.system.prepared, problem.system.mass_times(state[None])
    pencil = prepared.pencil
    if pencil.order == pencil.unknowns:
        return state[None]
    load = prepared.left.times(heat) * (pencil.masses > 0)
    return prepared.right.times(pencil.constrain(pencil.mass_solve(load)))


def noise_factors(problem: LQG, is_noisy: bool) -> tuple[np.ndarray, np.ndarray]:
    """Factors of the state's noise, as loads, and of the sensors'."""
    system, count = problem.system, len(problem.system.outputs)
    if not is_noisy:
        return system.inputs[:0], np.zeros((count, count))
    if problem.noise["N"] is not None:
        raise InputError("noise: a run cannot draw noises that S correlates; run it without noise")
    covariance = read_penalty(problem.noise["V"], "V", count, "measurement", system.comm)
    return problem.noise_factor(), np.linalg.cholesky(covariance)


def _sizes(duration: float, steps: int, fastest: float) -> np.ndarray:
    """About so many even ones, after those that grow toward them."""
    stages = max(int(np.log(duration / steps * fastest) / np.log(_RATIO)) + 1, 0)
    sizes = np.append(np.repeat(_RATIO ** -np.arange(stages, 0, -1), _REPEATS), np.ones(steps))
    return sizes * (duration / sizes.sum())
