"""`reference` against a solver that reads case files itself, which is what guards `model`."""

import ast
import copy
import inspect
import json
import sys
import textwrap
from functools import cache, reduce
from itertools import pairwise
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
import third_solver
from rods import DATA, complex_list, each_relative, relative

from rodlqg import analytic, model
from rodlqg.model import BUILT_IN, case, formula, sections
from rodlqg.model.rod import case as rod_case
from rodlqg.model.rod import footprint
from rodlqg.model.rod.footprint import Footprint
from rodlqg.model.structure.case import StructureCase

EVERY_KEY = {path.stem: path for path in sorted((DATA / "every-key").glob("*.toml"))}
FILES = {name: Path(model.__file__).parent / "examples" / f"{name}.toml" for name in BUILT_IN}
FILES |= EVERY_KEY
STORED = [name for name in BUILT_IN if (DATA / f"{name}.json").exists()]
STORED.remove("backstepping")  # whose gains at the ends have fewer digits
SLOW = {"layered", "wall", "reactor", "plate", "white-plate"}
TOLERANCE = 1e-7  # the third solver's own error, in a rod's gains and in all of a plate
# As shares of a plate's sides. The third solver blurs the devices, so these keep away from them.
PLATE_POINTS = np.array([[0.45, 0.75], [0.4, 0.68]])


def marks(name, slow=SLOW):
    return [pytest.mark.slow] if name in slow else []


def cases(names):
    return [pytest.param(name, marks=marks(name)) for name in names]


def positions(data):
    if "plate" in data:
        return PLATE_POINTS * data["plate"]["size"]
    body = next((data[name] for name in ("rod", "string", "beam") if name in data), {})
    x = np.linspace(0, body.get("length", 1), 8)
    # At a driven end, the third solver's gain converges only like its last cell's width.
    return x[1:-1] if any("sets" in each for each in data.get("actuators", [])) else x


@cache
def third(name):
    data = third_solver.read(FILES[name])
    return positions(data), third_solver.solve(data, positions(data))


def distance(found, expected):
    """The largest relative difference in any eigenvalue, gain or mean cost."""
    parts = {"regulator", "filter"} & expected.keys()
    assert parts == {"regulator", "filter"} & found.keys()
    gaps = [each_relative(found[p]["eigenvalues"], expected[p]["eigenvalues"]) for p in parts]
    kinds = {"gain", "velocity_gain"}
    gaps += [
        relative(found[p][k], expected[p][k]) for p in parts for k in kinds & expected[p].keys()
    ]
    if "mean_cost" in found and "mean_cost" in expected:
        gaps.append(abs(found["mean_cost"] / expected["mean_cost"] - 1))
    return np.max(gaps)


def from_json(data):
    for part in {"regulator", "filter"} & data.keys():
        data[part]["eigenvalues"] = complex_list(data[part]["eigenvalues"])
    return data


def distance_of_reference(name):
    at, expected = third(name)
    return distance(from_json(analytic.solve(FILES[name], at=at).to_json()), expected)


def test_it_imports_only_libraries():
    folder = Path(third_solver.__file__).parent
    imported = set()
    for path in [*folder.glob("*.py"), folder.parent / "modal_plate.py"]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"numpy", "scipy", "modal_plate"}


@pytest.mark.parametrize("name", cases(STORED))
def test_it_finds_the_stored_numbers(name):
    stored = from_json(json.loads((DATA / f"{name}.json").read_text()))
    found = third_solver.solve(third_solver.read(FILES[name]), stored["x"])
    assert distance(found, stored) < TOLERANCE


@pytest.mark.parametrize("name", cases(FILES))
def test_reference_agrees_with_it(name):
    assert distance_of_reference(name) < TOLERANCE


def leaves(data, path=()):
    """Each value that is no table or list, after the keys and indices that lead to it."""
    if isinstance(data, dict | list):
        for key, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(item, (*path, key))
    else:
        yield path, data


def test_the_cases_use_every_key_that_a_file_can_have_and_no_value_is_1():
    used = set()
    for file in EVERY_KEY.values():
        for path, value in leaves(third_solver.read(file)):
            keys = [key for key in path if isinstance(key, str)]
            used |= set(pairwise(keys))
            assert value != 1
    sections = {
        "rod": model.Rod,
        "plate": model.Plate,
        "layers": model.Layer,
        "actuators": model.Actuator,
        "sensors": model.Sensor,
        "string": model.String,
        "beam": model.Beam,
        "damping": model.Damping,
        "cost": model.Cost,
        "outputs": model.Output,
        "disturbance": model.Disturbance,
    }
    keys = {
        (name, key) for name, kind in sections.items() for key in inspect.signature(kind).parameters
    }
    keys |= {("cost", key) for key in inspect.signature(model.VibrationCost).parameters}
    assert keys - used == {("rod", "layers")}  # which in a file are a section of their own


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_KEY)
def test_every_value_in_those_cases_moves_the_answer(name):
    """So none could be misread unseen. A coarse solve shows that."""
    data = third_solver.read(FILES[name])
    coarse = {"cutoff": 2e3} if "plate" in data else {"degree": 3, "cells": 2}
    unchanged = third_solver.solve(data, positions(data), **coarse)
    for (*keys, last), value in leaves(data):
        is_a_word = isinstance(value, str) and value.isalpha() and value != "x"
        if last == "title" or is_a_word or value == 0:
            continue
        if name == "driven" and last in ("length", "position"):  # its devices must stay on the ends
            continue
        changed = copy.deepcopy(data)
        reduce(getitem, keys, changed)[last] = f"0.99*({value})"
        found = third_solver.solve(changed, positions(data), **coarse)
        assert distance(found, unchanged) > 10 * TOLERANCE, (*keys, last)


def seed(monkeypatch, function, right, wrong):
    """Run `function` with `wrong` for `right` in its source, until the test ends."""
    for wrapped in ("func", "fget", "__func__"):  # a cached property, a property, a class method
        function = getattr(function, wrapped, function)
    source = textwrap.dedent(inspect.getsource(function))
    assert right in source, "the source has changed, so seed this fault anew"
    module = compile(source.replace(right, wrong), function.__code__.co_filename, "exec")
    (code,) = (c for c in module.co_consts if getattr(c, "co_name", "") == function.__name__)
    monkeypatch.setattr(function, "__code__", code)


Case, Problem, PlateCase = model.Case, model.Problem, model.PlateCase
FAULTS = {
    "a span's density doubled": ("carex", Footprint.of, "1 / (span", "2 / (span"),
    "a span's density off by 1e-6": ("carex", Footprint.of, "1 / (sp", "1.000001 / (sp"),
    "a shape scaled": ("ramp", Footprint.of, "(device.shape,", "(f'2*({device.shape})',"),
    "b⁴ for a number's b²": ("offgrid", Case._problem, "constant**2", "constant**4"),
    "b⁴ for a formula's b²": ("points", rod_case._squared, "** 2", "** 4"),
    "D for D²": ("points", Case.covariance_equation, "noise**2", "noise"),
    "white noise made coherent": ("points", Case._problem, '== "coherent"', '!= ""'),
    "a gain squared": ("points", Case._frozen_problem, "each.gain", "each.gain**2"),
    "R's coupling lost": ("unstable", case._control_penalty, "+ matrix.T", "* (2 * np.eye(size))"),
    "an output's weight squared": ("carex", Problem.factors, "weight**0.5", "weight"),
    "K without ρ": ("patches", Problem.gain_factor, '== "regulator"', '== ""'),
    "a Robin end's sign": ("points", sections.body_table, 'end.get("robin")', '-end["robin"]'),
    "a layer's Q ignored": ("patches", model.Rod.layered, "is not None", "and name != 'state'"),
    "layers shifted": ("patches", model.Rod._spans, "(layer.span,", "(np.add(layer.span, 0.01),"),
    "the flow reversed": (
        "patches",
        Case.read_body,
        "**table",
        "**table | {'velocity': -table['velocity']}",
    ),
    "a formula's x doubled": ("points", formula._evaluate, "values[name]", "2 * values[name]"),
    "a flux's sign": ("driven", footprint._port, '- (reads == "flux")', '+ (reads == "flux")'),
    "a rate read for w": ("plucked", StructureCase._problem, '== "velocity"', '== "displacement"'),
    "a beam's weights swapped": (
        "bent",
        StructureCase._problem,
        "self.cost.energy, self.cost.displacement",
        "self.cost.displacement, self.cost.energy",
    ),
    "b⁴ on a plate": ("white-plate", PlateCase._problem, "_strength**2", "_strength**4"),
    "D for D² on a plate": ("coherent-plate", Case.covariance_equation, "noise**2", "noise"),
    "a plate's edges swapped": ("coherent-plate", model.Plate.rods, "(low, high)", "(high, low)"),
}


@pytest.mark.parametrize(
    "fault",
    [pytest.param(fault, marks=marks(FAULTS[fault][0], {*SLOW, "patches"})) for fault in FAULTS],
)
def test_a_fault_seeded_in_the_model_is_caught(monkeypatch, fault):
    name, *change = FAULTS[fault]
    seed(monkeypatch, *change)
    assert distance_of_reference(name) > TOLERANCE
