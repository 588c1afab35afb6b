"""Finite elements on rods with layers, flow, patches and outputs."""

from dataclasses import replace

import dense_lqg
import numpy as np
import pytest
import shooting
from extremes import AT_THE_LIMITS
from rods import (
    GENERAL,
    complex_list,
    each_relative,
    named,
    random_general_case,
    reference,
    relative,
)

from rodlqg import analytic, fem
from rodlqg.model import Actuator, Case, Cost, Disturbance, Layer, Output, Rod, Sensor

JOINTED = Case(
    rod=Rod(
        velocity="2 + x", right="dirichlet", layers=[Layer((0.3, 0.55), capacity=4, reaction=9)]
    ),
    actuators=[Actuator(span=(0.1, 0.2)), Actuator(0.7)],
    sensors=[Sensor(shape="x", noise=0.1)],
    cost=Cost(2, [1, 0.5], [Output(span=(0.5, 0.8), weight=30)]),
    disturbance=Disturbance("white", "1 + x"),
)


@pytest.mark.parametrize("name", GENERAL)
def test_reference_numbers(name):
    expected = reference(name)
    for key, part in fem.solve(name, at=expected["x"]).parts.items():
        assert each_relative(part.eigenvalues, complex_list(expected[key]["eigenvalues"])) < 1e-10
        assert relative(part.gain, expected[key]["gain"]) < 1e-7


def test_carex_as_slicot_discretises_it():
    solution = fem.solve("carex", degree=1, cells=101, aligned=False, count=3)
    expected = [-0.09977492, -0.39610207, -0.8892725]
    assert solution.regulator.eigenvalues == pytest.approx(expected, abs=5e-8)


def test_the_static_gain_of_the_pietools_example():
    data = fem.export(fem.Discretisation("ramp", 3, 2))
    response = np.linalg.solve(-data["A"].toarray(), data["B"])
    assert (data["H"] @ response).item() == pytest.approx(5 / 24, rel=1e-13)


@pytest.mark.parametrize("aligned", [True, False])
def test_the_matrices_integrate_across_joints(aligned):
    """Against integrals of 1, x and x² that are written out."""
    rod = Rod(layers=[Layer((0.3, 0.55), capacity=4, conductivity="x", velocity=2, reaction=-3)])
    case = Case(rod=rod, actuators=[Actuator(span=(0.41, 0.41 + 1e-6))])
    data = fem.export(fem.Discretisation(case, 2, 7, aligned=aligned))
    x, one = data["x"], np.ones(len(data["x"]))
    moments = [(0.55**k - 0.3**k) / k for k in (1, 2, 3)]
    assert x @ data["E"] @ x == pytest.approx(1 / 3 + 3 * moments[2], rel=1e-13)
    assert one @ data["A"] @ x == pytest.approx(-2 * moments[0] - 3 * moments[1], abs=1e-8)
    assert x @ data["A"] @ one == pytest.approx(-3 * moments[1], abs=1e-8)
    energy = 1 - moments[0] + moments[1]
    assert x @ data["A"] @ x == pytest.approx(-energy - 2 * moments[1] - 3 * moments[2], abs=1e-8)
    assert (x @ data["B"]).item() == pytest.approx(0.41 + 5e-7, rel=1e-13)


@pytest.mark.parametrize("case", [JOINTED, *map(random_general_case, (4, 13))])
def test_the_export_is_the_problem_that_scipy_solves(case):
    data = fem.export(fem.Discretisation(case, 2, 12, aligned=False))
    outputs = data.get("H", data["C"][:0])
    weight = data["Q"] + outputs.T @ outputs
    gain, _ = dense_lqg.regulator(data["E"], data["A"], data["B"], weight, data["R"])
    assert relative(data["K"], gain) < 1e-8
    noise = data["W"] if "W" in data else data["G"] @ data["G"].T
    gain, _ = dense_lqg.estimator(data["E"], data["A"], data["C"], noise, data["V"])
    assert relative(data["L"], gain) < 1e-8


def test_every_route_to_the_spectrum_agrees_under_flow_and_a_jump_in_capacity():
    mesh, spectra, gains = fem.Discretisation(JOINTED, 5, 32), [], []
    for problem in JOINTED.problems:
        exact = analytic.ExactRiccati(problem)
        spectra.append(expected := exact.eigenvalues(4))
        gains.append(exact.gain)
        under_the_gain = fem.closed_loop_spectrum(mesh, problem, exact.gain, 4)
        assert each_relative(under_the_gain.eigenvalues, expected) < 1e-8
        assert each_relative(fem.hamiltonian_eigenvalues(mesh, problem, 4), expected) < 1e-8
        x = [0.1, 0.3, 0.4, 0.55]
        assert relative(fem.DenseRiccati(mesh, problem).gain(x), exact.gain(x)) < 1e-6
    union = np.sort_complex(np.concatenate(spectra))[-4:]
    coupled = fem.coupled_spectrum(mesh, *gains, 4).eigenvalues
    assert each_relative(np.sort(coupled.real), union.real) < 1e-6


@pytest.mark.slow_except("conductivity", "layers")
@pytest.mark.parametrize("name", AT_THE_LIMITS)
def test_at_the_limits(name):
    case = AT_THE_LIMITS[name]
    found = fem.solve(case, cells=1024, at=[0.33, 0.52, 0.9]).regulator
    assert shooting.relative_error(case, found.eigenvalues[5]) < 1e-8
    if name != "layers":  # whose exact gain takes seconds
        assert (
            relative(found.gain, analytic.solve(case, at=[0.33, 0.52, 0.9]).regulator.gain) < 1e-8
        )


@pytest.mark.slow
def test_a_fine_mesh_with_flow_keeps_its_digits():
    """Past 50,000 unknowns the solves take another path. Rounding must not grow like N²."""
    case, expected = replace(named("reactor"), sensors=[]), reference("reactor")
    found = fem.solve(case, degree=2, cells=2**15, at=expected["x"]).regulator
    assert (
        each_relative(found.eigenvalues, complex_list(expected["regulator"]["eigenvalues"])) < 1e-10
    )
    assert relative(found.gain, expected["regulator"]["gain"]) < 1e-9


def test_cheap_control_far_from_the_output():
    """X B is here a small part of X, so a basis that holds X keeps only six digits of it."""
    case, x = Case(actuators=[Actuator(0.0, 1e5)], cost=Cost(0, 1, [Output(1.0)])), [0, 0.5, 1]
    found = fem.solve(case, cells=256, at=x).regulator
    assert relative(found.gain, analytic.solve(case, at=x).regulator.gain) < 1e-9
    # The slowest eigenvalue moves about thirty times as much as the gain.
    assert shooting.relative_error(case, found.eigenvalues[0]) < 1e-8


def test_a_light_layer_does_not_hide_the_error_of_the_gain():
    rod = Rod(layers=[Layer((0.4, 0.6), capacity=1e-5, conductivity=1e-5)])
    case, x = Case(rod=rod, actuators=[Actuator(0.0)]), [0.1, 0.3, 0.9]
    expected = analytic.solve(case, at=x).regulator.gain
    assert relative(fem.solve(case, cells=256, at=x).regulator.gain, expected) < 1e-9
