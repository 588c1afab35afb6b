"""The plate's series against a stored reference, closed forms, the rod and a third method."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import modal_plate
import numpy as np
import pytest
from scipy.special import hankel1, k0

from rodlqg import analytic
from rodlqg.analytic import ExactPlateRiccati, ExactRiccati
from rodlqg.analytic.plate import spectrum
from rodlqg.model import (
    Actuator,
    Case,
    ConvergenceError,
    Cost,
    Disturbance,
    InputError,
    NoSolutionError,
    Plate,
    PlateCase,
    Robin,
    Rod,
    Sensor,
    load_case,
)
from rodlqg.model.plate.problem import distances

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "plate.json").read_text())
CLAMPED = dict.fromkeys(("left", "right", "bottom", "top"), "dirichlet")


def regulator(plate, positions, state, control=1.0, gains=None):
    gains = np.ones(len(positions)) if gains is None else gains
    actuators = [Actuator(tuple(p), gain=g) for p, g in zip(positions, gains, strict=True)]
    return PlateCase(plate=plate, actuators=actuators, cost=Cost(state, control)).regulator


def coherent(plate, positions, strength):
    sensors = [Sensor(tuple(position), noise=1.0) for position in positions]
    noise = Disturbance(kind="coherent", strength=strength)
    return PlateCase(plate=plate, sensors=sensors, disturbance=noise).filter


def error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def test_the_built_in_plate_meets_its_reference():
    solution = analytic.solve("plate", at=REFERENCE["x"])
    assert solution.x.tolist() == REFERENCE["x"]
    for name in ("regulator", "filter"):
        part, expected = getattr(solution, name), REFERENCE[name]
        assert part.eigenvalues == pytest.approx(np.array(expected["eigenvalues"]) @ [1, 1j], 1e-11)
        assert error(part.gain, np.array(expected["gain"])) < expected["gain_uncertainty"]
        assert max(part.accuracy.values()) < 1e-10


THIRD_METHOD = {
    "every kind of edge, a full R and a dead actuator": regulator(
        Plate((1, 0.7), 1.3, 6.0, left="dirichlet", right=Robin(2.5), bottom=Robin(-1.5)),
        [(0.3, 0.2), (0.3, 0.7), (0.8, 0.2)],
        30.0,
        [[2, 0.5, -0.3], [0.5, 1, 0.4], [-0.3, 0.4, 1.5]],
        [1.0, -0.7, 0.0],
    ),
    "a repeated mode grows": regulator(Plate(reaction=12), [(0, 0), (0.9, 0.3)], 5.0),
    "a mode is neutral": regulator(Plate((1, 0.6), reaction=np.pi**2), [(0.1, 0), (1, 0.6)], 8.0),
    "most modes are out of reach": regulator(Plate(**CLAMPED), [(0.5, 0.5)] * 2, 20.0),
    "SI units": regulator(
        Plate((0.02, 0.05), 1.1e-4, -0.3, top=Robin(4e-3), left=Robin(-1e-3)), [(0, 0.01)], 1e-4
    ),
    "coherent": coherent(
        Plate((1, 0.9), reaction=14, left="dirichlet", top=Robin(-1)), [(0.5, 0.3), (0.7, 0.6)], 25
    ),
}


@pytest.mark.parametrize("name", THIRD_METHOD)
def test_against_a_dense_riccati_solve(name):
    problem = THIRD_METHOD[name]
    (a, b), exact = problem.plate.size, ExactPlateRiccati(problem)
    # The third method blurs the devices, and the edges too under a coherent weight.
    points = np.random.default_rng(1).uniform(0.25, 0.75, (40, 2)) * (a, b)
    points = points[distances(points, problem.poles) > 0.25 * max(a, b)]

    def initial(x, y):
        return np.sin(np.pi * x / a) * (y / b) ** 2 * (1 - y / b)

    expected = modal_plate.extrapolated(problem, points, initial, count=12)
    errors = (
        np.abs(exact.eigenvalues(12) / expected.eigenvalues - 1).max(),
        error(exact.gain(points), expected.gain),
        abs(exact.cost(initial) / expected.cost - 1),
    )
    assert max(errors) < 2e-8  # the third method's own error


@pytest.mark.slow_except("rod0", "rod1")
@pytest.mark.parametrize(
    ("rod", "positions", "strength", "aspect"),
    [
        (Rod(1, 1, 0, "dirichlet", "dirichlet"), [0.3], 300.0, 7),
        (Rod(2, 0.5, 9, Robin(-1.0), Robin(4.0)), [0.0, 1.3], 5.0, 100),
        (Rod(1, 1, -3e3, "dirichlet", Robin(30.0)), [0.02, 0.4, 1.0], 2e4, 20),
    ],
)
def test_a_coherent_filter_between_insulated_edges_is_the_rods(rod, positions, strength, aspect):
    width = rod.length / aspect
    plate = Plate(
        (rod.length, width), rod.diffusivity, rod.reaction, left=rod.left, right=rod.right
    )
    exact = ExactPlateRiccati(coherent(plate, [(x, 0.3 * width) for x in positions], strength))
    sensors = [Sensor(x, noise=1.0) for x in positions]
    noise = Disturbance(kind="coherent", strength=strength)
    rod = replace(rod, velocity=1e-15)  # for the general method, which has more digits here
    expected = ExactRiccati(Case(rod=rod, sensors=sensors, disturbance=noise).filter)
    x = np.linspace(0, rod.length, 31)
    gain = exact.gain(np.column_stack([x, x / aspect]))
    assert exact.eigenvalues(5) == pytest.approx(expected.eigenvalues(5), rel=1e-11)
    assert error(gain, expected.gain(x)) < 1e-11
    for initial, most in [(f"x * ({rod.length} - x)", 1e-9), (1.0, 1e-4)]:
        actual = abs(exact.cost(initial) / (width**2 * expected.cost(initial)) - 1)
        assert actual < exact.cost_uncertainty(initial) < most


def test_a_row_of_actuators_across_a_thin_plate_acts_as_one_on_a_rod():
    width, row = 0.01, 8
    plate = Plate((1, width), reaction=5, left="dirichlet", right=Robin(-2))
    positions = [(0.4, width * (k + 0.5) / row) for k in range(row)]
    exact = ExactPlateRiccati(regulator(plate, positions, 0.1))
    rod = Rod(1, 1, 5, "dirichlet", Robin(-2))
    case = Case(rod=rod, actuators=[Actuator(0.4)], cost=Cost(0.1, width / row))
    expected, x = ExactRiccati(case.regulator), np.array([0.1, 0.38, 0.7, 1.0])
    # The slowest mode across the plate that the row excites has a rate of 2.5e7, so adds 1e-9.
    assert exact.eigenvalues() == pytest.approx(expected.eigenvalues(), rel=2e-9)
    assert error(exact.gain(np.column_stack([x, width * x])).sum(axis=0), expected.gain(x)) < 2e-9
    assert exact.cost("sin(x)") == pytest.approx(width * expected.cost("sin(x)"), rel=2e-9)


def plane_gain(cooling, weight, r):
    """On the whole plane: Poisson's formula for log F, and a Hankel transform on a turned ray."""
    step = 0.05
    omega = cooling * np.exp(np.arange(-40, 70, step))
    popov = np.log1p(weight * np.arctan(omega / cooling) / (4 * np.pi * omega))
    k = np.sqrt(cooling) * np.exp(np.arange(-20, 25, step) + 1j * np.pi / 8)
    a = cooling + k**2
    difference = np.exp(a * (1 / np.add.outer(a**2, omega**2) @ (omega * popov)) * step / np.pi)
    arguments = np.outer(r, k)
    # Far up the ray the wave has faded, and SciPy gives NaN or inf in place of 0.
    waves = np.where(arguments.imag < 100, hankel1(0, arguments), 0)
    return -(waves @ (k**2 * weight / (2 * a * difference))).real * step / (2 * np.pi)


@pytest.mark.parametrize(("cooling", "weight"), [(2e3, 1e4), (1e6, 2e6), (3e3, 2e6)])
def test_the_gain_beside_an_actuator_is_that_on_the_whole_plane(cooling, weight):
    exact = ExactPlateRiccati(regulator(Plate(reaction=-cooling), [(0.5, 0.5)], weight))
    x = 0.5 + np.geomspace(1e-9, 0.02, 12)
    gain = exact.gain(np.column_stack([x, np.full(len(x), 0.5)]))[0]
    assert error(gain, plane_gain(cooling, weight, x - 0.5)) < 1e-11


def test_weak_feedback_is_a_sum_of_images():
    source, cooling, weight = np.array([0.03, 1.0]), 30.0, 1e-12
    plate = Plate(reaction=-cooling, left="dirichlet", right="dirichlet")
    exact = ExactPlateRiccati(regulator(plate, [source], weight))
    points = np.vstack([np.random.default_rng(2).random((50, 2)), source - 1e-4, (0, 1)])
    shifts, total = 2.0 * np.arange(-4, 5), 0
    for across, along in np.ndindex(2, 2):
        x = points[:, 0, None, None] - (-1) ** across * source[0] - shifts[:, None]
        y = points[:, 1, None, None] - (-1) ** along * source[1] - shifts
        total += (-1) ** across * k0(np.sqrt(cooling) * np.hypot(x, y)).sum(axis=(1, 2))
    assert error(exact.gain(points)[0], -weight * total / (4 * np.pi)) < 1e-12


@pytest.mark.parametrize("build", [regulator, coherent])
def test_without_a_weight_growing_modes_are_mirrored(build):
    plate, points = Plate((1, 0.5), reaction=45), [(0.1, 0.1), (0.8, 0.45)]
    exact = ExactPlateRiccati(build(plate, points, 0.0))
    i, j = np.indices((40, 40)).reshape(2, -1)
    rates = 45 - np.pi**2 * (i**2 + 4 * j**2)
    assert exact.eigenvalues(200) == pytest.approx(-np.sort(np.abs(rates))[:200], rel=1e-12)

    def growing(x, y):
        i_, j_ = i[rates > 0, None], j[rates > 0, None]
        return (
            np.sqrt(2.0 ** (1 + (i_ > 0) + (j_ > 0)))
            * np.cos(np.pi * i_ * x)
            * np.cos(2 * np.pi * j_ * y)
        )

    # On those modes P is the inverse of the Gramian.
    inputs, x = growing(*np.transpose(points)), np.random.default_rng(3).random((9, 2)) * plate.size
    kernel = np.linalg.inv(inputs @ inputs.T / np.add.outer(rates[rates > 0], rates[rates > 0]))
    assert error(exact.gain(x), exact.problem.sign * inputs.T @ kernel @ growing(*x.T)) < 1e-11
    assert exact.cost(1) == pytest.approx(0.5 * kernel[0, 0], rel=1e-11)


@pytest.mark.parametrize(
    ("reaction", "strength"), [(0, 1e-20), (-1e-9, 3.0), (1e-9, 7e5), (-40, 3.0)]
)
def test_an_insulated_plate_sees_coherent_noise_in_its_mean_alone(reaction, strength):
    exact = ExactPlateRiccati(coherent(Plate(reaction=reaction), [(0.2, 0.3), (1, 1)], strength))
    rate = np.hypot(reaction, np.sqrt(2) * strength)
    variance = (rate + reaction) / 2 if reaction > 0 else strength**2 / (rate - reaction)
    rates = np.sort([rate, *(np.pi**2 * np.array([1, 1, 2, 4]) - reaction)])[:4]
    assert exact.eigenvalues(4) == pytest.approx(-rates, rel=1e-12, abs=0)
    assert exact.eigenvalue_uncertainty() < 1e-11
    assert error(exact.gain(None), variance) < exact.gain_uncertainty < 1e-9
    assert exact.cost("2 * x") == pytest.approx(variance, rel=1e-11, abs=0)


def test_many_fast_sensors_keep_their_digits():
    plate = Plate((1, 0.2), reaction=20, right=Robin(-6), bottom="dirichlet", top=Robin(-1.5))
    points = np.random.default_rng(4).random((5, 2)) * plate.size
    assert ExactPlateRiccati(coherent(plate, points, 4e5)).gain_uncertainty < 1e-9


def test_the_uncertainty_shows_the_rounding_of_a_mode_that_is_barely_reached():
    x, plate = 0.5 + 2.0**-30, Plate((1, 0.5), reaction=12)
    exact = ExactPlateRiccati(regulator(plate, [(x, 0.25)], 0.0))
    rates, inputs = np.array([12, 12 - np.pi**2]), [np.sqrt(2), -2 * np.sin(np.pi * (x - 0.5))]
    coefficients = np.linalg.solve(1 / np.add.outer(rates, rates), np.ones(2)) / inputs
    expected = -coefficients @ [np.sqrt(2), 2]
    assert error(exact.gain((0, 0)), expected) < exact.gain_uncertainty < 1e-4


@pytest.mark.parametrize(
    ("initial", "moments", "most"),
    [
        (1.0, lambda n: (1 - np.cos(n * np.pi)) / (n * np.pi), 1e-6),
        (lambda x, y: 1.0 * (x < 0.3), lambda n: (1 - np.cos(0.3 * n * np.pi)) / (n * np.pi), 0.05),
        ("x * (1 - x)", lambda n: 2 * (1 - np.cos(n * np.pi)) / (n * np.pi) ** 3, 1e-11),
    ],
)
def test_the_costs_uncertainty_is_honest(initial, moments, most):
    plate = Plate(left="dirichlet", right="dirichlet")
    exact = ExactPlateRiccati(regulator(plate, [(0.3, 0.6)], 3.0, gains=[0.0]))
    n = np.arange(1.0, 1e5)
    expected = 3 * (moments(n) ** 2 / (n * np.pi) ** 2).sum()
    assert abs(exact.cost(initial) / expected - 1) < exact.cost_uncertainty(initial) < most
    assert not exact.gain(None).any()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            regulator(Plate((1, 0.5), reaction=12), [(0.5, 0.1)], 1),
            r"reaches mode 1 .*2\.1304.*decay$",
        ),
        (regulator(Plate(), [(0.5, 0.1)], 1, gains=[0]), r"reaches mode 0 \(eigenvalue 0;"),
        (regulator(Plate(reaction=12), [(0.2, 0.1)], 1), "repeated.* needs 2 actuators.* has 1"),
        (coherent(Plate(reaction=12), [(0.2, 0.2), (0.9, 0.9)], 1), "needs 2 sensors.* has 1"),
        (regulator(Plate(), [(0.2, 0.1)], 0), "no weight touches mode 0"),
        (
            coherent(Plate((1, 0.5), reaction=np.pi**2), [(0, 0)], 1),
            "no disturbance touches mode 1",
        ),
        (
            coherent(Plate(reaction=10 * np.pi**2, **CLAMPED), [(0.2, 0.3), (0.6, 0.15)], 1),
            "touches mode 5 .* repeated",
        ),
    ],
)
def test_what_has_no_solution_is_refused_with_its_reason(problem, message):
    for call in (analytic.check_solvable, ExactPlateRiccati):
        with pytest.raises(NoSolutionError, match=message):
            call(problem)


def test_a_missed_root_is_noticed(monkeypatch):
    estimates = spectrum._Determinant.estimates
    monkeypatch.setattr(spectrum._Determinant, "estimates", lambda self: estimates(self)[:-1])
    with pytest.raises(ConvergenceError, match="every one of the 12 slowest"):
        ExactPlateRiccati(THIRD_METHOD["coherent"])


def test_conditioning_tells_a_tame_loop_from_one_that_holds_a_growing_plate():
    tame = regulator(Plate((1, 0.7)), [(0.1, 0.2)], 1.0)
    wild = replace(tame, plate=Plate((1, 0.7), reaction=70))
    assert ExactPlateRiccati(tame).conditioning(4).max() < 1e2
    assert ExactPlateRiccati(wild).conditioning(4).max() > 1e4


def test_the_interface():
    problem = load_case("plate").filter
    exact = ExactPlateRiccati(problem)
    copy = pickle.loads(pickle.dumps(exact))
    assert np.array_equal(copy.gain(REFERENCE["x"]), exact.gain(REFERENCE["x"]))
    assert exact.gain(np.empty((0, 2))).shape == (2, 0)
    for call, message in [
        (lambda: exact.gain(problem.positions), "infinite"),
        (lambda: exact.eigenvalues(201), "count"),
        (lambda: exact.cost("z"), "initial"),
        (lambda: ExactRiccati(problem), "ExactPlateRiccati"),
        (lambda: ExactPlateRiccati(load_case("example2").regulator), "use ExactRiccati"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
