"""The optimal mean cost and the plant's transfer function, against closed forms and peers."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from rods import DATA, relative

from rodlqg import analytic
from rodlqg.analytic.feedback import RodPlant
from rodlqg.model import (
    Actuator,
    Case,
    Cost,
    Disturbance,
    InputError,
    Layer,
    NoSolutionError,
    Output,
    Rod,
    Sensor,
    load_case,
)

WHITE = Disturbance("white")


@pytest.mark.parametrize(
    ("name", "expected", "digits"),
    [
        ("example3", 1.11562564585, 2e-11),
        ("copper", 0.00315053481432, 1e-11),
        ("wall", 0.00261066720, 2e-9),
        (DATA / "spillover.toml", 0.150045323934, 1e-11),
    ],
)
def test_optima_of_an_independent_solver(name, expected, digits):
    assert analytic.mean_cost(name) == pytest.approx(expected, rel=digits, abs=0)


def test_solve_gives_it_for_a_rod_with_an_actuator():
    assert analytic.solve("copper").to_json()["mean_cost"] == pytest.approx(0.00315053481432)
    even = Case(actuators=[Actuator(shape="1")], sensors=[Sensor(shape="1")])
    assert analytic.solve(even).mean_cost == pytest.approx(2, rel=1e-11)  # P = Σ = K = 1
    assert "mean_cost" not in analytic.solve(Case(sensors=[Sensor(0.3)])).to_json()


@pytest.mark.parametrize("left", ["neumann", "dirichlet"])
def test_the_modal_series_agrees_with_the_integral(left):
    case = Case(
        rod=Rod(capacity=3, left=left),
        actuators=[Actuator(0.3)],
        disturbance=Disturbance(strength=2),
    )
    assert analytic.solve(case).mean_cost == pytest.approx(analytic.mean_cost(case), rel=1e-10)


@pytest.mark.parametrize("reaction", [-2.0, 0.0, 3.0])
@pytest.mark.parametrize("kind", ["coherent", "white"])
def test_even_devices_leave_a_scalar_problem(reaction, kind):
    case = Case(
        rod=Rod(reaction=reaction),
        actuators=[Actuator(shape="1")],
        sensors=[Sensor(shape="1", noise=0.5)],
        disturbance=Disturbance(kind),
    )
    gain, variance = reaction + np.hypot(reaction, 1), (reaction + np.hypot(reaction, 2)) / 4
    # Each other mode has the variance 1/2|λ|. They sum to a cotangent.
    k = np.sqrt(reaction + 0j)
    others = ((1 - k / np.tan(k)) / (4 * reaction)).real if reaction else 1 / 12
    known = gain + (kind == "white") * others
    assert analytic.mean_cost(case) == pytest.approx(known + variance * gain**2, rel=1e-11)
    assert analytic.mean_cost(replace(case, sensors=[])) == pytest.approx(known, rel=1e-11)


def test_white_noise_between_clamped_ends():
    case = Case(
        rod=Rod(left="dirichlet", right="dirichlet"),
        actuators=[Actuator(shape="30*sqrt(2)*sin(pi*x)")],
        disturbance=WHITE,
    )
    first = (np.hypot(np.pi**2, 30) - np.pi**2) / 30**2
    assert analytic.mean_cost(case) == pytest.approx(first + 1 / 12 - 0.5 / np.pi**2, rel=1e-10)


def test_a_point_output_under_white_noise():
    """The actuator holds the mean, and the output is where only even cosines have a variance."""
    case = Case(actuators=[Actuator(shape="1")], cost=Cost(0, 1, [Output(0.5)]), disturbance=WHITE)
    # P₀₀ = 1 and P₀ₙ = cₙ/(1 + aₙ), with aₙ = n²π² and cₙ² = 2, so Pₙₙ = (cₙ² − P₀ₙ²)/2aₙ.
    rates = (np.pi * np.arange(2, 1000, 2)) ** 2
    expected = 1 + 1 / 24 - (1 / (rates * (1 + rates) ** 2)).sum()
    assert analytic.mean_cost(case) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("left", ["neumann", "dirichlet"])
def test_a_stretched_rod_costs_the_same(left):
    """In ξ = (x + x²)/2 the rod is uniform, and so are its weight and its white noise."""
    slope = "(0.5+x)"
    stretched = Case(
        rod=Rod(capacity=slope, conductivity=f"1/{slope}", left=left),
        actuators=[Actuator(0.5)],
        sensors=[Sensor(0.8)],
        cost=Cost(slope),
        disturbance=Disturbance("white", f"sqrt{slope}"),
    )
    uniform = Case(
        rod=Rod(left=left), actuators=[Actuator(0.375)], sensors=[Sensor(0.72)], disturbance=WHITE
    )
    assert analytic.mean_cost(stretched) == pytest.approx(analytic.mean_cost(uniform), rel=1e-9)


def test_white_noise_with_flow_and_a_layer_against_finite_volumes():
    case = Case(
        rod=Rod(velocity=2, reaction=1, layers=[Layer((0.5, 1), capacity=2, state=3)]),
        actuators=[Actuator(span=(0, 0.25))],
        disturbance=Disturbance("white", "1+x"),
    )

    def trace(cells):
        x, h = (np.arange(cells) + 0.5) / cells, 1 / cells
        A = np.eye(cells, k=1) * (1 / h**2 - 1 / h) + np.eye(cells, k=-1) * (1 / h**2 + 1 / h)
        A += np.diag(1 - A.sum(axis=1))
        capacity, weight = np.where(x > 0.5, [[2], [3]], 1)
        B = 4.0 * (x < 0.25) / capacity
        P = scipy.linalg.solve_continuous_are(
            A / capacity[:, None], B[:, None], h * np.diag(weight), 1
        )
        return np.diag(P) @ ((1 + x) / capacity) ** 2 / h

    coarse, middle, fine = map(trace, (16, 32, 64))
    extrapolated = (32 * fine - 12 * middle + coarse) / 21  # free of the terms in h² and h³
    assert analytic.mean_cost(case) == pytest.approx(extrapolated, rel=1e-6)


def test_no_disturbance_costs_nothing_unless_a_mode_grows():
    calm = replace(load_case("example3"), disturbance=Disturbance(strength=0))
    assert analytic.mean_cost(calm) == 0
    growing = Case(
        rod=Rod(reaction=1),
        actuators=[Actuator(shape="1")],
        sensors=[Sensor(shape="1")],
        disturbance=calm.disturbance,
    )
    assert analytic.mean_cost(growing) == pytest.approx(2 * (1 + 2**0.5) ** 2, rel=1e-11)


def test_refusals():
    with pytest.raises(InputError, match="no actuator"):
        analytic.mean_cost(Case(sensors=[Sensor(0.3)]))
    with pytest.raises(InputError, match="rods only"):
        analytic.mean_cost("plate")
    with pytest.raises(NoSolutionError, match="no actuator reaches mode 1"):
        analytic.mean_cost(Case(rod=Rod(reaction=12), actuators=[Actuator(0.5)]))


def test_the_plant_has_the_rod_and_both_optimal_loops():
    plant = RodPlant(load_case(DATA / "spillover.toml"))
    s = np.array([0.3j, 2 + 5j, 40j, -20 + 3j])
    k = np.sqrt(s - 1)
    assert relative(plant.optimum.transfer(s)[:, 0, 0], 1 / (k * np.sinh(k))) < 1e-12
    assert plant.open_eigenvalues == pytest.approx([1])
    solution = analytic.solve(plant.case, count=1)  # by the modal series
    assert plant.optimum.transfer(solution.regulator.eigenvalues)[0, 1, 0] == pytest.approx(
        1, rel=1e-8
    )
    # An even disturbance stirs only the mean, so the filter moves that mode alone.
    assert plant.optimum.transfer(-np.hypot(1, 50))[0, 0, 1] == pytest.approx(-1, rel=1e-8)


def test_a_probe_exactly_on_an_eigenvalue_does_no_harm():
    """The even mode alone is stirred, and with no feedback its variance is 1/2."""
    case = Case(rod=Rod(reaction=-1.0), actuators=[Actuator(1.0, 0.0)])
    assert analytic.mean_cost(case) == pytest.approx(0.5, rel=1e-10)


def _classical(rod=None, **rest):
    devices = {
        "actuators": [Actuator(0.3), Actuator(1.0, 2.0)],
        "sensors": [Sensor(0.6, noise=0.1)],
    }
    return Case(rod=rod or Rod(), **(devices | rest))


@pytest.mark.parametrize(
    "case",
    [
        "hotspot",
        "unstable",
        "copper",
        _classical(Rod(capacity=3, left="dirichlet"), disturbance=Disturbance("white", "1+x")),
        _classical(Rod(capacity=3, left="dirichlet"), sensors=[], disturbance=WHITE),
    ],
)
def test_the_modal_sum_agrees_with_the_integral_and_does_not_need_it(case, monkeypatch):
    integral = analytic.mean_cost(case)
    monkeypatch.delattr(analytic.exact, "OptimalLoops")
    assert analytic.solve(case).mean_cost == pytest.approx(integral, rel=1e-10, abs=0)


def test_a_modal_sum_that_is_unsure_gives_way():
    """The variance spreads over thousands of modes, and no feedback reaches any of them."""
    case = Case(rod=Rod(reaction=-1e4), actuators=[Actuator(1.0, 0.0)], disturbance=WHITE)
    expected = 1 / (4 * 100) + 1 / (4 * 1e4)  # Σ 1/2(n²π² + 100²), which is a cotangent
    assert analytic.solve(case).mean_cost == pytest.approx(expected, rel=1e-10, abs=0)
