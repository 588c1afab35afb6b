"""From `simulate`'s arguments to a run on hardware."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...design import Plant, assess
from ...design.hardware.reach import check_setpoints, growth_rate, hardware_of
from ...fem.bodies import ELEMENTS
from ...fem.plant import ModelPlant
from ...fem.runtime import MPI
from ...model import Controller, InputError
from ...model.hardware import Hardware
from ...model.values import number
from ..provenance import provenance
from .controlled import designed, state_of
from .hardware import Excitation, run_on_hardware
from .result import Simulation

_LOST = 1e3  # times the setpoints or the early readings: a growing plant has then run away


def on_hardware(
    plant: Plant,
    hardware: Hardware,
    controller: Controller | None,
    causes: tuple[Any, Any, Any],
    options: dict[str, Any],
    comm: MPI.Comm,
) -> Simulation:
    """The `causes` are a setpoint, a load and an initial state. With none of them and no noise, it
    is a unit setpoint, or a unit load if nothing is tracked."""
    (setpoint, load, initial), (p, m) = causes, plant.feedthrough.shape
    if setpoint is not None and not hardware.track:
        if p > m:
            raise InputError("setpoint: give track too, which says whose setpoint it is")
        hardware = replace(hardware, track=range(1, p + 1))
    hardware = hardware_of(plant, hardware.options())
    controller = controller or designed(plant, hardware)
    assessment = assess(plant, controller, confirm=False, **hardware.options())
    hardware = assessment.hardware
    if all(cause is None for cause in causes) and not options["noise"]:
        setpoint, load = (1.0, None) if hardware.track else (None, 1.0)
    setpoints = _values(setpoint, "setpoint", len(hardware.track), "tracked sensor")
    loads = _values(load, "load", m, "actuator")
    check_setpoints(plant, hardware, setpoints, loads)

    model = plant
    if not isinstance(model, ModelPlant):
        assert plant.case, "a plant is a model or a case"
        elements = ELEMENTS[plant.case.kind]
        mesh = elements.mesh(plant.case, *elements.loop_meshes(plant.case)[0], comm=comm)
        options = options | {key: mesh.record[key] for key in ("degree", "cells")}
        initial = None if initial is None else elements.state(mesh, initial)
        model = ModelPlant(elements.problem(mesh))
    state = None if initial is None else state_of(model.problem, initial)
    given = Excitation(setpoints, loads, state, options["seed"] if options["noise"] else None)
    run, step, is_cut = run_on_hardware(model, assessment, given, options["time"])

    warnings = list(assessment.warnings)
    if assessment.stable is None:
        warnings.insert(0, f"There is no verdict on this controller. {assessment.explanation}")
    sizes = np.abs(run.readings).max(axis=1)
    early = sizes[run.times * growth_rate(plant) <= 1].max(initial=np.abs(setpoints).max(initial=0))
    is_pinned = np.isin(run.controls[-1], hardware.bounds(m)).any()
    has_run_away = is_cut or bool(is_pinned and sizes[-1] > _LOST * early)
    more = {"time": run.times[-1].item(), "setpoint": setpoints.tolist(), "load": loads.tolist()}
    return Simulation(
        plant.case,
        options | more | {"controller": assessment.controller.to_json()},
        run,
        cost=None,
        variance=None,
        provenance=provenance(model.problem.system.comm.size),
        stable=assessment.stable,
        warnings=tuple(warnings),
        notes=assessment.notes,
        problem=model.problem,
        hardware=hardware,
        step=None if has_run_away else step,
        has_run_away=has_run_away,
    )


def _values(given: Any, key: str, count: int, device: str) -> np.ndarray:
    """One serves all."""
    items = np.ravel(np.array(0.0 if given is None else given, dtype=object))
    if len(items) not in (1, count):
        raise InputError(f"{key}: it has {len(items)} values, but there are {count} {device}(s)")
    return np.array([number(item, key) for item in items]) * np.ones(count)
