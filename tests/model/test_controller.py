"""Controllers in every form that they come in, and every refusal."""

import json
import re
import struct
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal

from rodlqg.model import Controller, InputError, load_case, load_controller

CASE = load_case("example3")  # three actuators and two sensors
DATA = Path(__file__).parents[1] / "data"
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


def as_text(text):
    Path("controller.txt").write_text(text, encoding="utf-8")
    return "controller.txt"


def quoted(data):
    return json.loads(json.dumps(data), parse_float=str, parse_int=str)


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
    "A, b, c and d": lambda data: dict(zip("Abcd", data.values(), strict=True)),
    "fence": lambda data: as_text(f"```json\n{json.dumps(data, indent=1)}\n```\n"),
    "no-break spaces": lambda data: as_text(json.dumps(data).replace(" ", "\xa0")),
    "quoted": lambda data: as_json(quoted(data | {"dt": 0})),
    "fractions": lambda data: data | {"C": [["-1"], ["1/2"], [4]]},
    "mat with another suffix": lambda data: as_mat(data).rename("controller.bin"),
    "loaded mat": lambda data: scipy.io.loadmat(as_mat({"K": data})),
    "workspace": lambda data: as_mat(data | {"K": data, "a": "text", "e": [1, 2], "n": 3}),
    "namespace": lambda data: SimpleNamespace(**data),
    "tuple with dt": lambda data: (*data.values(), 0),
    # Octave's control package wrote this: K = ss(A, B, C, D); save -v7 FILE K
    "octave": lambda data: DATA / "octave-continuous.mat",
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
        (GIVEN | {"dt": -0.1}, "dt: must be positive"),
        (control.ss(*GIVEN.values(), True), "does not say how often"),
        (GIVEN | {"Br": [[1, 2]], "Dr": [1, 2, 3]}, "Dr is a list of 3, .* it must be 3 × 2"),
        (control.frd([1, 2], [1, 2]), "no state-space model"),
        ({"A": -1, "B": [1, 1]}, "it has A and B, but no C"),
        ({"K": 1}, "it needs A, B and C, or D alone; it has K"),
        ("absent.json", "absent.json: cannot read the file"),
    ],
)
def test_a_bad_controller_is_refused_with_the_cause(source, message):
    with pytest.raises(InputError, match=message):
        load_controller(source, CASE)


@pytest.mark.parametrize("name", ["dt", "dT", "Ts", "TS", "tsam", "SampleTime", "sampling_period"])
@pytest.mark.parametrize("form", [as_json, as_mat, as_npz])
def test_a_sample_time_and_setpoints_in_a_file_are_read(form, name):
    given = GIVEN | {name: 0.01, "Br": [[2.0]], "Dr": [[1.0], [0.0], [3.0]]}
    controller = load_controller(form(given), CASE)
    assert (controller.dt, controller.Br.tolist(), controller.Dr.tolist()) == (
        0.01,
        [[2]],
        given["Dr"],
    )
    assert name in controller.notes[0] and len(controller.notes) == 1


SAMPLED = {
    "octave": (lambda: DATA / "octave-sampled.mat", 0.01),  # c2d(K, 0.01)
    "python-control": (lambda: control.ss(*GIVEN.values(), 0.1), 0.1),
    "scipy": (lambda: scipy.signal.StateSpace(*MATRICES, dt=0.1), 0.1),
    "cont2discrete": (lambda: scipy.signal.cont2discrete(MATRICES, 0.1), 0.1),
    "named tuple": (lambda: namedtuple("K", "A B C dt")(*MATRICES[:3], 0.1), 0.1),
    "struct": (lambda: as_mat({"K": GIVEN | {"Ts": 0.1}, "Ts": 0.1}), 0.1),
    "flags": (lambda: GIVEN | {"dt": 1, "discrete": True, "domain": "z"}, 1),
    "the hardware's": (lambda: control.ss(*GIVEN.values(), True), 0.25),
    "MATLAB's mark": (lambda: as_mat(GIVEN | {"Ts": -1}), 0.25),
}


@pytest.mark.parametrize("name", SAMPLED)
def test_a_sampled_controller_from_another_tool(name):
    source, dt = SAMPLED[name]
    assert load_controller(source(), CASE, sample_time=0.25).dt == dt


@pytest.mark.parametrize(
    "more", [{"Ts": 0.2}, {"continuous": True}, {"fs": 10}, {"domain": "s"}, {"sim": {"dt": 0.01}}]
)
def test_what_contradicts_a_sample_time_is_refused(more):
    with pytest.raises(InputError, match=r"its sample time is 0\.1, but it also has"):
        load_controller(GIVEN | {"dt": 0.1} | more, CASE)


def test_a_case_without_sensors_is_refused():
    with pytest.raises(InputError, match="'example1' has no sensor"):
        load_controller(GIVEN, load_case("example1"))


CHANGES = [
    *({name: 0.01} for name in ["Ts_ms", "fs", "time_step"]),
    *({name: 0.5} for name in ["delay", "InputDelay", "ioDelay", "dead_time", "actuator_lag"]),
    {"Ts": -1},
    {"Ts": np.nan},
    {"Ts": "1 ms"},
    {"discrete": True},
    {"continuous": False},
    {"domain": "Discrete"},
    {"OutputDelay": [0, 0, 0.5]},
    {"solver": {"time_step": 0.01}},
    {"Delay": {"Input": 0.5}},
    {"sign": -1},
    {"feedback": "negative"},
    {"negative_feedback": True},
    {"convention": "u = -K y"},
    {"gain": 2},
    {"TimeUnit": "minutes"},
    {"limits": [-1, 1]},
    {"u_max": 10},
    {"offset": 0.1},
    {"x0": 1},
    {"e": 2},
    {"M": 2},
    {"Ak": -np.ones((2, 2))},
    {"d": np.ones((3, 2))},
]
NO_CHANGES = {
    "Ts": 0,
    "InputDelay": [0, 0],
    "sign": 1,
    "feedback": "output",
    "domain": "continuous",
    "TimeUnit": "seconds",
    "gain": 1,
    "u_max": np.inf,
    "delay_margin": 0.3,
    "design": "by hand",
    "E": 1,
    "a": -2,
}
CARRIERS = {
    "json": lambda data: as_text(json.dumps(data, default=np.ndarray.tolist)),
    "mat": as_mat,
    "struct": lambda data: as_mat({"K": data}),
    "mapping": dict,
    "object": lambda data: SimpleNamespace(**data),
}


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: next(iter(change)))
def test_what_changes_the_meaning_is_refused_by_name_in_every_form(change):
    for carrier in CARRIERS.values():
        with pytest.raises(InputError, match=rf"[ (.]{next(iter(change))}\b"):
            load_controller(carrier(GIVEN | change), CASE)


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_value_that_changes_nothing_is_accepted_and_named(carrier):
    controller = load_controller(CARRIERS[carrier](GIVEN | NO_CHANGES), CASE)
    assert controller.to_json() == GIVEN
    assert NO_CHANGES.keys() <= set(re.findall(r"\w+", " ".join(controller.notes)))


def test_the_notes_say_what_became_of_each_variable():
    own = {"a": GIVEN["A"], "b": GIVEN["B"], "c": GIVEN["C"], "Ts": 0, "name": "lag"}
    controller = load_controller(as_mat({"K": own, "d": np.ones((3, 2)), "rod": {"k": 1}}), CASE)
    assert controller.to_json() == GIVEN | {"D": [[0, 0]] * 3}
    assert controller.notes == (
        "Read A from K.a, B from K.b and C from K.c.",
        "There is no D, so it is 0.",
        "Without effect: K.Ts = 0.",
        "Not read: K.name, d, rod.",
    )
    assert load_controller(controller, CASE).notes == controller.notes


def test_a_design_opens_although_it_has_a_delay_margin():
    stored = {"margins": {"delay": 1.9, "gain": {"up": 12}}, "orders": [{"order": 1}]}
    controller = load_controller(as_json(stored | {"controller": GIVEN}), CASE)
    assert controller.to_json() == GIVEN and controller.notes[-1] == "Not read: margins, orders."


def test_octaves_mark_for_a_static_gain_is_no_sampling_time():
    controller = load_controller(DATA / "octave-static.mat", CASE)  # ss(D)
    assert (controller.order, controller.D.tolist()) == (0, GIVEN["D"])


def with_matlab_object(kind):
    """The file's last variable is `sys`, of a class whose fields are kept out of sight."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def flags(code):
        return element(6, struct.pack("<II", code, 0))

    handle = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    names = b"".join(element(1, name) for name in (b"sys", b"MCOS", kind))
    with as_mat(GIVEN).open("ab") as file:
        file.write(element(14, flags(17) + names + element(14, handle + element(6, bytes(4)))))
    return "controller.mat"


def test_a_matlab_object_is_refused_only_if_it_is_a_system():
    assert load_controller(with_matlab_object(b"string"), CASE).notes[-1] == "Not read: sys."
    with pytest.raises(InputError, match="sys is an object of MATLAB's class ss"):
        load_controller(with_matlab_object(b"ss"), CASE)


def appended():
    later = as_mat({"A": -7}).read_bytes()[128:]
    Path("twice.mat").write_bytes(as_mat(GIVEN).read_bytes() + later)
    return "twice.mat"


def with_delay(system):
    system.InputDelay = 0.5
    return system


MATRICES = tuple(np.array(matrix, dtype=float) for matrix in GIVEN.values())
AMBIGUOUS = [
    (lambda: as_mat({"K": GIVEN, "Ts": 0.1}), "a sampling time (Ts = 0.1)"),
    (lambda: {"controller": GIVEN, "hardware": {"delay": 2}}, "(hardware.delay = 2)"),
    (lambda: with_delay(control.ss(*MATRICES)), "(InputDelay = 0.5)"),
    (lambda: scipy.signal.cont2discrete(([1, 3], [1, 1]), 0.1), "the dt of cont2discrete"),
    (lambda: scipy.signal.cont2discrete(([-2], [-1], 1), 0.1), "the dt of cont2discrete"),
    (lambda: scipy.signal.tf2zpk([1, 2], [1, 1]), "(zeros, poles, gain)"),
    (lambda: {"P": 1, "I": 2, "D": GIVEN["D"]}, "a term of a PID controller"),
    (lambda: as_mat({"K": {"num": 1, "den": [1, 1]}}), "a transfer function (K.num = 1)"),
    (lambda: as_mat(GIVEN | {"K": GIVEN | {"A": -3}}), "several models (A, K)"),
    (lambda: as_mat({"K": GIVEN, "D": np.ones((3, 2))}), "K.D and D differ"),
    (lambda: dict(zip("ABCd", MATRICES, strict=True)), "d may be meant as D"),
    (lambda: GIVEN | {"a": -3}, "A and a differ"),
    (lambda: as_text(json.dumps(GIVEN)[:-1] + ', "A": -3}'), "'A' is there twice"),
    (appended, "'A' is there twice"),
    (lambda: GIVEN | {"D": {"value": 1}}, "D must be a matrix of numbers, but it has fields"),
    (lambda: GIVEN | {"B": [[True, 3.0]]}, "B must be a matrix of numbers"),
    (lambda: GIVEN | {"B": np.ma.masked_equal([[1, 3]], 3)}, "B has masked entries"),
    (lambda: GIVEN | {"A": "1,000"}, "ambiguous"),
    (lambda: as_text("Octave-1-L\0\1\0\0\0A"), "Octave's -binary form, which rodlqg cannot read"),
    (lambda: as_text("# Created by Octave 9\n"), "save('controller.mat', '-v7')"),
]


@pytest.mark.parametrize(("source", "message"), AMBIGUOUS, ids=[text for _, text in AMBIGUOUS])
def test_what_may_be_another_controller_is_refused_with_the_cause(source, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_controller(source(), CASE)
