"""`verify` on a plate: it passes, shows both orders, and turns red on seeded faults."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import ufl
from commands import rodlqg, rodlqg_json
from plates import OBLONG

from rodlqg import compare, fem
from rodlqg.compare.plate.rule import PlateRule
from rodlqg.fem.plate import discretisation
from rodlqg.fem.runtime import MPI, dolfinx
from rodlqg.model import Actuator, Cost, Disturbance, Plate, PlateCase, Robin, Sensor

FAULT = 1 + 1e-3


@pytest.mark.slow
def test_the_built_in_plate_passes_on_two_ranks_with_the_serial_numbers():
    options = ("--degrees", 1, "--cells", 16, 32, 64, "--ranks-per-solve", 2, "--out", "two")
    data = rodlqg_json("verify", "plate", *options, ranks=2)
    orders = {(s["case"], s["quantity"]): s["observed_order"] for s in data["studies"]}
    assert 1.5 < orders["plate (even)", "regulator_cost"] < 1.8  # h² log h
    assert 0.9 < orders["plate (even)", "regulator_gain_l2"] < 1.1
    assert 1.85 < orders["plate", "regulator_cost"] < 2.1
    assert 1.3 < orders["plate", "regulator_gain_l2"] < 1.6
    repetition = compare.repeat("two/results.json")
    assert data["passed"] and repetition.agrees and repetition.largest_difference < 1e-9
    page = Path("two/report.html").read_text(encoding="utf-8")
    assert "on graded meshes" in page and "on even meshes" in page and page.count("<img") == 3


def study(case=OBLONG, **options):
    return compare.verify(case, **{"degrees": [3], "cells": [8, 16, 32]} | options)


@pytest.mark.slow
def test_an_oblong_plate_passes_and_is_stored_whole():
    result = study(degrees=[2], cells=None)
    assert result.passed and result.bias_bound < 1e-3
    compare.write_report(result, "out")
    stored = json.loads(Path("out/results.json").read_text())["cases"]
    assert [case["graded"] for case in stored] == [True, False]
    assert stored[0]["case"]["plate"]["top"] == {"robin": -0.3}


def test_devices_inside_cells_pass():
    result = study(replace(OBLONG, sensors=[]), degrees=[1], cells=[9, 17, 33, 65], aligned=False)
    assert result.passed and len(result.runs) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrong",
    [
        {"plate": replace(OBLONG.plate, diffusivity=0.7 * FAULT)},
        {"plate": replace(OBLONG.plate, right=Robin(0.9 * FAULT))},
        {"plate": replace(OBLONG.plate, top="neumann", bottom=Robin(-0.3))},
        {"actuators": [OBLONG.actuators[0], replace(OBLONG.actuators[1], gain=-0.5 / 4)]},
        {"actuators": [Actuator((0.43 * FAULT, 0.31), 1.5), OBLONG.actuators[1]]},
    ],
    ids=["conductivity", "robin", "edges swapped", "a quarter in the corner", "position"],
)
def test_a_seeded_fault_turns_the_verdict_red(wrong, monkeypatch):
    """The elements get another plate than the series."""
    monkeypatch.setattr(discretisation, "load_case", lambda case: replace(case, **wrong))
    result = study(replace(OBLONG, sensors=[]))
    assert not result.passed and "stalls" in {each.verdict for each in result.unpassed}


def test_a_fault_in_the_weight_turns_it_red(monkeypatch):
    right = discretisation.PlateForms.local_weight
    monkeypatch.setattr(
        discretisation.PlateForms, "local_weight", lambda forms, q: right(forms, q * FAULT)
    )
    assert not study(replace(OBLONG, sensors=[])).passed


def test_the_rule_integrates_a_logarithm_at_a_device():
    """Over the unit square, ∫ log r from a corner is (log 2 − 3 + π/2)/2."""
    rule = PlateRule.of(PlateCase(actuators=[Actuator((0, 0))], cost=Cost(1)).regulator)
    radii = np.hypot(*rule.points.T)
    assert rule.weights @ np.log(radii) == pytest.approx((np.log(2) - 3 + np.pi / 2) / 2, rel=2e-3)
    assert rule.weights @ (radii < 1e-4) == pytest.approx(np.pi * 1e-8 / 4, rel=0.12)


@pytest.mark.slow_except("reference")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reference plate --at 0.5", "on a plate is X:Y"),
        ("reference example1 --at 0.5:0.5", "on a rod is one number"),
        ("reference plate --at 1/4:0,25", "infinite at (0.25, 0.25)"),
        ("solve twins.toml", "repeated"),
        ("export twins.toml --out twins.mat", "repeated"),
        ("verify twins.toml", "repeated"),
    ],
)
def test_commands_refuse_with_the_reason(arguments, message):
    Path("twins.toml").write_text("[plate]\nreaction = 12\n[[actuators]]\nposition = [0.1, 0.3]")
    run = rodlqg(*arguments.split())
    assert run.returncode == 2 and message in run.stderr


def test_plain_linear_elements_pass_at_second_order():
    """The cost's error has a logarithm, and seems to fall at order 1.3 on these meshes."""

    def solver(cells):
        mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        z, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        mass, operator = z * v * ufl.dx, -ufl.dot(ufl.grad(z), ufl.grad(v)) * ufl.dx
        system = fem.System.from_forms(
            mass, operator, actuators=[(0.25, 0.25), (0.75, 0.5), (0, 1)]
        )
        regulator = fem.lqr(system, Q=100 * mass, R=[1, 0.25, 1])
        return {"regulator_cost": regulator.cost(np.ones(system.unknowns))}

    (study,) = compare.assert_converges("plate", solver, order=2).studies
    assert study.observed_order < 1.5 and "logarithm" in study.diagnosis


@pytest.mark.slow
def test_an_ordinary_plate_needs_no_large_mesh():
    case = PlateCase(
        plate=Plate((2.64, 4.49), 6.99e-6, 4.42e-6, right="dirichlet", bottom="dirichlet"),
        actuators=[Actuator((1.2, 3.8)), Actuator((1.9, 0.98))],
        sensors=[Sensor((1.7, 3.5), noise=0.244)],
        cost=Cost(control=2.86e8),
        disturbance=Disturbance(strength=4.44e-7),
    )
    result = compare.verify(case, degrees=[2])
    assert result.passed and all(max(run.meshes[2]) <= 64 for run in result.runs)
