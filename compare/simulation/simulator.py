"""The closed loop in time, as a third check on the cost and on the filter's covariance."""

from typing import Any, Unpack

import numpy as np

from ... import fem
from ...analytic import ExactRiccati, quadrature
from ...analytic.general import growth_rate
from ...design import Plant
from ...design.plants import PlantLike, is_model_file, plant_for
from ...fem.bodies import ELEMENTS
from ...fem.plant import ModelPlant
from ...fem.rod import Trajectory, run, suitable_cells
from ...fem.runtime import MPI, on_first_rank
from ...model import Case, Controller, InputError, Problem, load_case, load_controller
from ...model.controller import ControllerLike
from ...model.hardware import Hardware, HardwareOptions
from ...model.profile import Profile
from ...model.values import positive, whole
from ..provenance import provenance
from ..rod.targets import initial_state
from .averages import AverageCheck, settled_average
from .bench import on_hardware
from .controlled import ControlledRun, designed, of_a_model, under_controller
from .result import CostCheck, Simulation
from .timing import MOST_GROWTH, NOISY_RUN, QUIET_RUN, step_count

_MOST_COST_STEPS = 1000  # a run without noise needs no more to meet `COST_TOLERANCE`
_DEGREE = 3
_CELLS_PER_STEEPNESS, _MOST_INITIAL_CELLS = 2, 512  # to resolve a steep initial state
# The rule for ∫ Σ(x, x) dx: equal panels, graded down to this part of the rod at each sensor.
_PANELS, _FINEST_PART = 8, 100
_LEAST_VARIANCE = 1e-26  # worth settling to, relative to the first error's square


def simulate(
    case: PlantLike,
    *,
    initial: Any = None,
    time: float | None = None,
    noise: bool = False,
    seed: int = 0,
    controller: ControllerLike = None,
    setpoint: Any = None,
    load: Any = None,
    comm: MPI.Comm | None = None,
    **hardware: Unpack[HardwareOptions],
) -> Simulation:
    """Run rod and compensator from z = `initial` and ẑ = 0; with no sensor, state feedback.

    A `controller` takes the compensator's place, and with `noise` its mean cost is checked.
    By default the run lasts until the rod has settled or, with `noise`, until the error's variance
    can be told. The mesh is small, so rank 0 does the work and the others get a copy.

    A model runs on its own ranks, and any other body on those of `comm`. Each runs under
    the `controller` or else the one that `design` finds.

    With hardware, a sampled controller, a `setpoint` or a `load` on the actuators, the run is a
    step from rest, within the limits. The keys of a `Hardware` take the place of the case's own.
    """
    options: dict[str, Any] = {
        "initial": initial if isinstance(initial, str | int | float) else None,
        "time": None if time is None else positive(time, "time"),
        "noise": noise,
        "seed": whole(seed, "seed", least=0),
    }
    comm = MPI.COMM_WORLD if comm is None else comm
    is_plant = isinstance(case, fem.LQG | Plant) or is_model_file(case)
    case = plant_for(case, "simulate") if is_plant else load_case(case)
    own = case.hardware.overridden(hardware)
    if controller is not None:
        controller = load_controller(controller, case, sample_time=own.sample_time)
    if own or setpoint is not None or load is not None or (controller and controller.dt):
        plant = plant_for(case, "simulate with hardware, a setpoint or a load")
        return on_hardware(plant, own, controller, (setpoint, load, initial), options, comm)
    if isinstance(case, ModelPlant):
        return _of_a_model(case, case.problem, controller, initial, options)
    case = case.case if isinstance(case, Plant) else case
    if not isinstance(case, Case):
        plant, elements = plant_for(case, "simulate"), ELEMENTS[case.kind]
        mesh = elements.mesh(case, *elements.loop_meshes(case)[0], comm=comm)
        options |= {key: mesh.record[key] for key in ("degree", "cells")}
        state = None if initial is None else elements.state(mesh, initial)
        return _of_a_model(plant, elements.problem(mesh), controller, state, options)
    initial = initial_state(case.rod) if initial is None else initial
    options["initial"] = None if callable(initial) else initial
    state = Profile(initial, case.rod.length, "initial")
    if controller is not None:
        options, found = on_first_rank(comm, lambda: _controlled(case, controller, state, options))
        return Simulation(
            case,
            options,
            found.trajectory,
            cost=None,
            variance=None,
            provenance=provenance(comm.size),
            stable=found.stable,
            mean_cost=found.mean_cost,
            warnings=found.warnings,
            notes=controller.notes,
        )
    options, trajectory, cost, variance = on_first_rank(
        comm, lambda: _simulate(case, state, options)
    )
    return Simulation(case, options, trajectory, cost, variance, provenance(comm.size))


def _of_a_model(
    plant: Plant,
    problem: fem.LQG,
    controller: Controller | None,
    initial: Any,
    options: dict[str, Any],
) -> Simulation:
    given = controller or designed(plant, Hardware())
    found = of_a_model(plant, problem, given, initial, options)
    return Simulation(
        plant.case,
        options | {"time": found.time, "controller": given.to_json()},
        found.trajectory,
        cost=None,
        variance=None,
        provenance=provenance(problem.system.comm.size),
        stable=found.stable,
        mean_cost=found.mean_cost,
        warnings=found.warnings,
        notes=plant.notes + given.notes,
        problem=problem,
    )


def _mesh(case: Case, state: Profile) -> fem.Discretisation:
    for_the_state = min(int(_CELLS_PER_STEEPNESS * state.steepness), _MOST_INITIAL_CELLS)
    cells = max(suitable_cells(case) // 2, for_the_state)
    return fem.Discretisation(case, _DEGREE, cells, comm=MPI.COMM_SELF)


def _controlled(
    case: Case, controller: Controller, state: Profile, options: dict[str, Any]
) -> tuple[dict[str, Any], ControlledRun]:
    mesh = _mesh(case, state)
    found = under_controller(mesh, controller, state, options)
    more = {
        "time": found.time,
        "degree": _DEGREE,
        "cells": mesh.cells,
        "controller": controller.to_json(),
    }
    return options | more, found


def _simulate(
    case: Case, state: Profile, options: dict[str, Any]
) -> tuple[dict[str, Any], Trajectory, CostCheck | None, AverageCheck | None]:
    exact = {problem.name: ExactRiccati(problem) for problem in case.problems}
    time_constants = {
        name: -1 / solution.eigenvalues(1)[0].real for name, solution in exact.items()
    }
    time = options["time"] or max(
        QUIET_RUN * max(time_constants.values()),
        options["noise"] * NOISY_RUN * time_constants.get("filter", 0),
    )
    if not case.actuators and (growth := growth_rate(case.filter)) * time > MOST_GROWTH:
        if options["time"]:
            raise InputError(
                "time: with no actuator this rod grows without bound, "
                f"so it can be followed only until {MOST_GROWTH / growth:.3g}"
            )
        time = MOST_GROWTH / growth
    steps, mesh = step_count(time, min(time_constants.values())), _mesh(case, state)
    solved = {problem.name: fem.DiscreteRiccati(mesh, problem) for problem in case.problems}
    regulator, estimator = solved.get("regulator"), solved.get("filter")
    seed = options["seed"] if options["noise"] else None
    shown = run(regulator, estimator, state, time, steps, seed)

    cost = variance = None
    if regulator:
        plain = (
            run(regulator, None, state, time, min(steps, _MOST_COST_STEPS))
            if estimator or seed is not None
            else shown
        )
        cost = CostCheck(plain.cost, plain.cost_to_go, exact["regulator"].cost(state))
    if estimator and options["noise"]:
        variance = _variance(shown, exact["filter"], time_constants["filter"], mesh)
    return options | {"time": time, "degree": _DEGREE, "cells": mesh.cells}, shown, cost, variance


def _variance(
    trajectory: Trajectory, exact: ExactRiccati, time_constant: float, mesh: fem.Discretisation
) -> AverageCheck:
    problem, rod, times = exact.problem, exact.problem.rod, trajectory.times
    breaks, finest = np.union1d(problem.breaks, [0, rod.length]), rod.length / _FINEST_PART
    x, weights = quadrature.gauss(quadrature.refine(breaks, _PANELS, problem.points, finest))
    expected = float(weights @ np.diag(exact.kernel(x, x)))
    squares = np.asarray(trajectory.squared_error)
    unresolved = 0 if problem.coherent else _unresolved_variance(problem, mesh)
    return settled_average(
        times, squares, expected, time_constant, least_share=_LEAST_VARIANCE, unresolved=unresolved
    )


def _unresolved_variance(problem: Problem, mesh: fem.Discretisation) -> float:
    """White noise also stirs the modes that the mesh lacks, each with a variance of b²/2ρ²a_n.

    In a cell they add up to about half of this.
    """
    nodes, material = mesh.layout.nodes(np.arange(mesh.cells + 1)), problem.rod.material
    middles = (nodes[:-1] + nodes[1:]) / 2
    inertia = np.pi**2 * mesh.degree * material.capacity(middles) * material.conductivity(middles)
    return float(problem.weight.peak * (np.diff(nodes) ** 2 / inertia).sum())
