"""A user's model as a plant, against dense algebra on its standard form."""

import json
from dataclasses import replace
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal
from commands import rodlqg, script
from dense_plants import MODELS, dense, heated_plate
from model_parts import blocks, even, line, units_at
from rods import DATA, relative

from rodlqg import design, fem
from rodlqg.model import Controller, InputError, load_case, load_controller
from rodlqg.model.results import slowest_first


@pytest.fixture(params=["dense", "sparse"])
def route(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(fem.pencil, "SMALL", 0)
        monkeypatch.setattr(fem.pencil, "MIDDLING", 0)
    return request.param


def agrees_with_dense_algebra(name):
    problem, standard = MODELS[name]()
    found = design.design(problem, loss=0.02)
    assessment, controller = found.assessment, found.controller
    assert assessment.stable and found.order > 0 and 0 < assessment.excess <= 0.02
    assert assessment.optimal_cost == pytest.approx(standard.optimal_cost(), rel=1e-7)
    assert assessment.cost == pytest.approx(standard.cost(controller), rel=1e-7)
    values = slowest_first(np.linalg.eigvals(standard.closed(controller)))[:6]
    assert assessment.eigenvalues == pytest.approx(values, rel=1e-7)
    assert not assessment.warnings

    def peak(frequencies):
        s = 1j * np.atleast_1d(frequencies)
        loop = controller.transfer(s) @ standard.transfer(s)
        return (1 / np.linalg.svd(np.eye(loop.shape[1]) - loop)[1][:, -1]).max()

    margins = assessment.margins
    at = np.clip(margins["sensitivity_frequency"], 1e-7, 1e12)
    assert margins["sensitivity_peak"] == pytest.approx(peak(at), rel=1e-6)
    assert peak(np.geomspace(1e-3, 1e4, 400)) <= margins["sensitivity_peak"] * (1 + 1e-6)


@pytest.mark.slow_except("dense-plate", "sparse-flow", "sparse-circuit")
@pytest.mark.parametrize("name", MODELS)
def test_a_design_agrees_with_dense_algebra(name, route):
    if (name, route) == ("white plate", "sparse"):
        problem, standard = MODELS[name]()
        found = design.design(problem).assessment
        assert np.isnan(found.cost) and "both have full rank" in found.explanation
        assert (
            0 < standard.cost(found.controller) / standard.optimal_cost() - 1 < found.excess < 0.01
        )
    else:
        agrees_with_dense_algebra(name)


@pytest.mark.parametrize("name", MODELS)
def test_the_transfer_function_and_a_reduced_model(name, route):
    problem, standard = MODELS[name]()
    plant, s = design.plant(problem), np.array([2j, 3 - 40j, -1.5, 0.25])
    assert relative(plant.transfer(s), standard.transfer(s)) < 1e-9
    assert plant.transfer(2j).shape == (len(standard.C), standard.B.shape[1])

    small = plant.reduced(error=1e-4)
    s = 1j * 10 ** np.random.default_rng(0).uniform(-2, 5, 600)
    gaps = np.moveaxis(small.to_control()(s, squeeze=False), 2, 0) - standard.transfer(s)
    error = np.linalg.norm(gaps, 2, axis=(1, 2)).max() / small.peak
    assert small.error / 5 < error <= small.error <= 1e-4
    lasting = [(np.linalg.eigvals(each.A).real > -1e-8).sum() for each in (small, standard)]
    assert lasting[0] == lasting[1]
    assert plant.reduced(order=small.order - 1).error > 1e-4


def test_a_rod_is_a_plant_too():
    plant = design.plant(DATA / "spillover.toml")

    def exact(s):
        return (1 / (np.sqrt(s - 1) * np.sinh(np.sqrt(s - 1))))[:, None, None]

    s = np.array([0.3j, 2 + 5j, -3000 + 1j, 400j])
    assert plant.transfer(s) == pytest.approx(exact(s), rel=1e-9)
    small, s = plant.reduced(error=1e-6), 1j * np.geomspace(1.2345e-4, 1e5, 3001)
    error = np.abs(small.to_control()(s) - exact(s).ravel()).max()
    assert small.peak == pytest.approx(1 / np.sin(1), rel=1e-4)
    assert small.error / 1.3 < error / small.peak <= small.error <= 1e-6
    with pytest.raises(InputError, match="1 modes that do not decay"):
        plant.reduced(order=0)
    assert design.assess(plant, (-50, 50, -5), confirm=False).stable


def test_the_gain_margin_is_where_the_full_model_turns_unstable(route):
    problem, _ = MODELS["rod"]()
    lag = Controller([[-30.0]], [[30.0]], [[-3.0]], [[0.0]])
    most = design.assess(problem, lag).margins["gain"]["up"]
    verdicts = [design.assess(problem, replace(lag, C=f * most * lag.C)) for f in (0.999, 1.001)]
    assert [each.stable for each in verdicts] == [True, False]


def test_a_direct_loop_has_its_margin_at_an_infinite_frequency():
    """G = 1/(s + 1) − 1/2, so under u = −y the loop's gain tends to −1/2."""
    np.savez("direct.npz", A=-1.0, B=1.0, C=1.0, D=-0.5)
    margins = design.assess("direct.npz", -1).margins
    assert margins["gain"]["up"] == pytest.approx(2) and margins["gain_frequency"]["up"] == np.inf
    assert margins["sensitivity_peak"] == pytest.approx(2)
    np.savez("direct.npz", A=-1.0, B=1.0, C=1.0, D=2.0)
    margins = design.assess("direct.npz", -1).margins
    assert margins["delay"] == 0 and margins["sensitivity_peak"] == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="not well posed"):
        design.assess("direct.npz", 0.5)


def test_a_growing_mode_that_no_device_touches_is_found(route):
    mass, stiffness, _ = line(even(41))
    hidden = [[0.01, 900], [-900, 0.01]]
    E, A = blocks(mass, np.eye(2)), blocks(-stiffness, hidden)
    problem = fem.LQG(fem.System(E, A, B=units_at(42, 5), C=units_at(42, 30).T))
    found = design.assess(problem, (-1, 1, -1))
    assert found.stable is False and "no optimal controller" in found.explanation
    assert abs(found.eigenvalues[0].imag) == pytest.approx(900)


def test_a_controller_from_a_coarse_mesh_is_judged_on_a_fine_one():
    def on(cells):
        mass, stiffness, _ = line(even(cells), ends=True)
        system = fem.System(mass, mass - stiffness, units_at(cells + 1, 0), units_at(cells + 1, -1))
        return fem.LQG(system, Q=mass, G=mass @ np.ones(cells + 1), R=1e-3, V=4e-4)

    controller = design.design(on(8), order=2).controller
    found = design.assess(on(4000), controller)
    exact = design.assess(DATA / "spillover.toml", controller, confirm=False)
    assert found.cost == pytest.approx(exact.cost, rel=1e-6)
    assert found.eigenvalues == pytest.approx(exact.eigenvalues, rel=1e-5)
    assert found.margins["phase"] == pytest.approx(exact.margins["phase"], rel=1e-6)


def test_a_model_file_with_a_feedthrough_in_both_commands():
    problem, standard = heated_plate()
    E, A, B, C = problem.system.matrices()
    standard.F = np.array([[0.1, 0], [0.02, -0.3]])
    weights = {"Q": E, "R": standard.R, "V": standard.V, "cells": 11}
    scipy.io.savemat("plate.mat", {"M": E, "A": A, "B": B, "C": C, "D": standard.F} | weights)
    made = rodlqg("design", "plate.mat", "--order", "2", "--read", "E=M")
    assert made.returncode == 0 and "keeps the full model stable" in " ".join(made.stdout.split())
    run = rodlqg("assess", "plate.mat", "results/controller.mat", "--json", "--read", "E=M")
    found, matrices = (
        json.loads(run.stdout),
        json.loads(Path("results/controller.json").read_text()),
    )
    assert found["cost"] == pytest.approx(standard.cost(Controller(**matrices)), rel=1e-8)
    assert "D is a feedthrough, so y = C z + D u." in found["notes"]
    assert "the full model" in Path("results/assessment.html").read_text(encoding="utf-8")


def test_refusals():
    mass, stiffness, _ = line(even(5))
    point = units_at(4, 1)
    with pytest.raises(InputError, match="has no sensor"):
        design.design(fem.LQG(fem.System(mass, -stiffness, B=point), Q=mass))
    with pytest.raises(InputError, match="has no actuator"):
        design.plant(fem.LQG(fem.System(mass, -stiffness, C=point)))
    system = fem.System(mass, -stiffness, B=point, C=point)
    with pytest.raises(InputError, match=r"fem\.LQG\(system\)"):
        design.design(system)
    with pytest.raises(InputError, match=r"D is 2 × 2, .* 1 sensor\(s\) and 1 actuator"):
        design.assess(fem.LQG(system), np.eye(2))
    with pytest.raises(InputError, match="finite complex"):
        design.plant(fem.LQG(system)).transfer([1j, np.inf])
    np.savez("blind.npz", A=-dense(stiffness), B=point, Q=np.eye(4))
    with pytest.raises(InputError, match="has no sensor: give it C"):
        design.design("blind.npz")
    with pytest.raises(InputError, match="for a model file"):
        design.plant("example3", read={"E": "M"})


ONE = load_case(DATA / "spillover.toml")
S = np.array([0.1j, 1 + 2j, 50j])


@pytest.mark.parametrize(
    "source",
    [
        control.tf([-2, -3], [1, 5, 0]),
        control.tf([-2, -3, 0], [1, 5, 0, 0]),
        scipy.signal.TransferFunction([-2, -3], [1, 5, 0]),
        scipy.signal.ZerosPolesGain([-1.5], [0, -5], -2),
        {"num": [0, -4, "-6"], "DEN": [2, 10, 0], "Ts": 0},
        "lag.mat",
    ],
    ids=lambda source: type(source).__name__,
)
def test_a_transfer_function_is_taken_as_it_is(source):
    scipy.io.savemat("lag.mat", {"num": [-2, -3], "den": [1, 5, 0]})
    controller = load_controller(source, ONE)
    assert controller.order == 2 and controller.notes[0].startswith("Read num and den")
    assert controller.transfer(S).ravel() == pytest.approx(-(2 * S + 3) / (S**2 + 5 * S), rel=1e-12)


def test_an_integrator_that_entries_share_is_one_state():
    plant, s = design.plant(heated_plate()[0]), control.tf("s")
    rows = [[-30 - 1 / s, -2 / (s * (s + 1))], [-3 / s + 1 / (s + 7), -6 / s - 30]]
    given = control.tf(
        [[x.num[0][0] for x in row] for row in rows], [[x.den[0][0] for x in row] for row in rows]
    )
    controller = load_controller(given, plant)
    assert (np.abs(controller.schur.poles) < 1e-9).sum() == 1
    assert relative(controller.transfer(S), np.moveaxis(given(S), 2, 0)) < 1e-10


def test_sampled_entries_share_their_integrator():
    """Four filters of one integral, whose polynomials round its pole at 1 each in their own way."""
    lags = np.array([[0.3, 0.7], [0.9, 0.1]])
    given = control.tf(
        [[[1 - lag] for lag in row] for row in lags],
        [[np.poly([1, lag]) for lag in row] for row in lags],
        0.1,
    )
    controller = load_controller(given, design.plant(heated_plate()[0]))
    assert controller.dt == 0.1 and (np.abs(controller.poles) < 1e-6).sum() == 1
    assert relative(controller.transfer(S / 100), np.moveaxis(given(np.exp(S / 1000)), 2, 0)) < 1e-7


def test_a_driven_end_has_a_reduced_model():
    s = 1j * np.geomspace(1e-2, 1e5, 500)
    small, k = design.plant("backstepping").reduced(error=1e-6), np.sqrt(s - 15)
    gaps = small.to_control()(s) + k / np.sinh(k)
    assert np.abs(gaps).max() <= small.error * small.peak and small.error <= 1e-6


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (control.tf([1, 0], [1]), "ideal derivative"),
        ({"num": [1], "den": [1, -0.5], "dt": 0.1, "variable": "z^-1"}, "also has variable"),
        ({"num": [1], "den": [0, 0]}, "den is zero"),
        ({"num": [1], "den": [1, 1], "delay": 0.2}, "delay"),
        ({"num": [[[1], [2]]], "den": [[[1, 1]], [[1, 2]]]}, "1 × 2 polynomials, but den has 2"),
        ({"num": [[[1], [2]]], "den": [1, 1]}, "1 sensor"),
    ],
)
def test_a_transfer_function_that_is_no_controller(source, message):
    with pytest.raises(InputError, match=message):
        load_controller(source, ONE)


@pytest.mark.slow
def test_on_two_ranks():
    run = script(__file__, ranks=2)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    agrees_with_dense_algebra("white plate")
    fem.pencil.SMALL = fem.pencil.MIDDLING = 0
    for each in ("plate", "circuit"):
        agrees_with_dense_algebra(each)
