"""`assess` with a sample time, a delay and lags, against closed forms and dense algebra."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest
import scipy.signal
from dense_hardware import Sampled, delayed_cost
from dense_plants import MODELS
from scipy.optimize import brentq
from scipy.special import lambertw

from rodlqg import design, fem
from rodlqg.design.hardware.delays import ladder, ladder_reach
from rodlqg.model import Controller, Disturbance, InputError, NoSolutionError, load_case

CRITICAL_GAIN, CRITICAL_FREQUENCY = 4.64141183, 0.03171052
PI = {"A": 1, "B": 1, "C": -0.004, "D": -1.5, "dt": 1}
RIG = design.plant("rig")


def rig_transfer(s):
    """From the heat equation itself, with the sensor's lag."""
    k, loss = np.sqrt((2.42e6 * s + 3150) / 167), 10 / 167
    near, far = np.exp(-0.15 * k), (k - loss) / (k + loss) * np.exp(-0.3 * k)
    return 7894 / 167 / k * near * (1 + far) / (1 - far * near**2) / (1 + 2 * s)


def rig_by_aliases(frequency, delay=2.5, dt=1.0):
    s = 1j * (frequency + 2 * np.pi / dt * np.arange(-200, 201))
    return np.sum(rig_transfer(s) * np.exp(-s * delay) * -np.expm1(-s * dt) / (s * dt))


def first_order(pole=-1.0):
    """y′ = pole · y + u."""
    return fem.LQG(fem.System([[1.0]], [[pole]], B=[[1.0]], C=[[1.0]]))


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_tenth_of_a_percent_on_either_side_of_the_critical_gain(factor):
    found = design.assess(RIG, -factor * CRITICAL_GAIN)
    assert found.stable is (factor < 1) and found.confirmation["agrees"]
    assert found.eigenvalues[0].imag == pytest.approx(CRITICAL_FREQUENCY, rel=1e-3)
    if found.stable:
        assert factor * found.margins["gain"]["up"] == pytest.approx(1, abs=1e-8)
        assert found.margins["gain_frequency"]["up"] == pytest.approx(CRITICAL_FREQUENCY, abs=1e-8)


@pytest.mark.parametrize(("dt", "delay"), [(1, 2.5), (1, 0), (40, 17), (0.1, 0.3), (150, 160)])
def test_margins_agree_with_the_sum_over_aliases(dt, delay):
    gain = 0.25
    margins = design.assess(RIG, -gain, sample_time=dt, delay=delay, confirm=False).margins
    at_the_ray = gain * rig_by_aliases(margins["gain_frequency"]["up"], delay, dt)
    assert at_the_ray * margins["gain"]["up"] == pytest.approx(-1, abs=1e-7)
    on_the_circle = gain * rig_by_aliases(margins["phase_frequency"], delay, dt)
    assert on_the_circle == pytest.approx(-np.exp(1j * math.radians(margins["phase"])), abs=1e-7)
    later = gain * rig_by_aliases(margins["delay_frequency"], delay + margins["delay"], dt)
    assert later == pytest.approx(-1, abs=1e-7)


def test_a_sampled_pi_controller_has_what_a_person_compares():
    found = design.assess(RIG, PI)
    assert math.exp(found.slowest.real) == pytest.approx(0.99707329, abs=5e-9)
    assert found.confirmation["differences"]["cost"] < 1e-8 and not found.warnings
    # The step's z-transform, inverted on a circle.
    count, radius = 4096, 1.004
    z = radius * np.exp(2j * np.pi * np.arange(count) / count)
    loop = (1.5 + 0.004 / (z - 1)) * [rig_by_aliases(np.log(each) / 1j) for each in z]
    rise = np.fft.ifft(loop / (1 + loop) * z / (z - 1)).real[:1500] * radius ** np.arange(1500)
    assert found.step.overshoot == pytest.approx(rise.max() - 1, abs=1e-6)
    assert math.floor(found.step.settling_time) == np.flatnonzero(abs(rise - 1) > 0.02)[-1]
    assert found.step.steady_error < 1e-12


@pytest.mark.parametrize("delay", [0.0, 0.4])
def test_a_continuous_pi_controller_has_a_step_and_white_noise(delay):
    """It cancels the plant's pole, so the loop is exp(−s delay)/s, whose step is a finite sum."""
    found = design.assess(first_order(), control.tf([-2, -2], [1, 0]), delay=delay)
    t = np.linspace(0, 12, 24001)
    if delay:
        terms = (-((-2 * (t - k * delay).clip(0)) ** k) / math.factorial(k) for k in range(1, 31))
    rise = sum(terms) if delay else -np.expm1(-2 * t)
    assert found.step.overshoot == pytest.approx(max(rise.max() - 1, 0), abs=1e-4)
    assert found.step.settling_time == pytest.approx(t[abs(rise - 1) > 0.02][-1], rel=1e-3)
    assert found.cost == math.inf and found.to_json()["control_noise"] == {
        "rms": [None],
        "white": [2],
    }


def test_a_proportional_controller_misses_its_setpoint():
    step = design.assess(RIG, -1.0, confirm=False).step
    assert step.steady_error == pytest.approx(1 / (1 + rig_transfer(0.0)), rel=1e-8)


HARDWARE = {
    "plate": {"delay": 0.005, "sensor_lag": [0.003, 0], "actuator_lag": [0, 0.002]},
    "white plate": {"delay": 0.001},
    "rod": {"delay": 0.004, "sensor_lag": 0.01},
    "channel": {"delay": 0.007, "actuator_lag": 0.03},
    "string": {"delay": 0.0},
    "flow": {"delay": 0.003},
    "circuit": {"delay": 0.002, "sensor_lag": 0.004},
}


def route_of(request, monkeypatch):
    if request == "sparse":
        monkeypatch.setattr(fem.pencil, "SMALL", 0)
        monkeypatch.setattr(fem.pencil, "MIDDLING", 0)


@pytest.mark.slow_except("plate-dense", "circuit-sparse")
@pytest.mark.parametrize("route", ["dense", "sparse"])
@pytest.mark.parametrize("name", HARDWARE)
def test_a_sampled_design_agrees_with_dense_algebra(name, route, monkeypatch):
    route_of(route, monkeypatch)
    (problem, standard), hardware = MODELS[name](), HARDWARE[name]
    found = design.design(problem, sample_time=0.002, **hardware)
    assessment, dense = found.assessment, Sampled(standard, found.controller, **hardware)
    assert assessment.stable and found.controller.dt == 0.002 and not assessment.warnings
    assert assessment.eigenvalues == pytest.approx(dense.eigenvalues[:6], rel=1e-7)
    assert assessment.control_noise["rms"] == pytest.approx(dense.control_noise, rel=1e-7)
    if (name, route) != ("white plate", "sparse"):  # which has an excess, but no cost
        assert assessment.cost == pytest.approx(dense.cost, rel=1e-7)
        assert assessment.optimal_cost == pytest.approx(standard.optimal_cost(), rel=1e-7)
    assert 0 < found.tuning.floor < assessment.excess <= 1.01 * (1 + found.tuning.floor) - 1


@pytest.mark.slow_except("circuit")
@pytest.mark.parametrize("name", ["plate", "rod", "channel", "circuit"])
def test_a_continuous_design_behind_a_delay_costs_its_spectrum(name):
    (problem, standard), hardware = MODELS[name](), HARDWARE[name]
    found = design.design(problem, **hardware)
    assert found.assessment.stable and not found.controller.dt and not found.controller.D.any()
    expected = delayed_cost(standard, found.controller, **hardware)
    assert found.assessment.cost == pytest.approx(expected, rel=1e-7)


def test_a_mode_that_no_device_meets_is_not_missed(monkeypatch):
    route_of("sparse", monkeypatch)
    rates = np.append([-0.5, 0.3], -np.arange(1.0, 60))
    devices = np.append([0, 0], np.ones(59))
    system = fem.System(np.eye(61), np.diag(rates), B=devices, C=devices)
    found = design.assess(fem.LQG(system), -0.1, sample_time=0.01)
    assert found.stable is False and found.eigenvalues[:2] == pytest.approx([0.3, -0.5])


@pytest.mark.parametrize(
    ("gain", "delay"), [(1.0, 1.0), (2.2, 1.0), (2.3, 1.0), (40, 1.0), (3, 1e-5)]
)
def test_eigenvalues_behind_a_delay_are_lamberts(gain, delay):
    """s + 1 + gain exp(−s delay) = 0."""
    found = design.assess(first_order(), -gain, delay=delay)
    roots = lambertw(-gain * delay * np.exp(delay), np.arange(-30, 30)) / delay - 1
    roots = roots[np.lexsort((-roots.imag, -roots.real.round(9)))]
    assert found.stable == (roots[0].real < 0) and len(found.eigenvalues) >= (
        2 if delay == 1 else 1
    )
    assert found.eigenvalues == pytest.approx(roots[: len(found.eigenvalues)], rel=1e-9)
    if found.stable and delay == 1:
        frequency = brentq(lambda w: w + np.arctan(w) - np.pi, 1, 3)
        assert gain * found.margins["gain"]["up"] == pytest.approx(
            np.hypot(1, frequency), rel=1e-10
        )


def test_the_rod_behind_a_delay_has_the_roots_of_its_closed_form():
    found = design.assess(RIG, ([[-0.1]], [[0.1]], [[-2.0]]), sample_time=0, delay=10)
    moved = found.eigenvalues[found.eigenvalues.imag != 0]
    misses = 1 + 0.2 / (moved + 0.1) * rig_transfer(moved) * np.exp(-10 * moved)
    assert len(moved) >= 2 and np.abs(misses).max() < 1e-8
    assert found.stable and found.confirmation["differences"]["cost"] < 1e-8


@pytest.mark.parametrize("order", [4, 16, 64, 128])
def test_a_ladder_is_a_delay_within_its_reach(order):
    A, B, C, D = ladder(2.0, order)
    for s in 0.5j * ladder_reach(order, 1e-12) * np.array([0.01, 0.5, 1]):
        value = (C @ np.linalg.solve(s * np.eye(order) - A, B) + D).item()
        assert value == pytest.approx(np.exp(-2 * s), abs=1e-11)


def test_the_critical_gain_may_be_at_nyquists_frequency():
    """y[k+1] = a y + (1 − a) u is at its limit where its pole is −1."""
    a, margins = math.exp(-0.5), design.assess(first_order(), -1.0, sample_time=0.5).margins
    assert margins["gain"]["up"] == pytest.approx((1 + a) / (1 - a), rel=1e-12)
    assert margins["gain_frequency"]["up"] == margins["sensitivity_frequency"] == 2 * np.pi
    found = design.assess(first_order(), -5.0, sample_time=0.5)
    assert found.eigenvalues == pytest.approx([np.log(a - 5 * (1 - a) + 0j) / 0.5])
    assert found.stable is False


def test_fast_samples_tend_to_continuous_time():
    plant = design.plant("copper")
    continuous = design.design(plant, order=2, confirm=False).assessment
    c = continuous.controller
    sampled = scipy.signal.cont2discrete((c.A, c.B, c.C, c.D), 1e-4, "bilinear")
    found = design.assess(plant, sampled, confirm=False)
    assert found.excess == pytest.approx(continuous.excess, abs=1e-5)
    assert found.eigenvalues == pytest.approx(continuous.eigenvalues, rel=1e-4)


def test_an_idle_integrator_is_not_stable():
    found = design.assess("example3", np.zeros((3, 2)), sample_time=0.1, confirm=False)
    assert found.stable is False and found.eigenvalues[:2] == pytest.approx([0, -(np.pi**2)])


def test_limits_void_the_proof_only_on_a_plant_that_grows():
    growing, calm = (
        design.assess(first_order(pole), -3.0, sample_time=0.1, limits=(-1, 1)) for pole in (1, -1)
    )
    assert growing.stable and "only while the commands stay within" in growing.warnings[0]
    assert not calm.warnings


@pytest.mark.parametrize("kind", ["coherent", "white"])
def test_a_flux_that_the_disturbance_reaches_has_no_finite_variance(kind):
    case = replace(load_case("backstepping"), disturbance=Disturbance(kind, 1e-3))
    assert np.isinf(design.plant(replace(case, rod=replace(case.rod, reaction=0))).unseen_variance)


@pytest.mark.slow
def test_a_point_with_no_finite_variance_needs_a_lag():
    found = design.design("backstepping", sample_time=0.002, confirm=False)
    assert found.assessment.stable and found.assessment.cost == math.inf
    assert "Any sensor_lag makes it finite" in found.assessment.explanation
    lagged = design.assess("backstepping", found, sensor_lag=0.001)
    assert math.isfinite(lagged.cost) and lagged.confirmation["agrees"]


def test_correlated_noise_has_no_sampled_cost():
    problem = fem.LQG(first_order().system, S=[[0.5]])
    found = design.assess(problem, -1.0, sample_time=0.1)
    assert found.stable and math.isnan(found.cost) and "correlated" in found.explanation
    with pytest.raises(InputError, match="correlated"):
        design.design(problem, sample_time=0.1)


@pytest.mark.parametrize(
    ("controller", "options", "message"),
    [
        (PI | {"dt": 0.5}, {}, "dt is 0.5, but the hardware's sample_time is 1"),
        (PI | {"dt": 0}, {}, "in continuous time, but the hardware's sample_time is 1"),
        (PI | {"dt": True}, {"sample_time": 0}, "does not say how often"),
        (PI | {"Br": [[1, 2]]}, {}, "takes 2 setpoint.s., but track names 1"),
        (PI, {"delay": 1e4}, "lasts 10000 samples"),
        (PI, {"track": [2]}, "there is no sensor 2"),
        (PI, {"sensor_lag": [1, 2]}, "has 2 entries, but the plant has 1 sensor"),
        (PI, {"sampletime": 1}, "did you mean 'sample_time'"),
        (None, {"gain": "-1"}, "takes no sample time, delay or lag"),
    ],
)
def test_what_contradicts_the_hardware_is_refused(controller, options, message):
    with pytest.raises(InputError, match=message):
        design.assess(RIG, controller, **options)


def test_what_no_controller_can_do_is_refused():
    rig = load_case("rig")
    two = replace(rig, sensors=[*rig.sensors, replace(rig.sensors[0], position=0.2)])
    with pytest.raises(InputError, match="2 readings cannot each be held at a setpoint by 1"):
        design.design(two, track=[1, 2])
    # Beyond both heaters, a rod at rest has the same shape whichever is on.
    both = replace(two, actuators=[*rig.actuators, replace(rig.actuators[0], position=0.1)])
    with pytest.raises(NoSolutionError, match="static gain to sensors 1, 2 is singular"):
        design.design(both, track=[1, 2])
    string = load_case("string")
    speeds = replace(string, sensors=[replace(string.sensors[0], reads="velocity")])
    with pytest.raises(NoSolutionError, match="no constant command moves that reading"):
        design.design(speeds, track=[1])
    for options in (
        {"sample_time": 5},
        {"delay": 5},
        {"sample_time": 0.7, "delay": 0.7, "peak": 2},
    ):
        with pytest.raises(NoSolutionError, match=r"mode at 1 grows by a factor .* cannot be held"):
            design.design(first_order(1.0), **options)
    with pytest.raises(NoSolutionError, match="cannot be held"):
        design.assess(first_order(1.0), Controller([[0.0]], [[1.0]], [[1.0]], [[-1.0]], dt=1e3))
