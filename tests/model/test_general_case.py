"""Layers, flow, spans, shapes and outputs in a case, and the built-in cases."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from extremes import stack
from rods import random_general_case

from rodlqg.model import (
    BUILT_IN,
    Actuator,
    Case,
    InputError,
    Layer,
    Rod,
    case_from_dict,
    case_to_dict,
    load_case,
)
from rodlqg.model.catalogue import case_text, describe

ONE = "[[actuators]]\nposition = 0.25\n"
LAYER = "[[layers]]\nspan = [0.4, 0.6]\n"


def load(text):
    Path("case.toml").write_text(text, encoding="utf-8")
    return load_case("case.toml")


def test_a_layer_replaces_only_what_it_names_and_the_right_side_counts():
    case = load(
        f'{ONE}[rod]\ncapacity = "1+x"\nconductivity = 2\n[cost]\nstate = 3\n'
        f'{LAYER}diffusivity = "x"\nstate = 0\n[[layers]]\nspan = ["1/10", "0,2"]\nvelocity = -1'
    )
    x, material = np.array([0, 0.1, 0.2, 0.4, 0.5, 0.6, 1]), case.rod.material
    assert list(material.capacity(x)) == list(1 + x)
    assert list(material.conductivity(x)) == [2, 2, 2, 0.4, 0.5, 2, 2]
    assert list(material.velocity(x)) == [0, -1, 0, 0, 0, 0, 0]
    assert list(case.state_weight(x)) == [3, 3, 3, 0, 0, 3, 3]
    assert list(case.breaks) == [0.1, 0.2, 0.25, 0.4, 0.6]


def test_a_formula_is_checked_only_where_it_holds():
    layers = [Layer((0, 0.5), conductivity=lambda x: np.sqrt(0.75 - x))]
    rod = Rod(conductivity="x - 0.25", layers=layers)
    assert list(rod.material.conductivity(np.array([0.0, 0.5]))) == [0.75**0.5, 0.25]


def test_layers_that_meet_but_for_rounding_leave_no_gap():
    layers = [Layer((0.3, 0.5), capacity=2), Layer((0, 0.1 + 0.2), capacity=3)]
    assert len(Rod(layers=layers).material.jumps) == 2


def test_a_span_has_unit_area_and_a_shape_is_as_given():
    case = Case(actuators=[Actuator(span=np.array([0.25, 0.75])), Actuator(shape="3*x")])
    span, shape = (each.density(np.array([0, 0.5])) for each in case.regulator.footprints)
    assert list(span) == [0, 2] and list(shape) == [0, 1.5]


@pytest.mark.parametrize("case", [*map(load_case, BUILT_IN), *map(random_general_case, range(8))])
def test_a_case_survives_being_stored(case):
    assert case_from_dict(case_to_dict(case), case.name) == case
    assert pickle.loads(pickle.dumps(case)) == replace(case)


def test_a_layer_keeps_a_value_that_equals_the_rods_default():
    rod = Rod(capacity=2, velocity=1, layers=[Layer((0, 0.5), capacity=1, velocity=0)])
    stored = case_to_dict(Case(rod=rod, actuators=[Actuator(0)]))
    assert stored["layers"] == [{"span": [0, 0.5], "capacity": 1, "velocity": 0}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE + "span = [0.1, 0.2]", "actuators[1].span: the device is placed twice"),
        ("[[sensors]]\nspan = [0, 1]\nshape = 1", "sensors[1].shape: the device is placed twice"),
        (ONE + "[[cost.outputs]]\nweight = 1", "cost.outputs[1]: the key 'position' is missing"),
        ("[[actuators]]\nspan = [0.3, 0.3]", "actuators[1].span: [0.3, 0.3] is empty"),
        ("[[actuators]]\nspan = [0.4, 0.3]", "actuators[1].span: [0.4, 0.3] is empty"),
        ("[[actuators]]\nspan = 0.3", "actuators[1].span: expected its two ends"),
        ("[[actuators]]\nspan = [0.3, 0.300000001]", "actuators[1].span: its width is 1e-09"),
        ("[[sensors]]\nspan = [0.9, 1.1]", "sensors[1].span: 1.1 is off the rod"),
        ('[[actuators]]\nshape = "1/x"', "actuators[1].shape: not finite at x = 0"),
        (ONE + "[[cost.outputs]]\nposition = 2", "cost.outputs[1].position: 2.0 is off the rod"),
        (ONE + "[[cost.outputs]]\nshape = 1\nweight = -1", "cost.outputs[1].weight: must not be"),
        (ONE + "[[cost.outputs]]\nshape = 1\ngain = 1", "unknown key 'gain' in cost.outputs[1]"),
        (ONE + "[[cost.outputs]]\nshape = 1\n" * 33, "cost.outputs: there are 33"),
        (
            ONE + '[rod]\nleft = "dirichlet"\n[[cost.outputs]]\nposition = 0',
            "cost.outputs[1].position: 0 is on a Dirichlet end",
        ),
        (
            ONE + LAYER + "[[layers]]\nspan = [0.1, 0.5]",
            "layers[1].span: [0.4, 0.6] overlaps layers[2]",
        ),
        (ONE + LAYER + LAYER, "layers[2].span: [0.4, 0.6] overlaps layers[1]"),
        (ONE + "[[layers]]\nspan = [-0.1, 0.5]", "layers[1].span: -0.1 is off the rod"),
        (ONE + "[[layers]]\ncapacity = 2", "layers[1]: the key 'span' is missing"),
        (ONE + LAYER + "conductivity = 0", "layers[1].conductivity: must be positive"),
        (ONE + LAYER + 'capacity = "x - 0.5"', "layers[1].capacity: must be positive, got -0.1 at"),
        (ONE + LAYER + "state = -1", "layers[1].state: must not be negative"),
        (ONE + LAYER + "conductivty = 1", "did you mean 'conductivity'?"),
        (
            ONE + LAYER + "conductivity = 1\ndiffusivity = 1",
            "layers[1].conductivity: it is another",
        ),
        (ONE + "[rod]\nconductivity = 1\ndiffusivity = 1", "rod.conductivity: it is another name"),
        (ONE + "[rod]\ncapacity = -2", "rod.capacity: must be positive"),
        (ONE + '[rod]\nconductivity = "x"', "rod.conductivity: must be positive, got 0 at x = 0"),
        (ONE + "[rod]\nlayers = []", "unknown key 'layers' in rod"),
        (ONE + LAYER + "conductivity = 9e-6", "layers[1].conductivity: 9e-06 is 1.11e+05 times"),
        (ONE + LAYER + "capacity = 2e5", "below layers[1].capacity; the limit on that contrast"),
        (ONE + "[rod]\nvelocity = -51", "rod.velocity: the Péclet number ∫ |v|/κ dx is 51"),
        (ONE + LAYER + "velocity = 300", "layers[1].velocity: the Péclet number"),
        (ONE + LAYER + "reaction = 2000", "layers[1].reaction: c ℓ²/κ is 2000"),
        ("[[actuators]]\nspan = [0, 1]\n[cost]\ncontrol = 1e-20", "cost.control: so small"),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_refusals_name_the_key(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


def test_too_many_layers_are_refused():
    with pytest.raises(InputError, match="layers: there are 129; the limit is 128"):
        Rod(layers=stack(129))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_case_says_what_it_tests_and_where_it_is_from(name):
    assert case_text(name).startswith("# Tests: {}\n# Source: {}\n".format(*describe(name)))


def test_a_file_wins_over_a_new_built_in_case_but_not_over_the_papers():
    for name in ("wall", "example1"):
        Path(name).write_text(f'title = "mine"\n{ONE}')
    Path("carex").mkdir()
    titles = [load_case(name).title[:5] for name in ("wall", "example1", "carex")]
    assert titles == ["mine", "Examp", "CAREX"]
