"""The plate's model: what it stores, what it refuses, and the functions on it."""

import json
import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from rodlqg.model import (
    Actuator,
    Case,
    Cost,
    Disturbance,
    InputError,
    Plate,
    PlateCase,
    Robin,
    Sensor,
    case_from_dict,
    case_to_dict,
    load_case,
)
from rodlqg.model.casefile import load_case_of
from rodlqg.model.plate.field import Field

TEXT = """
title = "A strip"
[plate]
size = [2, "1/2"]
conductivity = 3
reaction = 0.5
left = "Dirichlet"
top = { robin = 1.5 }
[[actuators]]
position = [2, 0.25]
gain = 2
[[actuators]]
position = ["1/3", 0.5]
[[sensors]]
position = [1, 0]
noise = 0.5
[cost]
state = 7
control = [1, 4]
[disturbance]
kind = "white"
strength = 3
"""
STRIP = PlateCase(
    name="strip",
    title="A strip",
    plate=Plate((2, 0.5), 3, 0.5, left="dirichlet", top=Robin(1.5)),
    actuators=[Actuator((2, 0.25), 2), Actuator((1 / 3, 0.5))],
    sensors=[Sensor((1, 0), noise=0.5)],
    cost=Cost(7, [1, 4]),
    disturbance=Disturbance("white", 3),
)


def from_text(text):
    Path("strip.toml").write_text(text)
    return load_case("strip.toml")


def test_a_file_states_what_python_does():
    assert from_text(TEXT) == STRIP


@pytest.mark.parametrize("case", [STRIP, load_case("plate")], ids=lambda case: case.name)
def test_a_round_trip_through_json(case):
    stored = json.loads(json.dumps(case_to_dict(case)))
    assert "rod" not in stored and case_from_dict(stored, case.name) == case


def test_the_two_riccati_equations():
    regulator, estimator = STRIP.problems
    assert regulator.positions.tolist() == [[2, 0.25], [1 / 3, 0.5]]
    assert (regulator.strengths.tolist(), regulator.weight, regulator.sign) == ([2, 1], 7, -1)
    assert regulator.penalty.tolist() == [[1, 0], [0, 4]]
    assert (estimator.penalty.tolist(), estimator.weight, estimator.sign) == ([[0.25]], 9, 1)
    assert STRIP.points.tolist() == [[1 / 3, 0.5], [1, 0], [2, 0.25]]


def test_the_rods_along_the_axes():
    along_x, along_y = STRIP.plate.rods
    assert (along_x.length, along_x.left, along_x.right) == (2, "dirichlet", "neumann")
    assert (along_y.length, along_y.left, along_y.right) == (0.5, "neumann", Robin(1.5))
    assert (STRIP.plate.length, STRIP.plate.area, STRIP.plate.rate) == (2, 1, 0.75)


def test_no_mode_outgrows_the_bound():
    """cosh(x) cosh(y) is a mode, where each far edge gains heat at h = −tanh 1."""
    gaining = Robin(-math.tanh(1))
    assert Plate(reaction=3, right=gaining, top=gaining).growth_bound >= 3 + 1 + 1


REFUSALS = [
    ('[2, "1/2"]', "2", "plate.size: expected two numbers"),
    ('[2, "1/2"]', "[2, 1, 1]", "plate.size: expected two numbers"),
    ('[2, "1/2"]', "[2, 0]", "plate.size: must be positive"),
    ('[2, "1/2"]', "[2, 0.01]", "plate.size: one side is 200 times the other"),
    ("conductivity = 3", "conductivity = -3", "plate.conductivity: must be positive"),
    ("conductivity = 3", 'diffusivity = "1 + x"', "plate.diffusivity: expected a number"),
    ("conductivity = 3", "conductivity = 3\ndiffusivity = 3", "plate.conductivity: it is another"),
    ("conductivity = 3", "length = 3", "unknown key 'length' in plate"),
    ("conductivity = 3", "velocity = 3", "unknown key 'velocity' in plate"),
    ("reaction = 0.5", "reaction = 1e4", "plate.reaction: c ℓ²/κ is 13333"),
    ("reaction = 0.5", "reaction = nan", "plate.reaction: nan is not a finite number"),
    ('left = "Dirichlet"', 'bottom = "cold"', "plate.bottom: "),
    ("robin = 1.5", "robin = -30", "plate.top: h ℓ/κ is -20"),
    ("robin = 1.5", "h = 1.5", "unknown key 'h' in plate.top"),
    ("[plate]", "[rod]\n[plate]", "a [rod] or a [plate], not both"),
    ("[cost]", "[[layers]]\nspan = [0, 1]\n[cost]", "layers: a plate has none"),
    ("[2, 0.25]", "2", "actuators[1].position: a position on a plate is a pair"),
    ("[2, 0.25]", "[2, 0.25, 0]", "actuators[1].position: expected two numbers"),
    ("[2, 0.25]", "[0.25, 2]", "actuators[1].position: (0.25, 2) is off the plate"),
    ("[2, 0.25]", "[0, 0.25]", "actuators[1].position: (0, 0.25) is on the left edge"),
    ("[1, 0]", "[1, -0.1]", "sensors[1].position: (1, -0.1) is off the plate"),
    ("position = [1, 0]", "span = [0, 1]", "sensors[1].span: a plate takes points only"),
    ("position = [1, 0]", 'shape = "x"', "sensors[1].shape: a plate takes points only"),
    ("state = 7", "state = -7", "cost.state: must not be negative"),
    ("state = 7", 'state = "1 + x"', "cost.state: on a plate it must be a number"),
    ("state = 7", 'state = "1 + y"', "On a plate it must be a number"),
    ("state = 7", "state = 1e9", "regulator"),
    ("[1, 4]", "[1, 4, 9]", "cost.control"),
    ("[1, 4]", "[1, 4]\n[[cost.outputs]]\nposition = [1, 0]", "cost.outputs: a plate's cost has"),
    ("strength = 3", 'strength = "x"', "disturbance.strength: on a plate it must be a number"),
]


@pytest.mark.parametrize(("old", "new", "message"), REFUSALS, ids=[new for _, new, _ in REFUSALS])
def test_a_refusal_names_its_key(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        from_text(TEXT.replace(old, new))


def test_what_belongs_to_the_other_body_is_refused():
    with pytest.raises(InputError, match=r"actuators\[1\].position: expected a number, got a pair"):
        case_from_dict({"actuators": [{"position": [0.5, 0.5]}]})
    with pytest.raises(InputError, match="simulate takes rods only"):
        load_case_of(Case, "plate", "simulate")


def test_a_missing_problem_says_why():
    with pytest.raises(InputError, match="no sensor"):
        _ = PlateCase(actuators=[Actuator((0, 0))]).filter
    with pytest.raises(InputError, match="no actuator"):
        _ = PlateCase(sensors=[Sensor((0, 0))]).regulator


def test_positions():
    plate = Plate((0.3, 1))
    assert plate.positions((0.1 + 0.2, 0)).tolist() == [[0.3, 0]]
    assert plate.positions([]).shape == (0, 2)
    for bad in (0.5, [0.1, 0.2, 0.3], [[0.1], [0.2]], [[0, 0], [0]], "middle", [(0, math.nan)]):
        with pytest.raises(InputError, match=r"^at: "):
            plate.positions(bad, "at")


def test_only_a_local_weight_gives_poles_and_only_at_devices_that_act():
    devices = {
        "actuators": [Actuator((0.1, 0.1)), Actuator((1, 1), 0)],
        "sensors": [Sensor((0, 1))],
    }
    white = PlateCase(**devices, disturbance=Disturbance("white"))
    assert [problem.poles.tolist() for problem in white.problems] == [[[0.1, 0.1]], [[0, 1]]]
    coherent = PlateCase(**devices, disturbance=Disturbance("coherent"))
    assert coherent.gain_positions([(0, 1), (1, 1)]).tolist() == [[0, 1], [1, 1]]
    with pytest.raises(InputError, match=r"at: the filter's gain is infinite at \(0, 1\)"):
        white.gain_positions([(0.5, 0.5), (0, 1)])
    default = white.gain_positions(None).tolist()
    assert len(default) == 4 and [0.1, 0.1] not in default


def scaled(x, y, factor=1):
    return factor * (x + 2 * y)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize(
    "source",
    [
        "x + 2*y",
        "X + Y*2",
        scaled,
        partial(scaled, factor=1),
        np.vectorize(scaled),
        lambda x: x[0] + 2 * x[1],
        lambda x: x[0] + 2 * x[1] + x[2],
        lambda x, y: math.fsum([x, y, y]),
        lambda x: math.fsum([x[0], x[1], x[1]]),
        lambda x, y: x + 2 * y if x > 0 else 0,
        lambda x, y: (x + 2 * y)[:, None],
        lambda *xy: xy[0] + 2 * xy[1],
        lambda *wrapped: (lambda x: x[0] + 2 * x[1])(*wrapped),
    ],
)
def test_a_field_in_each_calling_convention(source, count):
    points = np.random.default_rng(0).random((count, 2))
    assert Field(source, "f")(points) == pytest.approx(points @ [1, 2], rel=1e-14)


def test_constant_fields_and_ufuncs():
    points = np.array([[3.0, 4.0], [5.0, 12.0]])
    assert Field(np.hypot, "f")(points).tolist() == [5, 13]
    assert Field(math.hypot, "f")(points).tolist() == [5, 13]
    assert Field(lambda x, y: 2, "f")(points).tolist() == [2, 2]
    assert [Field(each, "f").constant for each in (2, "1/2", "0,5", "y")] == [2, 0.5, 0.5, None]


def test_a_field_cannot_change_the_points():
    def shifting(x, y):
        x += 1
        return x

    points = np.zeros((2, 2))
    assert Field(shifting, "f")(points).tolist() == [1, 1] and not points.any()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x + z", "'z' is not allowed"),
        ("1/y", "not finite at (1, 0)"),
        (None, "expected a number"),
        (lambda x, y: x + 1j, "real numbers"),
        (lambda x, y: [x, y], "the shape (2, 2)"),
        (lambda x, y, t: x, "the function fails"),
        (lambda x, y: math.log(y), "the function fails"),
        (lambda x, y: 1 / float(y), "the function fails"),
    ],
)
def test_a_bad_field_is_named(source, message):
    with pytest.raises(InputError, match=f"^initial: .*{re.escape(message)}"):
        Field(source, "initial")(np.array([[1.0, 1.0], [1.0, 0.0]]))
