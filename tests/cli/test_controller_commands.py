"""`assess`, `design`, `place` and `simulate --controller`, as their users run them."""

import json
from pathlib import Path

import pytest
from commands import rodlqg, rodlqg_json
from rods import DATA

from rodlqg import compare, design
from rodlqg.model import InputError

SPILLOVER = DATA / "spillover.toml"
ONE_MODE = {"A": -82.64858304, "B": 51.009999, "C": -32.63858404}
SLOW = {"A": -50, "B": 50, "C": -5}
NO_STACK = "sys.modules.update(dolfinx=None, mpi4py=None, petsc4py=None, slepc4py=None)"


def saved(controller):
    Path("mine.json").write_text(json.dumps(controller))
    return "mine.json"


def test_an_unstable_loop_has_no_cost_and_exits_1():
    data = rodlqg_json("assess", SPILLOVER, saved(ONE_MODE), status=1)
    assert not data["stable"] and data["cost"] is None and data["confirmation"]["agrees"]
    assert data["eigenvalues"][0] == pytest.approx([1.874031, 11.157268], abs=1e-6)


@pytest.mark.slow
def test_assess_needs_no_dolfinx():
    data = rodlqg_json("assess", SPILLOVER, saved(SLOW), before=NO_STACK)
    assert data["cost"] == pytest.approx(0.373300278845, rel=1e-9) and not data["confirmation"]
    assert Path("results/assessment.html").exists()


def test_elements_that_disagree_say_so(monkeypatch):
    from rodlqg.fem.rod import elements as rod

    right = rod.controlled
    monkeypatch.setattr(
        rod, "controlled", lambda *given: (right(*given)[0], 1.001 * right(*given)[1])
    )
    assert "do not confirm" in design.assess(SPILLOVER, SLOW).confirmation["summary"]


def test_a_designed_controller_is_assessed_and_simulated():
    found = rodlqg_json("design", SPILLOVER, "--loss", 0.05, "--out", "mine")
    assert found["stable"] and 0 < found["excess"] <= 0.05 and found["confirmation"]["agrees"]
    assert len(found["controller"]["A"]) == found["order"]
    assert design.assess(SPILLOVER, "mine/controller.mat").cost == pytest.approx(found["cost"])
    run = rodlqg_json("simulate", SPILLOVER, "--controller", "mine/controller.json", "--noise")
    low, high = run["mean_cost"]["interval"]
    assert run["stable"] and low < found["cost"] < high < 2 * low


@pytest.mark.slow
def test_a_run_under_an_unstable_controller_fails_and_stays_finite():
    result = compare.simulate(SPILLOVER, controller=ONE_MODE)
    assert not result.passed and 10 < abs(result.trajectory.temperature).max() < 1e8
    with pytest.raises(InputError, match="grows without bound"):
        compare.simulate(SPILLOVER, controller=ONE_MODE, time=100)


def test_the_placed_case_has_the_cost_that_place_gives():
    placed = rodlqg_json("place", SPILLOVER, "--move", "actuators", "--within", 0, "1/4")
    # The disturbance is even, so the heater does best as near to the middle as it may come.
    assert placed["actuators"] == pytest.approx([0.25]) and placed["sensors"] == [1]
    assert placed["initial_cost"] == pytest.approx(0.150045323934, rel=1e-9)
    assert rodlqg_json("solve", "results/placed.toml")["mean_cost"] == pytest.approx(placed["cost"])


@pytest.mark.slow_except("design example1", "assess example3")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("place plate", "freely on rods only"),
        ("assess example1 mine.json", "has no sensor"),
        ("design example1", "has no sensor"),
        ("assess example3 mine.json", "mine.json: B is a number"),
    ],
)
def test_refusals_name_the_cause(arguments, message):
    saved(SLOW)
    run = rodlqg(*arguments.split())
    assert run.returncode == 2 and message in run.stderr


@pytest.mark.parametrize(
    "command",
    [
        "assess {} mine.json",
        pytest.param("simulate {} --controller mine.json", marks=pytest.mark.slow),
    ],
)
def test_routes_that_disagree_about_stability_exit_1(command):
    saved(SLOW)
    fault = (
        "from rodlqg.fem.rod import elements as rod; right = rod.controlled\n"
        "rod.controlled = lambda *given: (right(*given)[0] + 100, float('inf'))"
    )
    arguments = (word.format(SPILLOVER) for word in command.split())
    assert rodlqg_json(*arguments, status=1, before=fault)["stable"] is None
