"""Case files as people write them, and every refusal."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rods import NAMES, named

from rodlqg import model
from rodlqg.model import Actuator, Case, Cost, InputError, case_to_dict, load_case
from rodlqg.model.catalogue import case_text
from rodlqg.model.formula import Formula

ONE = "[[actuators]]\nposition = 0.25\n"
TWO = ONE + "[[actuators]]\nposition = 1\n"
SENSOR = "[[sensors]]\nposition = 0.5\n"


def load(content):
    Path("case.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case("case.toml")


def test_defaults_are_the_papers_rod():
    assert case_to_dict(load(ONE + SENSOR)) == {
        "title": "",
        "rod": {
            "length": 1,
            "diffusivity": 1,
            "reaction": 0,
            "left": "neumann",
            "right": "neumann",
        },
        "actuators": [{"position": 0.25, "gain": 1}],
        "sensors": [{"position": 0.5, "gain": 1, "noise": 1}],
        "cost": {"state": 1, "control": 1},
        "disturbance": {"kind": "coherent", "strength": 1},
    }


@pytest.mark.parametrize("name", NAMES)
def test_a_case_survives_being_stored(name):
    assert model.case_from_dict(case_to_dict(named(name)), name) == named(name)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.upper(),
        lambda text: text.replace("100.0", "100"),
        lambda text: text.replace("= 0.35", '= "7/20"').replace("= 0.2", '= "0,2"'),
        lambda text: text.replace("[[actuators]]", "[actuators]"),
        lambda text: f"# Größe in °C\n{text}".encode("cp1252"),
        lambda text: re.sub("title = .*", 'title = "Стержень"', text).encode("cp1251"),
        lambda text: re.sub("title = .*", 'title = "棒の性能"', text).encode("cp932"),
        lambda text: text.replace(" = ", "\u00a0=\u202f\u200b"),
        lambda text: text.replace(" = ", "\u00a0= ").encode("cp1252"),
        lambda text: f"```toml\n{text}```\n",
        lambda text: text.replace("dirichlet", "ｄｉｒｉｃｈｌｅｔ"),
    ],
)
def test_the_same_case_however_it_is_saved(save):
    case = load(save(case_text("copper")))
    assert replace(case, title="", name="") == replace(named("copper"), title="", name="")


@pytest.mark.parametrize(
    ("control", "matrix"),
    [
        ("2", [[2, 0], [0, 2]]),
        ("[2, 3]", [[2, 0], [0, 3]]),
        ('[[2, "1/2"], [0.5000000000000001, 3]]', [[2, 0.5], [0.5, 3]]),
        ("[1e-12, 1e12]", [[1e-12, 0], [0, 1e12]]),
    ],
)
def test_forms_of_r(control, matrix):
    penalty = load(f"{TWO}[cost]\ncontrol = {control}").regulator.penalty
    np.testing.assert_allclose(penalty, matrix, rtol=1e-15)
    assert (penalty == penalty.T).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "at least one actuator or one sensor"),
        (ONE + "gian = 2", "unknown key 'gian' in actuators[1]; did you mean 'gain'?"),
        ("[[actuator]]\nposition = 0", "did you mean 'actuators'?"),
        (ONE + "POSITION = 1", "given twice"),
        ("[[actuators]]\ngain = 1", "actuators[1]: the key 'position' is missing"),
        (ONE + "gain = nan", "actuators[1].gain: nan is not a finite number"),
        (ONE + "gain = true", "expected a number"),
        (ONE + "gain = 1" + "0" * 400, "the size of a number"),
        (ONE + 'gain = "1,000"', "ambiguous"),
        (ONE + "gain = 1/3", "line 3"),
        (ONE + "[rod]\nlength = 0.2", "actuators[1].position: 0.25 is off the rod"),
        (ONE + "[rod]\ndiffusivity = 0", "rod.diffusivity: must be positive"),
        (ONE + "[rod]\nreaction = 1e9", "rod.reaction: c ℓ²/κ is 1e+09"),
        (ONE + '[rod]\nleft = "nuemann"', "did you mean 'neumann'?"),
        (ONE + '[rod]\nleft = "robin"', "{ robin = 2.0 }"),
        (ONE + "[rod]\nleft = { robin = -50 }", "rod.left: h ℓ/κ is -50"),
        (TWO + '[rod]\nright = "dirichlet"', "actuators[2].position: 1 is on a Dirichlet end"),
        ('[[sensors]]\nposition = 0\n[rod]\nleft = "dirichlet"', "sensors[1].position"),
        (SENSOR + "noise = 0", "sensors[1].noise: must be positive"),
        (SENSOR + "noise = 1e-20", "sensors.noise: so small"),
        (TWO + "[cost]\ncontrol = [[1, 2], [2, 1]]", "R is not positive definite"),
        (TWO + "[cost]\ncontrol = 0", "R is not positive definite"),
        (TWO + "[cost]\ncontrol = [[1, 0.1], [0.2, 1]]", "R is not symmetric"),
        (TWO + "[cost]\ncontrol = [1, 2, 3]", "it is a list of 3, but with 2 actuator(s)"),
        (TWO + "[cost]\ncontrol = [[1, 0], [1]]", "differ in length"),
        (ONE + "[cost]\nstate = -1", "cost.state: must not be negative"),
        (ONE + '[cost]\nstate = "(x - 0.123456)^2 - 1e-12"', "at x = 0.123456"),
        (ONE + '[cost]\nstate = "1/x"', "not finite at x = 0"),
        (ONE + '[cost]\nstate = "1/(x - 0.3137)^2"', "x = 0.3137"),
        (ONE + '[cost]\nstate = "9**9**9"', "cost.state: '9**9**9' is not a finite number"),
        (ONE + "[cost]\nstate = \"__import__('os')\"", "'__import__' is not allowed"),
        (ONE + '[cost]\nstate = "2x"', "write a product as 2*x"),
        (ONE + f'[cost]\nstate = "{"x+" * 500}x"', "the limit is 1000"),
        (ONE + '[disturbance]\nstrength = "log(x)"', "disturbance.strength: not finite"),
        (ONE * 33, "actuators: there are 33; the limit is 32"),
        ("rod = 3\n" + ONE, "rod: expected a table"),
        ("a = " + "[" * 5000, "not valid TOML"),
        (ONE + "#" * 1_000_000, "too large"),
        (b'[cost]\nstate = "1+x\xb2"\n' + ONE.encode(), "line 2: byte 0xb2 is not UTF-8"),
        (ONE.encode() + b"gain = \x962", "line 3: byte 0x96 is not UTF-8"),
        (f"```\n{ONE}```\ngian = 2", "unknown key 'gian'"),
        (f"```toml\n{ONE}gain = 1\u00a0000\n```", "line 4"),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(content)


def test_a_missing_case_suggests_an_example():
    with pytest.raises(InputError, match="did you mean 'example2'"):
        load_case("exampel2")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x^2", 0.18),
        ("-x**2", -0.09),
        ("2^3^2", 512),
        ("1/2/x", 1 / 0.6),
        ("SIN(Pi*X) + 007", math.sin(0.3 * math.pi) + 7),
        ("sqrt(abs(-x))*exp(log(2)) - tanh(0)*tan(1)*cos(1)", 2 * math.sqrt(0.3)),
    ],
)
def test_formula_values(text, value):
    assert Formula(text)(np.array([0.3])) == pytest.approx([value], rel=1e-15)


@given(
    st.lists(st.sampled_from([*"x19.e()+-*/^, ", "**", "pi", "exp", "if", "[", "'"]), max_size=9)
)
def test_any_text_is_a_formula_or_is_refused(tokens):
    try:
        values = Formula("".join(tokens))(np.zeros(3))
    except InputError:
        return
    assert values.shape == (3,) and values.dtype == float


@pytest.mark.parametrize("state", [np.exp, math.exp, lambda x: math.exp(x) if x >= 0 else 0])
def test_callables_need_not_be_vectorised(state):
    weight = Case(actuators=[Actuator(0)], cost=Cost(state)).regulator.weight
    assert weight(np.array([0.0, 1.0])) == pytest.approx([1, math.e])
