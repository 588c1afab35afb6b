"""The elements' mean cost, and their loop under a given controller."""

import numpy as np
import pytest
import scipy.linalg
from rods import DATA, relative

from rodlqg import fem
from rodlqg.fem.rod import run_controlled
from rodlqg.fem.rod.controlled_loop import controlled
from rodlqg.fem.rod.stationary import coarse_mesh
from rodlqg.model import Actuator, Case, Disturbance, Rod, Sensor, load_case, load_controller
from rodlqg.model.profile import Profile

SPILLOVER = load_case(DATA / "spillover.toml")


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("example3", 1.11562564585),
        ("copper", 0.00315053481432),
        ("wall", 0.00261066720),
        (SPILLOVER, 0.150045323934),
    ],
)
def test_the_optimal_mean_cost(case, expected):
    assert fem.solve(case).to_json()["mean_cost"] == pytest.approx(expected, rel=1e-8)


def white_error(degree, cells):
    """With no feedback, the cost is Σ 1/2(n²π² + 1) over n ≥ 0, which is (1 + coth 1)/4."""
    case = Case(
        rod=Rod(reaction=-1), actuators=[Actuator(0.0, 0.0)], disturbance=Disturbance("white")
    )
    return fem.solve(case, degree=degree, cells=cells).mean_cost / ((1 + 1 / np.tanh(1)) / 4) - 1


@pytest.mark.parametrize(("degree", "order"), [(1, 2), (3, 3)])
def test_the_noise_that_a_mesh_lacks_is_added_so_its_error_is_not_of_first_order(degree, order):
    assert np.log2(white_error(degree, 8) / white_error(degree, 16)) == pytest.approx(
        order, abs=0.1
    )


def test_a_fine_mesh_gets_seven_digits_from_a_coarse_one():
    assert abs(white_error(1, 4096)) < 1e-7


def test_there_is_none_without_an_actuator():
    assert "mean_cost" not in fem.solve(Case(sensors=[Sensor(0.5)]), cells=4).to_json()


def test_the_spillover_example():
    mesh = coarse_mesh(SPILLOVER)
    values, cost = controlled(
        mesh, load_controller((-82.64858304, 51.009999, -32.63858404), SPILLOVER)
    )
    assert values[0] == pytest.approx(1.874031 + 11.157268j, abs=1e-6) and cost == np.inf
    assert controlled(mesh, load_controller((-50, 50, -5), SPILLOVER))[1] == pytest.approx(
        0.373300278845
    )


def test_a_run_under_a_controller_is_the_matrix_exponential():
    mesh, controller = (
        fem.Discretisation(SPILLOVER, 2, 4),
        load_controller((-50, 50, -4, -0.5), SPILLOVER),
    )
    data = fem.export(mesh)
    rod = np.hstack([data["A"].toarray() - 0.5 * data["B"] @ data["C"], -4 * data["B"]])
    loop = np.vstack([np.linalg.solve(data["E"].toarray(), rod), np.append(50 * data["C"], -50)])
    end = scipy.linalg.expm(0.7 * loop) @ np.append(1 + data["x"], 0)
    run = run_controlled(mesh, controller, Profile("1 + x", 1.0, "initial"), 0.7, 2000)
    assert relative(run.temperature[-1, ::16], end[:-1][np.argsort(data["x"])]) < 1e-5
    assert run.controls[-1, 0] == pytest.approx(
        -4 * end[-1] - 0.5 * (data["C"] @ end[:-1])[0], rel=1e-5
    )
