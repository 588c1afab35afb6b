"""Functions and numbers in the forms that Python users give them."""

import json
import math
import pickle

import numpy as np
import pytest
from rods import each_relative

from rodlqg import analytic, compare, fem
from rodlqg.model import Actuator, Case, Cost, Disturbance, InputError, Robin, Rod, Sensor


def heated(state=1.0, strength=1.0, kind="coherent"):
    devices = {"actuators": [Actuator(0.3)], "sensors": [Sensor(0.6)]}
    return Case(**devices, cost=Cost(state), disturbance=Disturbance(kind, strength))


@pytest.mark.parametrize("method", [analytic, fem])
def test_a_weight_written_for_dolfinx(method):
    solution = method.solve(heated(lambda x: 1 + 10 * x[0]), count=1)
    assert solution.regulator.eigenvalues[0] == pytest.approx(-2.450115, abs=1e-6)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 1 + 10 * x[0] + x[1] + x[2], [1, 5, 11]),
        (lambda x: np.where(x[0] < 0.99, 1, 2), [1, 1, 2]),
        (lambda x: np.full(x.shape[1], 2.0), [2, 2, 2]),
        (lambda x: np.linalg.norm(x, axis=0), [0, 0.4, 1]),
        (lambda x: math.sqrt(x[0]), [0, 0.4**0.5, 1]),
        (lambda x: 1 if x[0] < 0.99 else 2, [1, 1, 2]),
        (lambda x: 2.0, [2, 2, 2]),
    ],
)
def test_weights_and_disturbances_in_every_convention(function, expected):
    case, x = heated(function, function, "white"), np.array([0, 0.4, 1])
    assert case.regulator.weight(x) == pytest.approx(expected)
    assert case.filter.weight(x) == pytest.approx(np.square(expected))


def test_initial_states_and_gains_written_for_dolfinx():
    case = heated()
    mesh = fem.Discretisation(case, 2, 8)
    for solved in (
        analytic.ExactRiccati(case.regulator),
        fem.DiscreteRiccati(mesh, case.regulator),
    ):
        assert solved.cost(lambda x: 1 + x[0]) == pytest.approx(solved.cost("1 + x"), rel=1e-13)
    expected = fem.closed_loop_spectrum(mesh, case.regulator, lambda x: -x[None]).eigenvalues
    for gain in (lambda x: -x[0], lambda x: [-x[0]], lambda x: -x[:1]):
        spectrum = fem.closed_loop_spectrum(mesh, case.regulator, gain)
        assert each_relative(spectrum.eigenvalues, expected) < 1e-12


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: np.ones_like(x) * x[0], r"depends on the other positions.* x\[0\]"),
        (lambda x: x / x.max(), "depends on the other positions"),
        (lambda x: x[0] + "1", "the function fails"),
        (lambda x: [x, x], "has the shape"),
        (lambda x: 1j * x[0], "must return real numbers"),
        (lambda x: np.where(x[0] > 0.5, np.nan, 1), "not finite at x = 0.5"),
    ],
)
def test_what_is_no_function_of_position_is_refused(function, message):
    with pytest.raises(InputError, match=f"cost.state: .*{message}"):
        heated(function)
    mesh = fem.Discretisation(case := heated(), 1, 8)
    with pytest.raises(InputError, match=f"gain: .*{message}"):
        fem.closed_loop_spectrum(mesh, case.regulator, function)


def test_one_row_is_not_taken_for_three_coordinates():
    mesh = fem.Discretisation("example2", 1, 8)
    with pytest.raises(InputError, match=r"not \(3, 2\)"):
        fem.closed_loop_spectrum(mesh, mesh.case.regulator, np.sin)


def test_a_case_with_a_varying_white_disturbance_pickles():
    case = pickle.loads(pickle.dumps(heated(math.exp, "1 + x", "white")))
    assert case.filter.weight(np.array([1.0])) == pytest.approx([4])


@pytest.mark.slow_except("numpy_types1")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "numpy_types", [(np.array, np.array, np.array), (np.float32, np.uint8, np.bool_)]
)
def test_numpy_scalars_act_as_plain_numbers(numpy_types):
    def results(real, whole, flag):
        case = Case(
            rod=Rod(real(2.0), real(0.5), real(-0.25), Robin(real(1.5))),
            actuators=[Actuator(real(0.25), real(2.0))],
            sensors=[Sensor(real(1.5), real(0.5), real(0.125))],
            cost=Cost(real(3.0), [real(0.5)]),
            disturbance=Disturbance(strength=real(0.75)),
        )
        asked = {"count": whole(2), "at": real(0.5)}
        mesh = {"degree": whole(2), "cells": whole(200), "aligned": flag(True)}
        study = compare.verify(
            "example1",
            degrees=[whole(1)],
            cells=[whole(200), whole(250)],
            aligned=flag(True),
            ranks_per_solve=np.int64(1),
        )
        run = compare.simulate(
            "example1", initial=real(2.0), time=real(0.5), noise=flag(False), seed=whole(1)
        )
        records = [
            analytic.solve(case, **asked).to_json(),
            fem.solve(case, **asked, **mesh, tolerance=real(2.0**-30)).mesh,
            study.to_json() | {"provenance": None},
            run.to_json() | {"provenance": None},
            analytic.paper.root_equation(real(0.5)),
        ]
        return json.dumps(records)

    assert results(*numpy_types) == results(float, int, bool)
