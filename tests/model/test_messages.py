"""An error names its true cause, and a case is written back in its user's terms."""

import pickle
import re
import tomllib

import numpy as np
import pytest

from rodlqg import analytic, compare, design, fem
from rodlqg.model import (
    Actuator,
    Case,
    ConvergenceError,
    InputError,
    NoSolutionError,
    Plate,
    PlateCase,
    Robin,
    Rod,
    case_from_dict,
    case_to_dict,
)
from rodlqg.model.casetext import case_to_toml

HEATER, SENSOR = "[[actuators]]\nposition = 1\n", "[[sensors]]\nposition = 0.5\n"
ON_A_PLATE = "[[actuators]]\nposition = [0.5, 0.5]\n"


def load(text):
    return case_from_dict(tomllib.loads(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            HEATER + "gain = 1e7\n[rod]\nright = { robin = 1e7 }",
            "rod.right: the Robin coefficient 1e+07 and actuators[1].gain (1e+07) there are so",
        ),
        (HEATER + "gain = 1e7\n[rod]\nleft = { robin = 1e7 }", "actuators[1].gain: so large"),
        (HEATER + HEATER + "gain = -1e8", "actuators[2].gain: so large"),
        (HEATER + "[cost]\ncontrol = 1e-15", "cost.control: so small"),
        (HEATER + "[cost]\nstate = 1e15", "cost.state: so large"),
        (HEATER + "[[layers]]\nspan = [0.5, 1]\nstate = 1e15", "layers[1].state: so large"),
        (
            HEATER + "[[cost.outputs]]\nposition = 1\nweight = 1e12",
            "the weight of cost.outputs: so",
        ),
        (HEATER + "[rod]\nconductivity = 1e-8", "rod.conductivity: so small"),
        (HEATER + "[rod]\nlength = 1e5", "rod.length: so large"),
        ('[[actuators]]\nshape = "1e12*x"', "actuators[1].shape: so large"),
        (SENSOR + "gain = 1e10", "sensors[1].gain: so large"),
        (SENSOR + "[disturbance]\nstrength = 1e10", "disturbance.strength: so large"),
        (SENSOR + '[disturbance]\nkind = "white"\nstrength = 1e8', "disturbance.strength: so"),
        (ON_A_PLATE + "gain = 1e4\n[plate]", "actuators[1].gain: so large"),
        (ON_A_PLATE + "[plate]\ndiffusivity = 1e-4", "plate.diffusivity: so small"),
    ],
)
def test_too_fast_a_feedback_is_blamed_on_what_is_extreme(text, cause):
    with pytest.raises(InputError, match=f"^{re.escape(cause)}.*grows with.*falls with"):
        load(text)


@pytest.mark.parametrize(
    ("case", "key"),
    [
        (Case(rod=Rod(left=Robin(1e30)), actuators=[Actuator(0)]), "rod.left"),
        (PlateCase(plate=Plate(top=Robin(1e30)), actuators=[Actuator((0.4, 0.3))]), "plate.top"),
    ],
)
def test_a_robin_coefficient_that_defeats_the_elements_is_named(case, key):
    with pytest.raises(ConvergenceError, match=f"^{key}: h ℓ/κ is 1e.*Robin"):
        fem.solve(case, degree=2, cells=8)


def test_a_mode_out_of_reach_is_not_blamed_on_a_robin_end():
    rod = Rod(reaction=45, left=Robin(1e7), right=Robin(1e7))
    with pytest.raises(NoSolutionError, match="no actuator reaches mode 1"):
        fem.solve(Case(rod=rod, actuators=[Actuator(0.5)]), degree=2, cells=8)


@pytest.mark.parametrize(
    "use",
    [
        design.design,
        lambda case: design.assess(case, {"A": [[-1]], "B": [[1]], "C": [[-1]]}),
        design.place,
        compare.simulate,
        analytic.solve,
        fem.solve,
        lambda case: fem.Discretisation(case, 1, 4),
        fem.PlateDiscretisation,
    ],
)
def test_what_is_no_case_is_named(use):
    system = fem.System(None, -np.eye(2), B=[1, 1], C=[1, 1])
    for wrong, named in [
        (system, "a System.*fem.lqr"),
        (Rod(), "a Rod"),
        ({}, "a dict"),
        (3, "int"),
    ]:
        with pytest.raises(InputError, match=f"^case: expected a Case.* but it is {named}"):
            use(wrong)


def test_export_takes_a_mesh():
    for wrong in (fem.System(None, -np.eye(2), B=[1, 1]), "example1"):
        with pytest.raises(InputError, match="export takes a case on a mesh"):
            fem.export(wrong)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEATER + "[rod]\nconductivity = 2", ["conductivity"]),
        (HEATER + "[rod]\ndiffusivity = 2", ["diffusivity"]),
        (HEATER + "[[layers]]\nspan = [0, 0.5]\nconductivity = 2", ["conductivity"] * 2),
        (
            HEATER + "[rod]\nconductivity = 3\n[[layers]]\nspan = [0, 0.5]\ndiffusivity = 2",
            ["conductivity", "diffusivity"],
        ),
        (ON_A_PLATE + "[plate]\nconductivity = 2", ["conductivity"]),
    ],
)
def test_a_case_is_written_with_its_own_word_and_stored_with_one(text, words):
    case = pickle.loads(pickle.dumps(load(text)))  # as it passes between ranks
    written = case_to_toml(case)
    assert re.findall(r"\w+ivity", written) == words and load(written) == case
    assert re.findall(r"\w+ivity", str(case_to_dict(case))) == ["diffusivity"] * len(words)
