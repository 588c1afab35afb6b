"""The convergence study: that it passes when it should, and fails when it should."""

import json
import pickle
import weakref
from pathlib import Path

import numpy as np
import pytest
from rods import DATA, named, random_case, random_general_case

from rodlqg import compare, fem
from rodlqg.compare.rod import readings
from rodlqg.fem.domains.rod import RodSystem
from rodlqg.fem.line.space import Space
from rodlqg.model import Actuator, Case, ConvergenceError, Cost, InputError, Rod

SMALL = {"degrees": [1, 2], "cells": [16, 32, 64]}


def test_the_papers_examples_converge_at_twice_the_degree(verification):
    assert verification.passed
    exact = [study for study in verification.studies if study.target == "exact"]
    spectra = [study for study in exact if "eigenvalue" in study.quantity]
    assert len(spectra) == 3 * 6 * 5
    for study in spectra:
        assert study.verdict == "exact" or abs(study.observed_order - 2 * study.degree) < 0.15
        assert study.errors[-1] < study.scale * {1: 4e-4, 2: 4e-7, 3: 4e-11}[study.degree]
        assert abs(study.extrapolation.limit - study.reference) < 1e-6 * study.scale
    for quantity, order in (("gain_l2", lambda p: p + 1), ("kernel", lambda p: 1.5)):
        studies = [study for study in exact if study.quantity == f"regulator_{quantity}"]
        assert len(studies) == 9
        assert all(abs(study.observed_order - order(study.degree)) < 0.15 for study in studies)


def test_the_printed_regulator_is_not_reached_but_the_printed_filter_gain_is(verification):
    printed = [study for study in verification.studies if study.target == "paper"]
    assert {s.verdict for s in printed if s.quantity.startswith("regulator")} == {"stalls"}
    assert {s.verdict for s in printed if s.quantity.startswith("filter_gain")} == {"exact"}


@pytest.mark.slow_except("case2")
@pytest.mark.parametrize(
    "case",
    [
        *map(named, ["copper", "hotspot", "unstable"]),
        random_case(13),
        random_case(47),
        random_case(309, 6),
    ],
)
def test_harder_rods_pass(case):
    assert compare.verify(case).passed


def test_points_inside_cells_cap_the_orders():
    result = compare.verify("example2", degrees=[2], cells=[17, 33, 65, 129], aligned=False)
    orders = {s.quantity: s.observed_order for s in result.studies if s.target == "exact"}
    assert result.passed
    assert orders["regulator_eigenvalue_1"] == pytest.approx(3, abs=0.15)
    assert orders["regulator_gain_l2"] == pytest.approx(1.5, abs=0.15)


def test_points_that_move_about_in_their_cells_still_pass():
    assert compare.verify(
        named("copper"), degrees=[2], cells=[16, 32, 64, 128], aligned=False
    ).passed


def test_a_fault_is_caught_on_unaligned_meshes_too(monkeypatch):
    monkeypatch.setattr(*scaled(Space, "assemble_mass", 1.001))
    assert not compare.verify("example2", degrees=[2], aligned=False).passed


def scaled(owner, name, factor):
    original = getattr(owner, name)
    return owner, name, lambda *arguments: original(*arguments) * factor


@pytest.mark.parametrize(
    "fault",
    [
        scaled(RodSystem, "sources", np.array([[1], [2], [1]])),
        scaled(RodSystem, "sources", np.array([[1], [1], [0]])),
        scaled(fem.DiscreteRiccati, "gain", -1),
        scaled(Space, "assemble_mass", 1.001),
    ],
    ids=[
        "a delta counted twice",
        "a dropped actuator",
        "a wrong sign",
        "a mass matrix off by 0.1%",
    ],
)
@pytest.mark.parametrize("meshes", [SMALL, {"degrees": [1]}], ids=["given", "chosen"])
def test_a_seeded_fault_turns_the_verdict_red(fault, meshes, monkeypatch):
    monkeypatch.setattr(*fault)
    result = compare.verify("example2", **meshes)
    assert not result.passed and not result.failures
    assert "stalls" in {study.verdict for study in result.studies if study.target == "exact"}


def after(owner, name, change):
    """Apply `change` to each new instance of the class, or to each result of the function."""
    original = getattr(owner, name)

    def faulty(*arguments, **options):
        result = original(*arguments, **options)
        change(arguments[0] if name == "__init__" else result)
        return result

    return owner, name, faulty


def scale_in_place(attribute, factor):
    return lambda item: setattr(item, attribute, getattr(item, attribute) * factor)


@pytest.mark.slow_except("two growing")
@pytest.mark.parametrize(
    "case",
    [named("unstable"), random_case(4), random_case(9)],
    ids=["two growing modes", "gains that cost ten digits", "a weight that varies"],
)
def test_a_millionth_shows_in_every_quantity(case, monkeypatch):
    assert compare.verify(case, degrees=[3]).bias_bound < 1e-6
    for name in ("eigenvalues", "gain", "cost"):
        monkeypatch.setattr(*scaled(fem.DiscreteRiccati, name, 1 + 1e-6))
    monkeypatch.setattr(*after(fem.DenseRiccati, "__init__", scale_in_place("X", 1 + 1e-6)))
    monkeypatch.setattr(*scaled(readings, "compensated_eigenvalues", 1 + 1e-6))
    result = compare.verify(case, degrees=[3], cells=[8, 16, 32, 64, 128])
    caught = {study.quantity for study in result.unpassed}
    sharp = {s.quantity for s in result.studies if not s.quantity.endswith(("l2", "max", "kernel"))}
    assert len(sharp) == 23 and caught >= sharp and not result.failures


def test_a_nodal_gain_that_is_off_on_a_growing_rod(monkeypatch):
    fault = scale_in_place("nodal_gain", 1 + 5e-6)
    monkeypatch.setattr(*after(fem.DiscreteRiccati, "__init__", fault))
    result = compare.verify(Case(rod=Rod(reaction=0.5), actuators=[Actuator(0.3)]), degrees=[3])
    verdicts = {study.quantity: study.verdict for study in result.studies}
    assert verdicts["regulator_gain_l2"] == verdicts["regulator_eigenvalue_1"] == "stalls"


def test_a_compensator_that_misjudges_its_control_does_not_separate(monkeypatch):
    def misjudge(loop):
        loop.inputs[0, 1] *= 1 + 1e-6

    monkeypatch.setattr(*after(fem.rod.riccati, "coupled_loop", misjudge))
    result = compare.verify(named("unstable"), degrees=[3], cells=[16, 32, 64, 128])
    assert {study.quantity[:3] for study in result.unpassed} == {"lqg"}


def test_noise_in_the_coupled_spectrum_does_not_raise_its_floor(monkeypatch):
    random = np.random.default_rng(0)

    def blur(eigenvalues):
        eigenvalues *= random.uniform(0.8, 1.2, 6)

    monkeypatch.setattr(*after(readings, "compensated_eigenvalues", blur))
    result = compare.verify("example3", degrees=[2], cells=[16, 32, 64])
    assert {s.quantity for s in result.unpassed} == {f"lqg_eigenvalue_{k}" for k in range(1, 7)}
    assert max(study.column("floor").max() / study.scale for study in result.unpassed) < 1e-10


def test_results_pickle(verification):
    results = [
        verification,
        compare.verify(random_case(5), degrees=[1], cells=[16, 32]),
        compare.grade("example1", {"h": [0.2, 0.1], "regulator_gain_1": [np.cos, np.cos]}),
        compare.simulate("example3", time=0.1),
        compare.repeat(DATA / "results-format-1.json"),
    ]
    for result in results:
        assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


@pytest.mark.parametrize("error", [ConvergenceError("no luck"), ZeroDivisionError("no luck")])
def test_one_failed_solve_is_reported_and_the_others_are_kept(error, monkeypatch):
    original = fem.DiscreteRiccati.cost

    def fragile(self, initial):
        if self.discretisation.cells == 32:
            raise error
        return original(self, initial)

    monkeypatch.setattr(fem.DiscreteRiccati, "cost", fragile)
    data = compare.verify("example1", degrees=[1], cells=[16, 32, 64]).to_json()
    assert not data["passed"]
    (failure,) = data["failures"]
    assert failure["solve"] == "example1, degree 1, 32 cells" and "no luck" in failure["message"]
    assert data["studies"][0]["cells"] == [16, 64] and data["studies"][0]["verdict"] == "converges"


@pytest.mark.slow
def test_a_stored_study_repeats_and_a_changed_one_does_not():
    compare.write_report(compare.verify(named("unstable"), **SMALL), "old")
    assert compare.repeat("old/results.json").agrees
    data = json.loads(Path("old/results.json").read_text())
    data["studies"][3]["values"][1] *= 1 + 1e-8
    Path("changed.json").write_text(json.dumps(data))
    (difference,) = compare.repeat("changed.json").differences
    assert "regulator_eigenvalue_4" in difference


@pytest.mark.parametrize("name", ["results-format-1.json", "results-format-1-varying.json"])
def test_results_in_format_1_still_repeat(name):
    repetition = compare.repeat(DATA / name)
    assert repetition.agrees and repetition.verification.passed


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "not valid JSON"), ("[]", "not a results.json"), ('{"format": 2}', "its format is 2")],
)
def test_other_files_cannot_be_repeated(content, message):
    Path("other.json").write_text(content)
    with pytest.raises(InputError, match=message):
        compare.repeat("other.json")


def test_a_callable_is_verified_but_cannot_be_repeated():
    result = compare.verify(Case(actuators=[Actuator(0.5)], cost=Cost(np.exp)), degrees=[1])
    assert result.passed
    Path("results.json").write_text(json.dumps(result.to_json()))
    with pytest.raises(InputError, match="Python callable"):
        compare.repeat("results.json")


def test_meshes_are_freed_without_the_garbage_collector():
    """Each holds communicators, of which MPICH has only 2048."""
    import gc

    gc.disable()
    try:
        mesh = fem.Discretisation("example3", 1, 8)
        fem.DiscreteRiccati(mesh, mesh.case.regulator).eigenvalues()
        space, mesh = weakref.ref(mesh.system.space), None
        assert space() is None
    finally:
        gc.enable()


def test_a_system_is_no_case():
    with pytest.raises(InputError, match="expected a Case"):
        compare.verify(fem.System(np.eye(1), -np.eye(1), B=np.ones((1, 1))))


@pytest.mark.slow
def test_refining_does_not_forgive_a_millionth(monkeypatch):
    for name in ("eigenvalues", "gain", "cost"):
        monkeypatch.setattr(*scaled(fem.DiscreteRiccati, name, 1 + 1e-6))
    result = compare.verify(random_general_case(1), degrees=[3])
    caught = {study.quantity for study in result.unpassed}
    sharp = {f"{part}_eigenvalue_{k}" for part in ("regulator", "filter") for k in range(1, 7)}
    assert caught >= sharp | {"regulator_cost", "regulator_gain_moments", "filter_gain_moments"}
