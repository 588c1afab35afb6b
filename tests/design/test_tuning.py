"""`design` for hardware, and its C file in closed loop against the finite elements."""

import ctypes
import itertools
import json
import math
import os
import subprocess
from collections import deque
from dataclasses import replace

import control
import numpy as np
import pytest
import scipy.linalg
from dense_hardware import Sampled
from dense_plants import MODELS, Standard, dense
from scipy.optimize import minimize

from rodlqg import compare, design, fem
from rodlqg.compare.report.c_header import c_header
from rodlqg.model import Controller, ConvergenceError, InputError, load_case, load_controller

STRICT = "-std=c99 -O2 -Wall -Wextra -Wpedantic -Wconversion -Wdouble-promotion -Wshadow -Werror"
WRAPPER = """
#include "controller.h"
#include "controller.h"
static controller_state state;
void reset(void) { controller_reset(&state); }
void step(const controller_real *y, const controller_real *r, controller_real *u)
{ controller_step(&state, y, r, u); }
"""
PRECISIONS = {"double": np.float64, "float": np.float32}
NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def rig():
    return design.design("rig")


def compiled(header, folder, precision="double"):
    """Its step, as a function of y, r and the number of actuators."""
    (folder / "controller.h").write_text(header, encoding="utf-8")
    (folder / "wrapper.c").write_text(WRAPPER)
    library, kind = folder / f"controller{next(NUMBERS)}.so", PRECISIONS[precision]
    single = ["-Dcontroller_real=float"] * (precision == "float")
    command = [
        os.environ.get("CC", "cc"),
        *STRICT.split(),
        *single,
        "-shared",
        "-fPIC",
        "-nostdlib",
    ]
    run = subprocess.run(
        [*command, folder / "wrapper.c", "-o", library], capture_output=True, text=True
    )
    assert not run.returncode and not run.stderr, run.stderr
    functions = ctypes.CDLL(str(library))
    functions.reset()

    def step(y, r, actuators=1):
        arrays = np.array(y, kind), np.array(r, kind), np.zeros(actuators, kind)
        functions.step(*(each.ctypes.data_as(ctypes.c_void_p) for each in arrays))
        return arrays[-1].astype(float)

    return step


def on_the_rig(step, setpoints, load=0.0):
    """The readings and commands, on finite elements that SciPy takes through half samples."""
    data = fem.export(fem.Discretisation(load_case("rig"), 3, 16))
    size = len(data["x"])
    A = np.zeros((size + 2, size + 2))
    A[:size] = np.linalg.solve(
        dense(data["E"]), np.hstack([dense(data["A"]), 0 * data["B"], data["B"]])
    )
    A[size, : size + 1] = np.append(data["C"], -1) / 2
    half, state, waiting, rows = scipy.linalg.expm(A / 2), np.zeros(size + 2), deque([0.0] * 5), []
    for setpoint in setpoints:
        rows.append((state[size], *step([state[size]], [setpoint])))
        waiting += [rows[-1][1]] * 2
        for _ in range(2):
            state[-1] = waiting.popleft() + load
            state = half @ state
    return np.array(rows).T


def linear(controller):
    x = np.zeros(controller.order)

    def step(y, r):
        u = controller.C @ x + controller.D @ y + controller.Dr @ r
        x[:] = controller.A @ x + controller.B @ y + controller.Br @ r
        return u

    return step


def test_the_rigs_design_keeps_its_promises(rig):
    assessment, tuning = rig.assessment, rig.tuning
    assert assessment.stable and assessment.confirmation["agrees"] and rig.order <= 3
    assert assessment.margins["sensitivity_peak"] <= tuning.peak == 2
    assert assessment.step.overshoot < 0.02 and assessment.step.steady_error < 1e-12
    assert (
        0 < tuning.floor < assessment.excess and tuning.losses[rig.order] <= 0.01 < tuning.pi_loss
    )
    assert tuning.pi.controller.order == 1 and tuning.pi.margins["sensitivity_peak"] <= 2
    peaks, losses = np.array(tuning.peaks).T
    assert len(peaks) >= 3 and (np.diff(peaks) > 0).all() and (np.diff(losses) < 0).all()


@pytest.mark.parametrize(("precision", "error"), [("double", 1e-12), ("float", 2e-5)])
def test_the_c_file_matches_python_and_tracks_under_a_load(rig, tmp_path, precision, error):
    step = compiled(c_header(rig.assessment), tmp_path, precision)
    y, u = on_the_rig(step, np.ones(8000))
    assert np.array([y, u]) == pytest.approx(
        on_the_rig(linear(rig.controller), np.ones(8000)), abs=error
    )
    assert y.max() < 1.05 and abs(y[-1] - 1) < max(error, 1e-9)
    assert math.floor(rig.assessment.step.settling_time) == np.flatnonzero(abs(y - 1) > 0.02)[-1]
    loaded, _ = on_the_rig(
        compiled(c_header(rig.assessment), tmp_path, precision), np.ones(9000), 3
    )
    assert loaded.max() > 2 and abs(loaded[-1] - 1) < max(error, 1e-9)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_c_file_recovers_from_long_saturation(rig, tmp_path, precision):
    """The limits allow 77 at most. An integrator that wound up would hold them for days."""
    step = compiled(c_header(rig.assessment), tmp_path, precision)
    y, u = on_the_rig(step, np.append(np.full(20_000, 500.0), np.full(3000, 20.0)))
    assert (u[:20_000] == 10).all() and u.argmin() == 20_000 and u.min() == -10
    assert y[20_000:].min() > 19 and abs(y[21_500:] - 20).max() < 0.4


def test_simulate_runs_what_the_c_file_does(rig, tmp_path):
    run = compare.simulate("rig", controller=rig, setpoint=60, load=-1, time=4000)
    y, u = on_the_rig(compiled(c_header(rig.assessment), tmp_path), np.full(4001, 60.0), -1)
    data = run.to_json()
    assert data["t"] == list(range(4001)) and run.passed and u.max() == 10
    series = np.hstack([data["y"], data["u"]]).T
    assert series == pytest.approx(np.array([y, u]), abs=1e-5)
    assert data["step"]["overshoot"] == pytest.approx(max(y.max() / 60 - 1, 0), abs=1e-6)
    assert data["step"]["steady_error"] == pytest.approx(abs(y[-1] / 60 - 1), abs=1e-6)
    assert math.floor(data["step"]["settling_time"]) == np.flatnonzero(abs(y - 60) > 1.2)[-1]


def test_a_slow_integrator_does_not_stall_in_single_precision(rig, tmp_path):
    slow = Controller([[1.0]], [[1e-8]], [[-1.0]], [[0.0]], dt=1)
    step = compiled(c_header(replace(rig.assessment, controller=slow)), tmp_path, "float")
    step([1e8], [0])
    assert [step([1], [0]) for _ in range(1001)][-1] == pytest.approx(-1 - 1e-5, abs=2e-7)


@pytest.mark.parametrize(
    "title", ['*/ #error "loose" /*', "a/*/b ??/", "one\ntwo\\", "\u202e {{ 1 }} %s é\0"]
)
def test_a_title_stays_text(rig, tmp_path, title):
    subject = rig.assessment.subject._replace(title=title)
    header = c_header(replace(rig.assessment, subject=subject))
    assert compiled(header, tmp_path)([0], [1]) == pytest.approx(rig.controller.Dr[0])
    assert (
        header.splitlines()[0]
        .replace(" ", "")
        .endswith("".join(filter(str.isprintable, title)).replace(" ", "") + '"')
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"order": 0}, {"track": [2, 1], "limits": [[0, "inf"], [-40, 50]]}]
)
def test_the_c_file_of_several_devices(tmp_path, options):
    problem, _ = MODELS["plate"]()
    found = design.design(problem, sample_time=0.002, **options)
    step, python = compiled(c_header(found.assessment), tmp_path), linear(found.controller)
    r = np.array([0.3, 0.1])[: found.controller.setpoints]
    for y in np.random.default_rng(0).normal(size=(20, 2)):
        own, u = python(y, r), step(y, r, 2)
        if "limits" not in options or (own[0] >= 0 and -40 <= own[1] <= 50):
            assert u == pytest.approx(own)
        else:
            assert u == pytest.approx(own.clip([0, -40], [np.inf, 50]))
            break


def test_no_controller_is_cheaper_than_the_floor_and_one_state_meets_it():
    """For one state, the best controller has one state too, which a direct search finds."""
    standard = Standard(*(np.array([[x]]) for x in (0.5, 1.0, 1.0, 1.0, 0.1, 1.0, 0.05)))
    problem = fem.LQG(fem.System([[1.0]], [[0.5]], B=[[1.0]], C=[[1.0]]), R=0.1, V=0.05)

    def cost(x):
        loop = Sampled(standard, Controller([[x[0]]], [[1.0]], [[x[1]]], [[x[2]]], dt=0.3))
        return loop.cost if loop.eigenvalues[0].real < 0 else np.inf

    best = minimize(cost, [0, 0, -2], method="Nelder-Mead", options={"fatol": 1e-13, "xatol": 1e-7})
    found = design.design(problem, sample_time=0.3, order=1)
    assert found.assessment.cost == pytest.approx(best.fun, rel=1e-7)
    assert found.tuning.floor == pytest.approx(best.fun / standard.optimal_cost() - 1, rel=1e-7)


@pytest.mark.slow
def test_designing_for_the_hardware_beats_discretising():
    plant, hardware = design.plant("copper"), {"sample_time": 20, "delay": 25, "confirm": False}
    own = design.design(plant, order=3, **hardware).assessment
    c = design.design(plant, order=3, confirm=False).controller
    for method in ("zoh", "tustin"):
        sampled = control.c2d(control.ss(c.A, c.B, c.C, c.D), 20, method)
        assert design.assess(plant, sampled, **hardware).excess > 1.1 * own.excess


@pytest.mark.slow
def test_a_peak_is_kept_and_has_its_price():
    plant = design.plant("hotspot")
    free, *bound = (
        design.design(plant, order=2, peak=peak, confirm=False) for peak in (None, 1.5, 1.2)
    )
    peaks = [each.assessment.margins["sensitivity_peak"] for each in (free, *bound)]
    assert peaks[0] > 1.55 and 1.49 < peaks[1] <= 1.5 and 1.19 < peaks[2] <= 1.2
    assert free.assessment.excess < bound[0].assessment.excess < bound[1].assessment.excess
    assert bound[1].tuning.peaks[-1] == pytest.approx((peaks[0], free.assessment.excess), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("wall", {"sample_time": 1, "track": [1]}),
        ("example3", {"delay": 0.1, "sensor_lag": 0.05, "track": [1, 2]}),
        ("cantilever", {"sample_time": 0.01, "track": [1]}),
        ("plate", {"sample_time": 0.01, "sensor_lag": 0.02, "track": [1]}),
    ],
)
def test_every_body_reaches_its_setpoint_under_a_load(case, options):
    found = design.design(case, **options)
    assessment = found.assessment
    assert assessment.confirmation["agrees"] and assessment.margins["sensitivity_peak"] <= 2
    assert assessment.step.overshoot < 0.05 and assessment.step.steady_error < 1e-9
    load = assessment.step.commands[-1, 0]
    time = 30 * assessment.step.settling_time
    run = compare.simulate(case, controller=found, setpoint=1, load=load, time=time, **options)
    assert run.passed and run.step.steady_error < 1e-3


def test_a_designs_files_are_read_back(rig, tmp_path):
    page = compare.write_report(rig, tmp_path).read_text(encoding="utf-8")
    assert "PI controller" in page and "Cost against order and peak" in page
    for name in ("controller.json", "controller.mat", "design.json"):
        assert (
            load_controller(tmp_path / name, load_case("rig")).to_json() == rig.controller.to_json()
        )
    figures = {path.name for path in tmp_path.glob("design[-.][bnosp]*")}
    assert figures == {f"design-{each}.svg" for each in ("bode", "nyquist", "orders", "step")} | {
        "design.pdf"
    }
    bode, margins = (tmp_path / "design-bode.svg").read_text(), rig.assessment.margins
    assert (
        f"{margins['phase']:.3g}°" in bode
        and f"{20 * math.log10(margins['gain']['up']):.3g} dB" in bode
    )
    assert json.loads((tmp_path / "design.json").read_text())["hardware"]["delay"] == 2.5


@pytest.mark.slow
def test_an_earlier_designs_header_does_not_stay_beside_a_new_controller(tmp_path):
    problem, header = (
        fem.LQG(fem.System([[1.0]], [[1.0]], B=[[1.0]], C=[[1.0]])),
        tmp_path / "controller.h",
    )
    compare.write_report(design.design(problem, sample_time=0.1), tmp_path)
    assert header.exists()
    compare.write_report(continuous := design.design(problem), tmp_path)
    assert not header.exists()
    header.write_text("/* mine */")
    compare.write_report(continuous, tmp_path)
    assert header.read_text() == "/* mine */"


def test_an_aim_that_cannot_be_met_is_an_error():
    growing = fem.LQG(fem.System([[1.0]], [[1.0]], B=[[1.0]], C=[[1.0]]))
    with pytest.raises(InputError, match="peak: the sensitivity tends to 1"):
        design.design(growing, peak=1)
    with pytest.raises(InputError, match=r"each of the 1 tracked sensor\(s\) needs a state"):
        design.design(growing, track=1, order=0)
    with pytest.raises(ConvergenceError, match=r"peak of 1\.05 or less was found up to order 1"):
        design.design(growing, sample_time=0.04, delay=0.03, peak=1.05, order=1)
