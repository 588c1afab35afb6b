"""`assess` against closed forms, python-control and dense solves on finite elements."""

import json
import math
from dataclasses import replace
from functools import cache, partial

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from dense_lqg import dense
from rods import DATA, each_relative, random_general_case

from rodlqg import design, fem
from rodlqg.analytic.feedback import RodPlant, spectrum
from rodlqg.model import (
    Actuator,
    Case,
    ConvergenceError,
    Cost,
    Disturbance,
    InputError,
    Output,
    Rod,
    Sensor,
    load_case,
)
from rodlqg.model.results import slowest_first

CASES = {
    "spillover": load_case(DATA / "spillover.toml"),
    "ends": Case(actuators=[Actuator(0.0)], sensors=[Sensor(1.0)]),
    "collocated": Case(rod=Rod(right="dirichlet"), actuators=[Actuator(0)], sensors=[Sensor(0)]),
    "even": Case(actuators=[Actuator(shape="1")], sensors=[Sensor(shape="1")]),
    "pairs": Case(
        rod=Rod(reaction=0.5),
        actuators=[Actuator(0.0), Actuator(0.6, 5.0)],
        sensors=[Sensor(0.3), Sensor(1.0)],
    ),
}
LAG = (-50, 50, -5)

assess = partial(design.assess, confirm=False)


@cache
def plant(name):
    return RodPlant(CASES[name])


def on(name, controller, **options):
    return assess(plant(name), controller, **options)


class Dense:
    """Finite elements as z′ = A z + B u + noise, with the mass matrix scaled away."""

    def __init__(self, case, degree=6, cells=16):
        data = fem.export(fem.Discretisation(case, degree, cells))
        root = np.linalg.cholesky(dense(data["E"]))
        inverse = np.linalg.inv(root)
        Q = dense(data["Q"]) + (data["H"].T @ data["H"] if "H" in data else 0)
        W = dense(data["W"]) if "W" in data else data["G"] @ data["G"].T
        self.A, self.Q, self.W = (inverse @ each @ inverse.T for each in (dense(data["A"]), Q, W))
        self.B, self.L = inverse @ data["B"], root.T @ data["L"]
        self.C, self.K = data["C"] @ inverse.T, data["K"] @ inverse.T
        self.R, self.V = data["R"], data["V"]

    def compensator(self):
        return self.A + self.B @ self.K - self.L @ self.C, self.L, self.K

    def truncated(self, order):
        """The compensator's slowest modes, in real Schur form."""
        A, B, C = self.compensator()
        rates = np.unique(-np.linalg.eigvals(A).real)
        line = -(rates[order - 1] + rates[order]) / 2
        T, Z, kept = scipy.linalg.schur(A, sort=lambda re, im: re > line)
        X = scipy.linalg.solve_sylvester(T[:kept, :kept], -T[kept:, kept:], T[:kept, kept:])
        return T[:kept, :kept], np.hstack([np.eye(kept), X]) @ Z.T @ B, C @ Z[:, :kept]

    def closed(self, A, B, C):
        return np.block([[self.A, self.B @ C], [B @ self.C, A]])

    def cost(self, A, B, C):
        noise = scipy.linalg.block_diag(self.W, B @ self.V @ B.T)
        covariance = scipy.linalg.solve_continuous_lyapunov(self.closed(A, B, C), -noise)
        return np.sum(covariance * scipy.linalg.block_diag(self.Q, C.T @ self.R @ C))


def test_the_design_for_one_mode_spills_over():
    found = on("spillover", (-82.64858304, 51.009999, -32.63858404))
    assert found.eigenvalues[:2] == pytest.approx(
        1.874031 + np.array([1, -1]) * 11.157268j, abs=1e-6
    )
    assert (found.stable, found.cost, found.margins) == (False, math.inf, {})
    assert "1.874031 ± 11.15727i grows" in found.explanation
    data = json.loads(json.dumps(found.to_json(), allow_nan=False))
    assert data["cost"] is data["excess"] is None


def test_the_cost_of_a_state_space_controller():
    found = assess(DATA / "spillover.toml", control.ss(*LAG, 0))
    assert found.stable and not found.explanation
    assert found.cost == pytest.approx(0.373300278845, rel=1e-11)
    assert found.excess == pytest.approx(0.373300278845 / 0.150045323934 - 1, rel=1e-10)
    s = 1j * found.frequencies
    k = np.sqrt(s - 1)
    assert each_relative(found.loop[:, 0, 0], 250 / (s + 50) / (k * np.sinh(k))) < 1e-10


def critical():
    """G = 1/(k sinh k) with k = a (1 + i) is first real and negative where tan a = −tanh a."""
    a = scipy.optimize.brentq(lambda a: np.tan(a) + np.tanh(a), 2, 3, xtol=1e-15)
    return -(a * (1 + 1j) * np.sinh(a * (1 + 1j))).real, 2 * a**2


def test_on_either_side_of_the_critical_gain():
    gain, frequency = critical()
    below, at, above = (on("ends", -gain * factor) for factor in (0.999, 1, 1.001))
    assert (below.stable, at.stable, above.stable) == (True, False, False)
    assert at.eigenvalues[0] == pytest.approx(1j * frequency, rel=1e-11)
    assert "imaginary axis" in at.explanation
    assert below.margins["gain"] == pytest.approx({"up": 1 / 0.999, "down": 0}, rel=1e-10)
    assert below.margins["gain_frequency"]["up"] == pytest.approx(frequency, rel=1e-10)
    assert below.cost == math.inf and "low-pass" in below.explanation


def test_a_growing_mode_needs_a_least_gain():
    least = np.sin(1)  # −1/G(0)
    assert not on("spillover", -0.999 * least).stable
    assert on("spillover", -1.001 * least).margins["gain"]["down"] == pytest.approx(1 / 1.001)


def test_collocated_points_with_a_direct_term():
    """G = tanh(k)/k, so no negative gain is too high, and a positive one has a root near D²."""
    held = on("collocated", -1e4).to_json()
    assert held["stable"] and held["margins"]["gain"] == {"up": None, "down": 0}
    assert held["margins"]["phase"] == pytest.approx(135)
    assert held["margins"]["delay"] == pytest.approx(0.75 * np.pi / 1e8, rel=1e-7, abs=0)
    assert on("collocated", 1e3).eigenvalues[0] == pytest.approx(1e6, rel=1e-9)
    assert [on("collocated", gain).stable for gain in (0.999, 1, 1.001)] == [True, False, False]


@pytest.mark.parametrize(
    ("hidden", "slowest"),
    [
        ([[0.0]], 0),
        ([[1e-6]], 1e-6),
        ([[-1e-6]], -1e-6),
        ([[0, 1], [0, 0]], 0),
        ([[0, 1e4], [-1e4, 0]], 1e4j),
        ([[-1e-3, 1e4], [-1e4, -1e-3]], -1e-3 + 1e4j),
    ],
)
def test_the_controllers_hidden_modes_count(hidden, slowest):
    A = scipy.linalg.block_diag(-50, hidden)
    found = on("spillover", (A, np.full(len(A), 50), -5 * np.eye(len(A))[0]))
    assert found.eigenvalues[0] == pytest.approx(slowest, rel=1e-10, abs=1e-10)
    assert found.stable == (np.real(slowest) < 0)
    assert found.cost == pytest.approx(0.373300278845 if found.stable else math.inf, rel=1e-9)


def test_a_neutral_mode_that_the_controller_leaves():
    found = on("ends", 0, count=30)
    assert found.eigenvalues == pytest.approx(-((np.pi * np.arange(30)) ** 2), rel=1e-11)
    assert not found.stable
    assert not on("ends", (-1, 1, 1, -1)).stable  # −s/(s + 1) has a zero on that mode


def test_a_pi_controller_on_an_integrator():
    """L = (2s + 1)/s², with a double root at −1. The rod's other modes are hidden."""
    found = on("even", (0, 1, -1, -2), count=3)
    assert found.eigenvalues == pytest.approx([-1, -1, -(np.pi**2)], rel=1e-6)
    crossover = np.sqrt(2 + 5**0.5)
    assert found.margins["gain"] == {"up": math.inf, "down": 0}
    assert found.margins["phase"] == pytest.approx(np.degrees(np.arctan(2 * crossover)))
    assert found.margins["sensitivity_peak"] == 1


def test_a_controller_with_poles_on_the_axis():
    """L = (2s² + s + 1)/s(s² + 4) is infinite at ω = 2, which is no crossing."""
    found = on("even", control.ss(control.tf([-2, -1, -1], [1, 0, 4])), count=3)
    assert found.eigenvalues == pytest.approx(slowest_first(np.roots([1, 2, 5, 1])))
    assert found.margins["gain"] == {"up": math.inf, "down": 0}
    _, phases, _, _, crossovers, _ = control.stability_margins(
        control.tf([2, 1, 1], [1, 0, 4, 0]), returnall=True
    )
    assert found.margins["phase"] == pytest.approx(np.abs(phases).min())
    assert found.margins["delay"] == pytest.approx((np.radians(phases % 360) / crossovers).min())


@pytest.mark.parametrize("damping", [1e-4, 2.0])
def test_the_cost_of_a_resonance(damping):
    """The mean obeys z″ + d z′ + z = noise, so its variance and that of u have closed forms."""
    expected = (1 + damping**2 + 1) / (2 * damping) + (1 + 1) / (2 * damping)
    assert on("even", (-damping, 1, -1)).cost == pytest.approx(expected, rel=1e-9)


def test_a_tiny_excess_keeps_its_digits():
    """The controller −g/(s + 2) costs 1/g + 1/4 + g/2 + g²/4, which is 2 + 5 (g − 1)²/4 + …"""
    error = 1e-6
    excess = 5 * error**2 / 8
    assert on("even", (-2, 1, -1 - error)).excess == pytest.approx(excess, rel=1e-5, abs=0)


@pytest.mark.parametrize("controller", [(*LAG, 0), (0, 1, -1, -3)])
def test_margins_against_python_control(controller):
    frequencies, model = np.geomspace(0.3, 30, 1500), Dense(CASES["spillover"], cells=4)
    loop = -control.ss(*controller) * control.ss(model.A, model.B, model.C, 0)
    sampled = control.frd(loop, frequencies)
    gains, phases, distances, _, crossovers, _ = control.stability_margins(sampled, returnall=True)
    alpha, _, disk_phase = control.disk_margins(loop, np.geomspace(3, 7, 1500))
    found = on("spillover", controller).margins
    assert found["gain"]["up"] == pytest.approx(gains[gains > 1].min(), rel=1e-6)
    assert found["gain"]["down"] == pytest.approx(gains[gains < 1].max(initial=np.sin(1) / 5))
    assert found["phase"] == pytest.approx(phases[0], rel=1e-6)
    assert found["delay"] == pytest.approx(np.radians(phases[0]) / crossovers[0], rel=1e-6)
    assert found["sensitivity_peak"] == pytest.approx(1 / distances.min(), rel=1e-6)
    assert found["disk"]["inputs"]["alpha"] == pytest.approx(alpha, rel=1e-5)
    assert found["disk"]["outputs"]["phase"] == pytest.approx(disk_phase, rel=1e-5)


def test_disk_margins_of_two_loops():
    """μ is the largest spectral radius over the channels' phases, which needs no scaling."""
    gain = np.array([[-3, 1], [-0.2, -1.5]])
    s = 1j * np.geomspace(1, 200, 500)[:, None, None]
    k, sensors, heaters = np.sqrt(s - 0.5), np.array([[0.3], [1]]), np.array([0, 0.6])
    near, far = np.minimum(sensors, heaters), np.maximum(sensors, heaters)
    rod = np.cosh(k * near) * np.cosh(k * (1 - far)) / (k * np.sinh(k)) * [1, 5]
    phases = np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, 120), [0, 1]))[:, None, None]
    found = on("pairs", gain).margins
    assert "phase" not in found
    for side, loop in (("outputs", rod @ gain), ("inputs", gain @ rod)):
        sensitivity = np.linalg.inv(np.eye(2) - loop)
        mu = np.abs(np.linalg.eigvals((sensitivity - np.eye(2) / 2) * phases)).max()
        assert found["disk"][side]["alpha"] == pytest.approx(1 / mu, rel=3e-4)
    peak = np.linalg.norm(sensitivity, 2, axis=(1, 2)).max()
    assert found["sensitivity_peak"] == pytest.approx(peak, rel=1e-4)


@pytest.mark.parametrize("seed", [2, 7, 11])
def test_general_rods_against_dense_solves(seed):
    case = random_general_case(seed)
    model = Dense(case)
    A, B, C = model.truncated(3)
    controller = A, B, 1.5 * C
    found = assess(case, controller)
    expected = slowest_first(np.linalg.eigvals(model.closed(*controller)))[:6]
    assert each_relative(found.eigenvalues, expected) < 1e-8
    # Under white noise the elements miss a tail, which is the same for every controller.
    # Each of their costs has eight digits, which is all that is left of a small difference.
    added = model.cost(*controller) - (least := model.cost(*model.compensator()))
    assert found.cost - found.optimal_cost == pytest.approx(added, rel=1e-6, abs=1e-8 * least)


def test_a_missed_eigenvalue_is_an_error(monkeypatch):
    estimates = spectrum._estimates
    monkeypatch.setattr(spectrum, "_estimates", lambda *given: estimates(*given)[1:])
    with pytest.raises(ConvergenceError, match="does not confirm"):
        on("collocated", 1e3)


def test_no_disturbance_leaves_no_ratio():
    case = replace(CASES["collocated"], disturbance=Disturbance(strength=0))
    found = assess(case, (-1, 1, -1))
    assert (found.optimal_cost, found.excess) == (0, math.inf)
    assert 0 < found.cost < math.inf


def test_a_growing_mode_that_no_sensor_sees_is_unstable_under_any_controller():
    found = assess(replace(CASES["ends"], rod=Rod(reaction=12), sensors=[Sensor(0.5)]), -1)
    assert (found.stable, found.cost) == (False, math.inf)
    assert np.abs(found.eigenvalues - (12 - np.pi**2)).min() < 1e-10
    assert "no optimal controller" in found.explanation
    assert "no sensor sees mode 1" in found.explanation
    assert found.to_json()["optimal_cost"] is found.to_json()["excess"] is None


def test_an_undisturbed_neutral_mode_leaves_no_optimum_but_a_cost_and_margins():
    calm = replace(CASES["even"], disturbance=Disturbance(strength=0))
    found = assess(calm, (-3, 3, -2))
    # With z′ = u and u′ = −3u − 6(z + w), the variances are 1 for z and 6 for u.
    assert found.stable and found.cost == pytest.approx(7, rel=1e-9)
    assert math.isnan(found.optimal_cost) and "no optimal controller" in found.explanation
    assert found.margins["phase"] == pytest.approx(on("even", (-3, 3, -2)).margins["phase"])


@pytest.mark.parametrize(
    "untouched",
    [
        {"disturbance": Disturbance(strength="exp(2*x)*cos(pi*x)")},
        {"cost": Cost(0, [1, 2], [Output(shape="1 - 2*x")])},
        {"cost": Cost(0, [1, 2], [Output(shape="1 - 2*x")]), "disturbance": Disturbance("white")},
    ],
)
def test_a_cost_with_no_optimum_against_finite_elements(untouched):
    """With this flow the neutral mode is 1, and that of the adjoint is exp(−2x)."""
    case = replace(CASES["pairs"], rod=Rod(velocity=2), **untouched)
    controller = (np.diag([-20.0, -30.0]), [[20.0, 5.0], [0.0, 30.0]], [[-1.0, 0.0], [-0.2, -0.1]])
    found = design.assess(case, controller)
    assert found.stable and math.isnan(found.excess)
    assert found.confirmation["differences"]["cost"] < 1e-6


def test_refusals():
    with pytest.raises(InputError, match=r"assess needs .* has no sensor"):
        assess("example2", 1)
    with pytest.raises(ConvergenceError, match="check the controller's units"):
        on("collocated", 1e12)
