"""Controllers in every form that they come in, and every refusal."""

import json
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal

from rodlqg.model import Controller, InputError, load_case, load_controller

CASE = load_case("example3")  # three actuators and two sensors
GIVEN = {
    "A": [[-2.0]],
    "B": [[1.0, 3.0]],
    "C": [[-1.0], [0.5], [4.0]],
    "D": [[0, 1], [2, 3], [4, 5]],
}


def as_json(data, encoding="utf-8"):
    Path("controller.json").write_text(json.dumps(data), encoding=encoding)
    return "controller.json"


def as_mat(data):
    scipy.io.savemat("controller.mat", data)
    return Path("controller.mat")


def as_npz(data):
    np.savez("controller.npz", **data)
    return "controller.npz"


FORMS = {
    "mapping": dict,
    "small letters": lambda data: {key.lower(): value for key, value in data.items()},
    "tuple": lambda data: tuple(data.values()),
    "class": lambda data: Controller(**data),
    "python-control": lambda data: control.ss(*data.values()),
    "scipy": lambda data: scipy.signal.StateSpace(*data.values()),
    "vectors": lambda data: data | {"A": -2, "B": [1, 3], "C": [-1, 0.5, 4]},
    "json": as_json,
    "utf-16": lambda data: as_json(data, "utf-16"),
    "as design prints it": lambda data: as_json({"order": 1, "controller": data}),
    "mat": as_mat,
    "struct": lambda data: as_mat({"K": data | {"Ts": 0}}),
    "npz": as_npz,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_controller(form):
    controller = load_controller(FORMS[form](GIVEN), CASE)
    assert controller.to_json() == GIVEN
    assert controller.transfer([1j])[0] == pytest.approx(control.ss(*GIVEN.values())(1j))


@pytest.mark.parametrize("form", [as_json, as_mat, as_npz, lambda data: data["D"]])
def test_a_static_gain_has_no_state(form):
    controller = load_controller(form({"D": GIVEN["D"]}), CASE)
    assert controller.order == 0 and (controller.transfer([0, 5j]) == GIVEN["D"]).all()
    assert load_controller(controller.to_json(), CASE).order == 0


@pytest.mark.parametrize("direct", [{}, {"D": 0}, {"D": []}, {"D": None}])
def test_d_may_be_left_out(direct):
    given = {name: GIVEN[name] for name in "ABC"} | direct
    assert np.array_equal(load_controller(given, CASE).D, np.zeros((3, 2)))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (GIVEN | {"B": [[1.0], [3.0]]}, r"B is 2 × 1, but with 1 state\(s\), 2 sensor.* 1 × 2"),
        (GIVEN | {"A": [[1, 2]]}, "A is 1 × 2"),
        (GIVEN | {"D": 1.0}, "D is a number"),
        (GIVEN | {"C": [[1], [np.nan], [0]]}, "C holds NaN"),
        (GIVEN | {"A": [[None]]}, "A holds null"),
        (GIVEN | {"A": [[1j]]}, "A is complex"),
        (GIVEN | {"A": [["one"]]}, "A must be a matrix of numbers"),
        (GIVEN | {"D": [[1, 2], [3]]}, "the rows of D differ in length"),
        (GIVEN | {"E": [[2.0]]}, "it has a matrix E"),
        (GIVEN | {"dt": 0.1}, r"a sampling time \(dt = 0.1\)"),
        (control.ss(*GIVEN.values(), True), "a sampling time"),
        (control.tf([1], [1, 1]), "no state-space model"),
        ({"A": -1, "B": [1, 1]}, "it has A and B, but no C"),
        ({"K": 1}, "it needs A, B and C, or D alone; it has K"),
        ("absent.json", "absent.json: cannot read the file"),
    ],
)
def test_a_bad_controller_is_refused_with_the_cause(source, message):
    with pytest.raises(InputError, match=message):
        load_controller(source, CASE)


@pytest.mark.parametrize("form", [as_json, as_mat, as_npz])
def test_a_sampling_time_in_a_file_is_refused(form):
    with pytest.raises(InputError, match=r"controller\.\w+: it has a sampling time"):
        load_controller(form(GIVEN | {"Ts": 0.01}), CASE)


def test_a_case_without_sensors_is_refused():
    with pytest.raises(InputError, match="'example1' has no sensor"):
        load_controller(GIVEN, load_case("example1"))
