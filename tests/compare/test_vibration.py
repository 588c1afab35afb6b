"""Strings and beams in every command."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from commands import rodlqg_json, script
from dense_plants import dense
from rods import complex_list, each_relative, reference, relative
from structures import random_beam, random_string

from rodlqg import analytic, compare, design, fem
from rodlqg.fem.riccati.dense import DenseEquation
from rodlqg.fem.riccati.solvability import obstacles
from rodlqg.fem.structure import forms
from rodlqg.model import Damping, InputError, String, VibrationCost, load_case

STRING, CANTILEVER = load_case("string"), load_case("cantilever")
RINGING = replace(STRING, string=String(damping=Damping(0.1)), cost=VibrationCost(0, 10))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["string", "cantilever"])
def test_solve_meets_the_stored_numbers(name):
    stored = reference(name)
    data = rodlqg_json("solve", name, "--at", *map(str, stored["x"]))
    for part in ("regulator", "filter"):
        found, own = data[part], stored[part]
        assert each_relative(*(complex_list(x["eigenvalues"]) for x in (found, own))) < 1e-8
        for kind in ("gain", "velocity_gain"):
            assert relative(found[kind], own[kind]) < max(own["gain_uncertainty"], 1e-8)
    assert np.diff(np.abs(complex_list(data["lqg"]["eigenvalues"]))).min() >= 0


@pytest.mark.slow_except("string")
@pytest.mark.parametrize(
    "case",
    [STRING, CANTILEVER, RINGING, random_string(1), random_beam(1)],
    ids=lambda c: c.name + "0" * (c is RINGING),
)
def test_verify_passes(case):
    result = compare.verify(case, degrees=[1])
    order = 2 * case.body.order
    eigenvalues = [study for study in result.studies if study.quantity.endswith("eigenvalue_5")]
    assert result.passed and eigenvalues[0].observed_order == pytest.approx(order, abs=0.2)
    assert "velocity gain" in compare.write_report(result, "out").read_text(encoding="utf-8")


@pytest.mark.slow_except("a stiffer body")
@pytest.mark.parametrize("fault", ["a stiffer body", "a force beside its place", "a weaker load"])
def test_a_fault_in_the_elements_turns_verify_red(monkeypatch, fault):
    case, right = replace(CANTILEVER, sensors=[]), forms.StructureForms.values_at
    if fault == "a stiffer body":
        monkeypatch.setattr(forms, "_without_springs", lambda stiffness, *_: 1.0001 * stiffness)
    elif fault == "a force beside its place":
        moved = lambda self, x: right(self, x + 1e-5 * (len(x) == 1))  # noqa: E731
        monkeypatch.setattr(forms.StructureForms, "values_at", moved)
    else:
        case, assemble = replace(STRING, actuators=[]), forms.assemble_load
        monkeypatch.setattr(forms, "assemble_load", lambda form: 0.999 * assemble(form))
    result = compare.verify(case, degrees=[2], cells=[8, 16, 32, 64])
    assert not result.failures and "stalls" in {study.verdict for study in result.studies}


def test_an_export_is_solved_by_scipy_and_by_riccati():
    rodlqg_json("export", "string", "--degree", "2", "--cells", "8", "--out", "string.mat")
    data = scipy.io.loadmat("string.mat", spmatrix=False)
    E, A, Q = (data[letter].toarray() for letter in "EAQ")
    A, B = np.linalg.solve(E, A), np.linalg.solve(E, data["B"])
    X = scipy.linalg.solve_continuous_are(A, B, Q, data["R"])
    assert relative(data["K"], -np.linalg.solve(data["R"], B.T @ X)) < 1e-8
    rodlqg_json("riccati", "string.mat", "--out", "gains.mat")
    assert relative(scipy.io.loadmat("gains.mat")["L"], data["L"]) < 1e-8


def test_grade_takes_both_gains_and_sorts_by_modulus():
    rows = []
    for cells in (10, 20, 40):
        mesh = fem.StructureDiscretisation(replace(STRING, sensors=[]), 1, cells)
        data = fem.export(mesh)
        loop = scipy.linalg.eigvals(data["A"] + data["B"] @ data["K"], data["E"].toarray())
        gain, velocity = data["K_nodal"][0, np.isclose(data["x"], 0.3)]
        gains = {"regulator_gain_1(0.3)": gain, "regulator_velocity_gain_1(0.3)": -velocity}
        rows.append({"cells": cells, "regulator_eigenvalues": loop} | gains)
    studies = {study.quantity: study for study in compare.grade(STRING, rows, order=2).studies}
    assert studies.pop("regulator_velocity_gain_1(0.3)").limit == "opposite-sign"
    assert len(studies) == 7 and all(study.passed for study in studies.values())
    with pytest.raises(InputError, match="a rod has no velocity gain"):
        compare.grade("example1", rows)


@pytest.mark.slow_except("string")
@pytest.mark.parametrize("case", [STRING, CANTILEVER, RINGING], ids=["string", "beam", "ringing"])
def test_finite_elements_confirm_a_design(case):
    found = design.design(case, loss=0.05).assessment
    assert found.stable and found.excess <= 0.05 and found.confirmation["agrees"]
    assert found.optimal_cost == pytest.approx(analytic.solve(case).mean_cost, rel=1e-10)


def test_collocated_velocity_feedback_is_stable_with_one_sign_only():
    case = replace(STRING, sensors=[replace(STRING.sensors[0], position=0.3, reads="velocity")])
    damped, driven = (design.assess(case, gain) for gain in (-0.8, 0.8))
    assert damped.stable and damped.margins["gain"]["up"] == np.inf
    assert driven.stable is False and driven.confirmation["agrees"]
    assert driven.eigenvalues.real.max() == driven.slowest.real > 0


@pytest.mark.slow
def test_a_plucked_string_comes_to_rest_and_a_noisy_one_has_its_cost():
    controller = design.design(STRING, loss=0.05, confirm=False).controller
    run = compare.simulate(STRING, controller=controller, initial="x*(1 - x)")
    assert run.trajectory.readings[0, 0] == pytest.approx(0.65 * 0.35, rel=1e-6)
    assert run.passed and np.abs(run.trajectory.readings[-1]).max() < 1e-3
    assert compare.simulate(STRING, controller=controller, noise=True).mean_cost.passed
    with pytest.raises(InputError, match="must be 0 at x = 0"):
        compare.simulate(STRING, controller=controller, initial="1")


@pytest.mark.slow
def test_spillover_makes_the_second_mode_grow_on_a_mesh_too():
    demo = runpy.run_path(str(Path(__file__).parents[2] / "demos" / "spillover.py"))
    (a, L, K), data = demo["controller_for"](1), demo["data"]
    loop = np.block([[demo["A"], data["B"] @ K], [L @ data["C"], a]])
    values = scipy.linalg.eigvals(loop, scipy.linalg.block_diag(demo["E"], np.eye(2)))
    found = design.assess(demo["case"], (a, L, K))
    assert found.stable is False and demo["found"].stable
    assert found.slowest.real == pytest.approx(values.real.max(), rel=1e-5)


@pytest.mark.slow
def test_on_two_ranks():
    run = script(__file__, ranks=2)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    found = fem.solve(CANTILEVER, degree=3, cells=16, at=[0.4])
    exact = analytic.solve(CANTILEVER, at=[0.4])
    assert relative(found.regulator.velocity_gain, exact.regulator.velocity_gain) < 1e-6
    assert each_relative(found.filter.eigenvalues, exact.filter.eigenvalues) < 1e-8


def test_a_short_stretch_between_devices_is_not_halved_for_ever():
    near = replace(CANTILEVER.sensors[0], position=CANTILEVER.actuators[0].position * 1.02)
    widths = fem.StructureDiscretisation(replace(CANTILEVER, sensors=[near]), 1, 64).layout.widths
    assert widths.min() == pytest.approx(CANTILEVER.actuators[0].position * 0.02)


@pytest.mark.slow
def test_a_fine_beam_is_solved_to_the_digits_that_its_matrices_hold():
    with pytest.raises(InputError, match="degree 4 takes at most 450"):
        fem.solve(CANTILEVER, cells=512)
    exact, found = analytic.solve(CANTILEVER), fem.solve(CANTILEVER, degree=1, cells=700)
    for part in ("regulator", "filter"):
        assert each_relative(found.parts[part].eigenvalues, exact.parts[part].eigenvalues) < 1e-4


@pytest.mark.slow
def test_dense_algebra_takes_no_lightly_damped_mode_of_a_fine_beam_for_a_neutral_one():
    mesh = fem.StructureDiscretisation(CANTILEVER, 1, 400)
    E, A, B, Q = (dense(mesh.matrices[letter]) for letter in "EABQ")
    equation = DenseEquation(E, A, B, 0 * B, Q, np.zeros((0, len(E))), 0.0)
    assert len(equation.marginal) and not list(obstacles(equation))
