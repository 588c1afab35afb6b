"""The rod in time, under state feedback or under the compensator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.profile import Profile
from ..domains.rod import apply
from ..runtime import single_threaded
from ..spectrum import coupled_loop
from ..stepping import integrate
from .discretisation import Discretisation
from .riccati import DiscreteRiccati
from .spectra import closed_loop

PICTURE_POINTS = 129
_INSTANT = 1e17  # times the fastest rate: at this shift, σ (σE − A)⁻¹ is E⁻¹ to rounding
_STEP_GROWTH = 0.1  # in the logarithm of the step


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Rows are `times` and columns are `x`, or actuators. `error` is z − ẑ.

    `cost` is what the run spent, and `cost_to_go` is zᵀPz at its end. Fields that need an actuator
    or a sensor are None, or NaN, without one. Only a run under a given controller has the
    `running_cost`, which is J's integrand.
    """

    times: np.ndarray
    x: np.ndarray
    temperature: np.ndarray
    controls: np.ndarray | None = None
    cost: float = np.nan
    cost_to_go: float = np.nan
    error: np.ndarray | None = None
    squared_error: np.ndarray | None = None
    running_cost: np.ndarray | None = None


@single_threaded
def run(
    regulator: DiscreteRiccati | None,
    estimator: DiscreteRiccati | None,
    initial: Profile,
    duration: float,
    steps: int,
    seed: int | None = None,
) -> Trajectory:
    """Start from z = `initial` and ẑ = 0, on one rank. With a `seed`, the noises are on."""
    (mesh,) = {riccati.discretisation for riccati in (regulator, estimator) if riccati}
    system, rod = mesh.system, mesh.case.rod
    control = regulator.loads if regulator else None
    if estimator:
        loop = coupled_loop(system, control, estimator.loads)
    else:
        loop = closed_loop(mesh, mesh.case.regulator, np.asarray(control))
    fastest = system.scales.fastest
    start = np.zeros(loop.shape)
    start[0] = projection(mesh, initial)
    sizes = graded_steps(duration, steps, 1 / fastest)

    x = np.linspace(0, rod.length, PICTURE_POINTS)
    sampler = system.point_loads(x)
    weight = regulator.solution.equation.weight if regulator else None
    plain_mass = system.weighted_mass(np.ones_like)
    pictures, readings, squares, heat, last = [], [], [], [], start

    def observe(state: np.ndarray) -> None:
        nonlocal last
        middle, error, last = (last[:1] + state[:1]) / 2, state[0] - state[-1], state
        pictures.append(apply(sampler, state))
        readings.append(loop.read(state[None])[0])
        squares.append(error @ system.times(plain_mass, error))
        heat.append(np.vdot(middle, weight.times(system, middle)) if weight else 0.0)

    forcing = (lambda _: 0.0) if seed is None else _noise(mesh, estimator, seed)
    integrate(loop, start, sizes, forcing, observe)

    frames = np.array(pictures)
    extras: dict[str, Any] = {}
    if regulator:
        controls = np.array(readings)[:, : len(regulator.nodal_gain)]
        held = (controls[1:] + controls[:-1]) / 2
        effort = np.einsum("tk,kl,tl->t", held, regulator.problem.penalty, held)
        extras = {
            "controls": controls,
            "cost": float(sizes @ (heat[1:] + effort)),
            "cost_to_go": regulator.cost_of_load(system.mass_times(last[0])),
        }
    if estimator:
        extras |= {"error": frames[:, 0] - frames[:, 1], "squared_error": np.array(squares)}
    return Trajectory(np.append(0, sizes.cumsum()), x, frames[:, 0], **extras)


def projection(mesh: Discretisation, state: Profile) -> np.ndarray:
    shift = _INSTANT * mesh.system.scales.fastest
    return shift * mesh.system.solve(shift, mesh.heat(state))


def graded_steps(duration: float, steps: int, first: float) -> np.ndarray:
    """Steps that grow from `first`: the midpoint rule damps a mode only with steps of its scale."""
    step = duration / steps
    ramp = step * np.exp(np.arange(np.log(min(first / step, 0.1)), 0, _STEP_GROWTH))
    return np.append(ramp, np.full(steps, (duration - ramp.sum()) / steps))


def disturbance_shapes(mesh: Discretisation) -> Any:
    """The loads, as columns, that independent white noises of unit intensity multiply."""
    strength = mesh.case.disturbance_strength
    if mesh.case.disturbance.kind == "coherent":
        return mesh.load(strength)[:, None]
    # Independent point sources at Gauss points have the covariance ∫ b² u v dx.
    t, weights = np.polynomial.legendre.leggauss(mesh.degree + 2)
    nodes = mesh.layout.nodes(np.arange(mesh.cells + 1))
    halves = np.diff(nodes)[:, None] / 2
    x = (nodes[:-1, None] + halves * (1 + t)).ravel()
    sizes = strength(x) * np.sqrt(halves * weights).ravel()
    return mesh.system.point_loads(x).T.multiply(sizes).tocsr()


def _noise(
    mesh: Discretisation, estimator: DiscreteRiccati | None, seed: int
) -> Callable[[float], np.ndarray]:
    """The disturbance on the rod, and the sensors' noise as it reaches the estimate."""
    case, random = mesh.case, np.random.default_rng(seed)
    channels = [disturbance_shapes(mesh)]
    if estimator:
        channels.append(estimator.loads.T * [sensor.noise for sensor in case.sensors])

    def forcing(step: float) -> np.ndarray:
        return np.array([c @ random.normal(size=c.shape[1]) for c in channels]) / np.sqrt(step)

    return forcing
