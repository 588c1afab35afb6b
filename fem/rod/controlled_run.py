"""The rod in time under a controller of finite order."""

import numpy as np

from ...model import Controller
from ...model.profile import Profile
from ..domains.rod import apply
from ..runtime import single_threaded
from ..spectrum import state_feedback
from .controlled_loop import in_good_coordinates
from .discretisation import Discretisation
from .trajectory import PICTURE_POINTS, Trajectory, disturbance_shapes, graded_steps, projection


@single_threaded
def run_controlled(
    mesh: Discretisation,
    controller: Controller,
    initial: Profile,
    duration: float,
    steps: int,
    seed: int | None = None,
) -> Trajectory:
    """From z = `initial` and x = 0, on one rank, by the implicit midpoint rule.

    Within a step, the controller is its transfer function at the step's shift, and a known input.
    """
    case, system, random = mesh.case, mesh.system, np.random.default_rng(seed)
    controller = in_good_coordinates(mesh, controller)
    inputs, outputs = (mesh.sources(problem) for problem in case.problems)
    weight, shapes = mesh.equation(case.regulator).weight, disturbance_shapes(mesh)
    noises = np.array([sensor.noise for sensor in case.sensors])
    fastest = max(system.scales.fastest, np.abs(controller.A).max(initial=0))
    sizes = graded_steps(duration, steps, 1 / fastest)
    x = np.linspace(0, case.rod.length, PICTURE_POINTS)
    sampler, z, state = system.point_loads(x), projection(mesh, initial), np.zeros(controller.order)

    def running(z: np.ndarray, control: np.ndarray) -> float:
        return z @ weight.times(system, z[None])[0] + control @ case.regulator.penalty @ control

    pictures, controls, spending = (
        [apply(sampler, z[None])[0]],
        [controller.D @ outputs @ z],
        [running(z, controller.D @ outputs @ z)],
    )

    last, spent = None, 0.0
    for size in sizes:
        shift, scale = 2 / size, (seed is not None) / np.sqrt(size)
        if size != last:
            resolvent = np.linalg.inv(shift * np.eye(controller.order) - controller.A)
            gain = controller.C @ resolvent @ controller.B + controller.D
            loop, last = state_feedback(system, inputs, gain @ outputs), size
            loop.factor(shift)
        error = scale * noises * random.normal(size=len(noises))
        known = shift * controller.C @ resolvent @ state + gain @ error
        load = shift * system.mass_times(z) + known @ inputs
        load += scale * (shapes @ random.normal(size=shapes.shape[1]))
        middle = loop.solve(load[None, None])[0]
        reading = outputs @ middle[0]
        control = known + gain @ reading
        state = 2 * resolvent @ (shift * state + controller.B @ (reading + error)) - state
        z = 2 * middle[0] - z
        spent += size * running(middle[0], control)
        pictures.append(apply(sampler, z[None])[0])
        controls.append(controller.C @ state + controller.D @ (outputs @ z + error))
        spending.append(running(z, controls[-1]))
    return Trajectory(
        np.append(0, sizes.cumsum()),
        x,
        np.array(pictures),
        np.array(controls),
        cost=float(spent),
        running_cost=np.array(spending),
    )
