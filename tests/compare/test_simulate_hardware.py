"""`simulate` on hardware, against closed forms and dense algebra."""

import numpy as np
import pytest
from commands import rodlqg, rodlqg_json
from dense_hardware import Sampled
from dense_plants import MODELS

from rodlqg import compare, design, fem
from rodlqg.model import Controller, InputError, NoSolutionError

PI = {"A": 0, "B": 1, "C": -2, "D": -2}


def first_order(pole=-1.0):
    return fem.LQG(fem.System([[1.0]], [[pole]], B=[[1.0]], C=[[1.0]]))


def test_a_continuous_controller_follows_its_setpoint():
    run = compare.simulate(first_order(), controller=PI, setpoint=3, time=8)
    t, y = run.trajectory.times, run.trajectory.readings[:, 0]
    assert y == pytest.approx(-3 * np.expm1(-2 * t), abs=3e-3) and t[-1] == pytest.approx(8)
    assert run.step.settling_time == pytest.approx(np.log(50) / 2, rel=2e-3)


def test_a_load_acts_at_once_whatever_the_delay_and_the_lag():
    run = compare.simulate(
        first_order(),
        controller=-1.0,
        load=2,
        sample_time=0.1,
        delay=0.55,
        actuator_lag=0.3,
        time=30,
    )
    t, y = run.trajectory.times, run.trajectory.readings[:, 0]
    assert y[:7] == pytest.approx(-2 * np.expm1(-t[:7]), abs=1e-13) and y[-1] == pytest.approx(1)
    assert run.step is None and run.passed


def test_a_saturated_command_is_the_limit_itself():
    run = compare.simulate(first_order(), controller=PI, setpoint=0.9, limits=(0, 1), time=12)
    t, (y, u) = run.trajectory.times, (run.trajectory.readings[:, 0], run.trajectory.controls[:, 0])
    assert u.max() == 1 and y[t < 1] == pytest.approx(-np.expm1(-t[t < 1]), abs=1e-12)
    assert run.step.overshoot < 1e-3 and run.step.steady_error < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setpoint": 1.01}, "1.01 at sensor 1 is beyond the limits' reach. It needs .* 1.01,"),
        ({"setpoint": -0.5}, "the nearest within the limits gives 0"),
        ({"setpoint": 0.5, "load": 0.6}, "under this load"),
    ],
)
def test_a_setpoint_beyond_reach_is_refused(options, message):
    with pytest.raises(NoSolutionError, match=message):
        compare.simulate(first_order(), controller=PI, limits=(0, 1), **options)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="setpoint: it has 2 values, but there are 1 tracked"):
        compare.simulate(first_order(), controller=PI, setpoint=[1, 2])
    with pytest.raises(InputError, match="time: a run lasts from 1 to"):
        compare.simulate(first_order(), controller=-1.0, sample_time=0.1, time=1e9)


@pytest.mark.parametrize("time", [20, 1000])
def test_limits_let_a_growing_plant_run_away(time):
    options = {"controller": -3.0, "sample_time": 0.1, "limits": (-1, 1), "time": time}
    held, lost = (compare.simulate(first_order(1.0), initial=z, **options) for z in (0.9, 1.1))
    assert held.passed and abs(held.trajectory.readings[-1, 0]) < 1e-9
    assert lost.stable and not lost.passed and "only while the commands" in lost.warnings[0]
    assert "runs away" in compare.write_report(lost, ".").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["channel", "flow"])
def test_a_sparse_model_runs_as_dense_algebra_has_it(name, monkeypatch):
    monkeypatch.setattr(fem.pencil, "SMALL", 0)
    (problem, standard), hardware = MODELS[name](), {"delay": 0.003, "sensor_lag": 0.004}
    found = design.design(problem, sample_time=0.002, **hardware)
    dense, m = Sampled(standard, found.controller, **hardware), len(found.controller.D)
    # A load is a command that joins the line, and that was in it before.
    state, push = np.zeros(len(dense.loop)), np.zeros(len(dense.loop))
    size = len(dense.A)
    state[size - m : size + m], push[size : size + m], readings = 1, 1, []
    for _ in range(501):
        readings.append(dense.C @ state[:size])
        state = dense.loop @ state + push
    run = compare.simulate(problem, controller=found, load=1, time=1, **hardware)
    assert run.trajectory.readings == pytest.approx(np.array(readings), abs=1e-7 * np.max(readings))


@pytest.mark.slow
def test_the_noise_has_the_variance_of_dense_algebra():
    (problem, standard), hardware = MODELS["rod"](), {"delay": 0.07, "sensor_lag": 0.02}
    controller = Controller([[0.5]], [[1.0]], [[-0.5]], [[-2.0]], dt=0.05)
    dense = Sampled(standard, controller, **hardware)
    run = compare.simulate(problem, controller=controller, noise=True, time=5000, **hardware)
    expected = dense.u @ dense.covariance() @ dense.u.T
    assert run.trajectory.controls.var() == pytest.approx(expected.item(), rel=0.04)


@pytest.mark.slow
def test_a_rod_starts_from_a_formula():
    """Under no feedback, cos(πx) only decays."""
    nothing, times = np.zeros((3, 2)), 0.01 * np.arange(11)
    run = compare.simulate(
        "example3", controller=nothing, initial="cos(pi*x)", sample_time=0.01, time=0.1
    )
    start = np.cos(np.pi * run.case.filter.positions) * run.case.filter.strengths
    assert run.trajectory.readings == pytest.approx(
        np.outer(np.exp(-(np.pi**2) * times), start), abs=1e-7
    )


@pytest.mark.slow
def test_the_commands_take_the_hardware_as_options(tmp_path):
    (tmp_path / "pi.json").write_text('{"A": 1, "B": 1, "C": -0.008, "D": -1, "dt": 2}')
    options = (
        "--sample-time 2 --delay 1/2 --sensor-lag 0 --actuator-lag 3 --limits -1e0 inf --track 1"
    )
    data = rodlqg_json(
        "simulate", "rig", "--controller", tmp_path / "pi.json", "--setpoint", "-5e0",
        "--time", 3000, "--out", tmp_path, *options.split(), ranks=2,
    )  # fmt: skip
    hardware = {
        "sample_time": 2,
        "delay": 0.5,
        "actuator_lag": 3,
        "limits": [-1, "inf"],
        "track": [1],
    }
    assert (
        data["hardware"] == hardware
        and np.min(data["u"]) == -1
        and data["step"]["steady_error"] < 1e-5
    )
    table = np.loadtxt(tmp_path / "simulation.csv", delimiter=",", skiprows=1)
    assert table.tolist() == np.column_stack([data["t"], data["y"], data["u"]]).tolist()
    assert (
        rodlqg_json("assess", "rig", tmp_path / "pi.json", *options.split())["hardware"] == hardware
    )
    refused = rodlqg("assess", "rig", tmp_path / "pi.json")
    assert (
        refused.returncode == 2 and "dt is 2, but the hardware's sample_time is 1" in refused.stderr
    )


@pytest.mark.slow
def test_the_field_of_a_run_has_its_readings(tmp_path):
    run = compare.simulate("plate", load=[1, 0, -1], sample_time=0.01, sensor_lag=0, time=0.3)
    trajectory, system = run.trajectory, run.problem.system
    seen = system.pair(trajectory.states, system.outputs)
    assert seen == pytest.approx(trajectory.readings[trajectory.frames], abs=1e-9) and seen.any()
    compare.write_report(run, tmp_path)
    assert (tmp_path / "field.xdmf").exists()
