"""An end whose temperature is set, or whose flux is read, in every command."""

from dataclasses import replace

import numpy as np
import pytest
from rods import complex_list, each_relative, random_driven_case, reference, relative
from scipy.optimize import brentq

from rodlqg import analytic, compare, design, fem
from rodlqg.fem.domains.rod import ends
from rodlqg.fem.rod import lifted_gain
from rodlqg.model import (
    Actuator,
    Case,
    InputError,
    Rod,
    Sensor,
    case_from_dict,
    case_to_dict,
    load_case,
)

CASE = load_case("backstepping")
REGULATOR = replace(CASE, sensors=[])


@pytest.mark.parametrize("solve", [analytic.solve, pytest.param(fem.solve, marks=pytest.mark.slow)])
def test_the_stored_numbers(solve):
    """Theirs are furthest off at the ends, where the gains are known: −q/2R, and 0."""
    stored = reference("backstepping")
    found = solve(CASE, at=stored["x"])
    for name, part in found.parts.items():
        assert each_relative(part.eigenvalues, complex_list(stored[name]["eigenvalues"])) < 1e-12
        assert relative(part.gain[:, 1:-1], np.array(stored[name]["gain"])[:, 1:-1]) < 1e-11
    assert found.regulator.gain[0, [0, -1]] == pytest.approx([0, -0.5], abs=1e-8)
    assert found.filter.gain[0, [0, -1]] == pytest.approx([0, 0], abs=1e-7)


def test_the_slowest_eigenvalue_is_a_root_of_the_closed_form():
    def determinant(s):
        a, b = np.sqrt(s - 15 + 0j), np.sqrt(-s - 15 + 0j)
        return (1 + (a / np.tanh(a) - b / np.tanh(b)) / (a**2 - b**2)).real

    exact = analytic.ExactRiccati(CASE.regulator)
    assert exact.eigenvalues(1)[0] == pytest.approx(brentq(determinant, -9, -5.2), rel=1e-12)
    assert exact.cost("sin(pi*x)") == pytest.approx(0.353272399414, abs=1e-12)


def test_the_transfer_function_from_end_to_end():
    s = np.array([0.5j, 3 + 40j, -7.0])
    k = np.sqrt(s - 15)
    assert design.plant(CASE).transfer(s)[:, 0, 0] == pytest.approx(-k / np.sinh(k), rel=1e-11)


def test_verify_shows_the_lifting_at_half_an_order():
    result = compare.verify(REGULATOR, degrees=[1])
    orders = {study.quantity: study.observed_order for study in result.studies}
    assert result.passed and orders["regulator_gain_lifted"] == pytest.approx(0.5, abs=0.03)
    assert orders["regulator_gain_l2"] > 1.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_verify_passes_on_general_rods(seed):
    assert compare.verify(random_driven_case(seed), degrees=[1, 2]).passed


@pytest.mark.slow
def test_a_flux_that_ignores_the_flow_loses_its_order(monkeypatch):
    case = Case(rod=Rod(velocity=8.0, left="dirichlet"), sensors=[Sensor(0.0, reads="flux")])
    assert compare.verify(case, degrees=[3], cells=[8, 16, 32, 64]).passed
    right = ends.Ends.of
    monkeypatch.setattr(ends.Ends, "of", lambda *given: replace(right(*given), outflows=0))
    assert not compare.verify(case, degrees=[3], cells=[8, 16, 32, 64]).passed


def test_grade_names_a_lifting():
    cells = [16, 32, 64, 128]
    gains = [lifted_gain(fem.Discretisation(REGULATOR, 1, n), 1e-9) for n in cells]
    table = {
        "cells": cells,
        "regulator_gain_1": [lambda x, gain=gain: gain(x)[0] for gain in gains],
        "regulator_gain_1(1)": [gain(np.ones(1))[0, 0] for gain in gains],
        "regulator_gain_1(0.5)": [gain(np.full(1, 0.5))[0, 0] for gain in gains],
    }
    limits = {
        each.quantity: each.limit for each in compare.grade(REGULATOR, table, order=1).studies
    }
    assert limits.pop("regulator_gain_1(0.5)") is None and set(limits.values()) == {"lifting"}


@pytest.mark.slow
def test_controllers_runs_and_placements():
    found = design.design(CASE).assessment
    assert found.excess < 0.01 and found.confirmation["agrees"]
    assert compare.simulate(CASE).passed
    placed = design.place(replace(CASE, sensors=[Sensor(0.2, noise=0.5)]))
    assert placed.confirmed and placed.actuators == (1.0,) and placed.cost < placed.initial_cost


def test_the_keys_are_stored_only_where_they_are_used():
    assert case_from_dict(case_to_dict(CASE), CASE.name) == CASE
    assert "sets" not in case_to_dict(load_case("example3"))["actuators"][0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"actuators": [Actuator(0.5, sets="temperature")]}, 'only at an end that is "dirichlet"'),
        ({"actuators": [Actuator(span=(0.9, 1), sets="temperature")]}, "only at an end"),
        ({"rod": Rod(left="dirichlet")}, r"actuators\[1\].sets"),
        ({"sensors": [Sensor(1.0, reads="flux")]}, "make that flux infinite"),
        ({"sensors": [Sensor(0.0)]}, 'add reads = "flux"'),
        ({"sensors": [Sensor(0.5, reads="velocity")]}, "a rod takes 'temperature' or 'flux'"),
    ],
)
def test_what_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        replace(CASE, **changes)
