"""`verify`, `grade`, `simulate` and the audit's patches on general rods."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rods import named, random_general_case

from rodlqg import analytic, compare, fem
from rodlqg.fem.line.space import Space
from rodlqg.model import Actuator, Case, Cost, Disturbance, InputError, Layer, Output, Rod, Sensor

ON_A_JOINT = Case(rod=Rod(layers=[Layer((0.5, 1), capacity=9)]), actuators=[Actuator(0.5)])
ON_ITS_OUTPUT = Case(actuators=[Actuator(0.5)], cost=Cost(0, 1, [Output(0.5)]))
# On 4ᵏ cells, a break at a third of the rod stays a third of the way into its cell.
INSIDE = {"cells": [16, 64, 256, 1024], "aligned": False}
SPAN = Case(actuators=[Actuator(span=(0, 1 / 3))], cost=Cost(0, 1, [Output(span=(0, 1 / 3))]))
JOINT = Case(rod=Rod(layers=[Layer((1 / 3, 1), conductivity=3)]), actuators=[Actuator(0.0)])


def regulator(case):
    return replace(case, sensors=[])


@pytest.mark.slow_except("offgrid", "carex")
@pytest.mark.parametrize("name", ["offgrid", "carex", "ramp", "wall", "reactor"])
def test_built_in_rods_pass(name):
    result = compare.verify(name, degrees=[2])
    assert result.passed and result.bias_bound < 1e-3
    for study in result.studies:
        if study.quantity.endswith("eigenvalue_6"):
            assert study.observed_order == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize(
    ("case", "options", "orders"),
    [
        (SPAN, {"degrees": [4]}, {"gain_l2": 3.5, "gain_max": 3}),
        (SPAN, INSIDE, {"eigenvalue_2": 3, "gain_l2": 2.5, "gain_max": 2}),
        (JOINT, INSIDE, {"eigenvalue_2": 1, "gain_l2": 1, "gain_max": 1}),
        (ON_A_JOINT, {}, {"eigenvalue_6": 6, "gain_l2": 1.5, "gain_max": 1}),
        (ON_ITS_OUTPUT, {}, {"eigenvalue_6": 6, "gain_l2": 0.5}),
    ],
    ids=["span", "span in a cell", "joint in a cell", "point on a joint", "point on its output"],
)
def test_the_expected_orders_are_sharp(case, options, orders):
    result = compare.verify(case, **{"degrees": [3]} | options)
    studies = {study.quantity.removeprefix("regulator_"): study for study in result.studies}
    assert result.passed
    for name, order in orders.items():
        assert studies[name].expected_order == order
        assert studies[name].observed_order == pytest.approx(order, abs=0.2)


@pytest.mark.slow_except("velocity")
@pytest.mark.parametrize("term", ["conductivity", "velocity", "shape"])
def test_a_millionth_in_a_new_term_turns_the_verdict_red(term, monkeypatch):
    """The fault is in how the elements sample that one function."""
    right = Space._series

    def series(space, functions):
        keys = [
            getattr(function, "key", "").replace("diffusivity", "conductivity")
            for function in functions
        ]
        faults = np.array([1 + 1e-6 * key.endswith(term) for key in keys])
        return right(space, functions) * faults[:, None, None]

    monkeypatch.setattr(Space, "_series", series)
    result = compare.verify(regulator(named("reactor")), degrees=[4], cells=[32, 64, 128])
    assert not result.passed and "stalls" in {study.verdict for study in result.unpassed}


@pytest.mark.slow
def test_results_are_stored_and_repeated():
    result = pickle.loads(
        pickle.dumps(compare.verify(ON_A_JOINT, degrees=[1], cells=[32, 64, 128]))
    )
    compare.write_report(result, "out")
    assert compare.repeat("out/results.json").agrees


def test_a_callable_in_a_layer_cannot_be_repeated():
    case = replace(JOINT, rod=Rod(layers=[Layer((0.5, 1), capacity=np.exp)]))
    result = compare.verify(case, degrees=[1], cells=[64, 128])
    Path("results.json").write_text(json.dumps(result.to_json()))
    with pytest.raises(InputError, match="Python callable"):
        compare.repeat("results.json")


def finite_volumes(cells, with_capacity=True):
    """The wall's regulator with lumped masses. At a joint, its gain is the two sides' mean."""
    x, h = np.linspace(0, 0.3, cells + 1, retstep=True)
    middles, differences = x[:-1] + h / 2, np.diff(np.eye(cells + 1), axis=0)
    steel, share = (middles > 0.1) & (middles < 0.14), np.abs(differences).T * h / 2
    capacity, volumes = share @ np.where(steel, 3.9e6, 2.43e6), share.sum(axis=1)
    operator = -differences.T @ (np.where(steel, 16, 205)[:, None] * differences) / h
    operator[-1, -1] -= 25
    inputs = np.column_stack([x == 0, share @ ((middles > 0.2) & (middles < 0.25)) / 0.05])
    system = fem.System(np.diag(capacity), operator, B=inputs)
    solved = fem.lqr(system, Q=np.diag(volumes), R=1e-8 * np.eye(2))
    gain = solved.K[1] / (volumes if with_capacity else capacity / 2.43e6)
    return {"regulator_eigenvalues": solved.eigenvalues(3), "regulator_gain_2": (x, gain)}


@pytest.mark.slow
def test_another_solver_is_graded_on_the_wall():
    compare.assert_converges("wall", finite_volumes, order=2)
    with pytest.raises(AssertionError, match="regulator_gain_2"):
        compare.assert_converges("wall", lambda cells: finite_volumes(cells, False), order=2)


@pytest.mark.slow
def test_a_simulation_meets_the_cost_and_the_variance():
    rod = Rod(velocity=2, layers=[Layer((0.3, 0.6), capacity=3, conductivity=0.5)])
    case = replace(named("reactor"), rod=rod)
    result = compare.simulate(case, initial="1 + x", noise=True, time=100)
    assert result.cost.relative_error < 1e-6 and result.variance.passed


def test_patches_tend_to_points_at_the_orders_that_theory_gives(audit):
    assert list(audit.patches.orders.values()) == pytest.approx([2, 1.5, 1], abs=0.01)
    # K has the slope ½ at an end actuator, so a patch of width w there averages it down by w/4.
    largest = np.abs(analytic.solve("example2", at=[0, 0.5]).regulator.gain).max()
    assert audit.patches.series[-1]["gain_max"] == pytest.approx(1 / 256 / 4 / largest, rel=0.01)


def test_patches_on_which_the_routes_differ_fail_the_audit(audit):
    *rows, last = audit.patches.fem
    wrong = replace(audit.patches, fem=[*rows, last | {"eigenvalues": 1.001 * last["eigenvalues"]}])
    assert audit.passed and not replace(audit, patches=wrong).passed


def test_flow_and_a_growing_mode_on_a_coarse_mesh():
    """All its modes are then computed, and the Dirichlet end adds one at infinity."""
    case = Case(
        rod=Rod(reaction=60, velocity=14, left="dirichlet"),
        actuators=[Actuator(0.4)],
        sensors=[Sensor(0.9)],
    )
    result = compare.verify(case, degrees=[2])
    assert result.passed and result.runs[0].meshes[2][0] == 8


@pytest.mark.slow
def test_white_noise_across_a_jump_in_capacity():
    layer = Layer((0.1605, 0.8135), conductivity=7.55, capacity=4.12)
    case = Case(
        rod=Rod(reaction=-9.87, velocity=6.29, left="dirichlet", layers=[layer]),
        sensors=[Sensor(0.966, noise=0.405)],
        actuators=[Actuator(0.08)],
        cost=Cost(control=0.189),
        disturbance=Disturbance("white", 0.98),
    )
    result = compare.verify(case, degrees=[2])
    (moment,) = [study for study in result.studies if study.quantity == "filter_kernel_moment"]
    assert result.passed and moment.expected_order == 3
    assert 2.5 < moment.observed_order < 3


def test_a_kernel_is_refined_before_it_fails_and_then_repeats(monkeypatch):
    """The fault falls like h⁶, so it shows on the coarser meshes alone."""
    right = fem.DenseRiccati.kernel

    def kernel(dense, x1, x2):
        cells = dense.discretisation.cells
        return right(dense, x1, x2) * (1 + min(0.1, (24 / cells) ** 6))

    monkeypatch.setattr(fem.DenseRiccati, "kernel", kernel)
    result = compare.verify("example1", degrees=[2])
    (study,) = [
        s for s in result.studies if (s.quantity, s.target) == ("regulator_kernel", "exact")
    ]
    assert result.passed and study.readings[-1].cells > 64
    Path("results.json").write_text(json.dumps(result.to_json()))
    assert compare.repeat("results.json").agrees


def test_a_growing_mode_that_a_flow_nearly_hides():
    case = random_general_case(117)
    exact = analytic.ExactRiccati(case.regulator).eigenvalues(3)
    found = fem.DiscreteRiccati(fem.Discretisation(case, 3, 128), case.regulator).eigenvalues(3)
    assert found == pytest.approx(exact, rel=1e-7)


def test_a_logarithm_where_the_elements_order_meets_the_cap():
    result = compare.verify(regulator(random_general_case(150)), degrees=[1])
    (study,) = [study for study in result.studies if study.quantity == "regulator_gain_max"]
    assert result.passed and study.judgement.by_two_terms and study.observed_order < 1.75


@pytest.mark.slow
def test_a_rod_whose_coarse_meshes_are_hard_to_control():
    result = compare.verify(regulator(random_general_case(3057)), degrees=[1, 2])
    gains = [study for study in result.studies if "gain" in study.quantity]
    assert not result.failures and {study.verdict for study in gains} == {"converges"}


@pytest.mark.slow
def test_a_sensor_on_a_thin_layer_is_refined_until_its_order_shows():
    result = compare.verify(random_general_case(2088), degrees=[1, 2])
    assert result.passed and len(result.runs[0].meshes[1]) > 8
