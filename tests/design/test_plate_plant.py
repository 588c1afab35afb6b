"""The exact plate under a controller, against a modal sum and finite elements."""

from dataclasses import replace

import numpy as np
import pytest
from commands import rodlqg_json
from plates import random_plate
from rods import relative

from rodlqg import analytic, compare, design
from rodlqg.fem.bodies import ELEMENTS
from rodlqg.model import (
    Actuator,
    Cost,
    Disturbance,
    InputError,
    Plate,
    PlateCase,
    Robin,
    Sensor,
    load_case,
)

COOLED = PlateCase(
    plate=Plate(size=(1.0, 0.75), left="dirichlet", top=Robin(3.0), reaction=9.0),
    actuators=[Actuator((0.5, 0.25), 2.0), Actuator((1.0, 0.0))],
    sensors=[Sensor((0.75, 0.5), 1.5, 0.2)],
    cost=Cost(state=30.0, control=[1.0, 2.0]),
    disturbance=Disturbance("coherent", 2.0),
)


def test_the_transfer_function_is_a_sum_of_the_rod_s():
    """On an insulated square each cosine along x leaves a rod along y, which has a closed form."""
    case = PlateCase(actuators=[Actuator((0.3, 0.1), 2.0)], sensors=[Sensor((0.9, 0.6), 3.0)])
    s, n = np.array([0.5, 3j, 2 - 400j, -25.0, -300 + 1j]), np.arange(80)[:, None]
    k = np.sqrt(s + (n * np.pi) ** 2)
    along_y = np.cosh(0.1 * k) * np.cosh(0.4 * k) / (k * np.sinh(k))
    along_x = np.where(n, 2, 1) * np.cos(0.3 * n * np.pi) * np.cos(0.9 * n * np.pi)
    exact = 6 * (along_x * along_y).sum(axis=0)
    assert design.plant(case).transfer(s)[:, 0, 0] == pytest.approx(exact, rel=1e-10, abs=1e-13)


def test_a_reduced_model_keeps_its_error_on_an_unseen_grid():
    plant = design.plant(COOLED)
    small, s = plant.reduced(error=1e-7), 1j * 10 ** np.random.default_rng(1).uniform(-3, 6, 3000)
    gaps = small.to_control()(s, squeeze=False).transpose(2, 0, 1) - plant.transfer(s)
    assert (
        np.linalg.norm(gaps, 2, axis=(1, 2)).max() <= small.error * small.peak <= 1e-7 * small.peak
    )
    assert (np.linalg.eigvals(small.A).real > 0).sum() == 1


def test_a_quiet_sensor_leaves_the_regulator_s_own_cost():
    """A sensor's noise adds to tr(P W), and the less the quieter it is."""
    known = analytic.ExactPlateRiccati(COOLED.regulator).cost(2.0)
    quiet = replace(COOLED, sensors=[Sensor((0.75, 0.5), 1.5, 2e-4)])
    costs = [design.plant(case).solved().cost for case in (quiet, COOLED)]
    assert known < costs[0] < 1.02 * known < costs[1]


@pytest.mark.slow_except("cooled")
@pytest.mark.parametrize(
    "case", [COOLED, *(random_plate(k) for k in (2, 4, 5))], ids=["cooled", *"245"]
)
def test_finite_elements_confirm_a_design(case):
    found = design.design(case).assessment
    assert found.stable and found.excess <= 0.01 and found.confirmation["agrees"]
    assert max(found.confirmation["differences"].values()) < 1e-4


@pytest.mark.slow
def test_under_white_noise_the_cost_is_infinite_and_the_excess_is_not():
    data = rodlqg_json("design", "plate")
    assert data["cost"] is None and data["optimal_cost"] is None and 0 < data["excess"] < 0.01
    assert "infinite variance" in data["explanation"] and data["confirmation"]["agrees"]
    elements = ELEMENTS["plate"]
    mesh = elements.mesh(load_case("plate"), 3, 24)
    on_elements = design.assess(elements.problem(mesh), "results/controller.json")
    assert on_elements.excess == pytest.approx(data["excess"], rel=1e-3)
    assert (
        relative(on_elements.margins["sensitivity_peak"], data["margins"]["sensitivity_peak"])
        < 1e-5
    )


@pytest.mark.slow
def test_a_run_writes_its_field():
    run = compare.simulate(COOLED, initial="x*y")
    page = compare.write_report(run, "run")
    assert run.passed and page.with_name("field.xdmf").exists()
    assert np.abs(run.trajectory.readings[-1]).max() < 1e-3 * np.abs(run.trajectory.readings).max()


def test_a_sensor_at_an_actuator_is_refused():
    with pytest.raises(InputError, match=r"sensors\[1\].position: an actuator is at \(0.5, 0.25\)"):
        design.plant(replace(COOLED, sensors=[Sensor((0.5, 0.25))]))
