"""Each command once, for `make test-oldest`. Its name keeps it out of the other sets of tests."""

import json
import re
from pathlib import Path

import pytest
from commands import rodlqg, rodlqg_json
from rods import DATA

SLOWEST = -1.412251134  # of example1
TABLE = "h,regulator_eigenvalue_1\n0.1,-1.42225113\n0.05,-1.41475113\n0.025,-1.41287613\n"
SPILLOVER = DATA / "spillover.toml"


def slowest(data):
    return data["regulator"]["eigenvalues"][0][0]


def independent(case):
    return slowest(json.loads((DATA / f"{case}.json").read_text()))


def stored(name):
    return json.loads(Path("results", name).read_text(encoding="utf-8"))


def printed(*arguments):
    """The summary, which --json would skip."""
    run = rodlqg(*arguments)
    assert run.returncode == 0, run.stderr
    return run.stdout


def cases():
    assert "example3" in printed("cases")


def reference():
    assert f"{SLOWEST}" in printed("reference", "example1")
    for case in ("hotspot", "reactor", "plate"):  # each has a method of its own
        found = slowest(rodlqg_json("reference", case))
        assert found == pytest.approx(independent(case), rel=1e-7)


def solve():
    assert slowest(rodlqg_json("solve", "example1", ranks=2)) == pytest.approx(SLOWEST, abs=1e-9)
    for case, accuracy in (("reactor", 1e-3), ("plate", 1e-2)):
        found = slowest(rodlqg_json("solve", case, "--degree", 2, "--cells", 16))
        assert found == pytest.approx(independent(case), rel=accuracy)


def verify():
    assert "converge" in printed("verify", "example3", "--degrees", 2)
    assert stored("results.json")["passed"]
    assert rodlqg_json("verify", "plate", "--degrees", 1)["passed"]


def audit():
    printed("audit")
    assert stored("audit.json")["passed"]


def test_the_commands_work_on_hardware():
    assert "holds its setpoints" in printed("design", "rig")
    run = rodlqg_json("simulate", "rig", "--controller", "results/controller.json", "--load", 1)
    assert run["step"]["steady_error"] < 1e-3
    Path("pi.json").write_text('{"num": [-1.5, -0.004], "den": [1, 0]}')
    assert rodlqg_json("assess", "rig", "pi.json", "--sample-time", 0)["step"]["overshoot"] > 0.3


def grade():
    Path("table.csv").write_text(TABLE)
    printed("grade", "example1", "table.csv", "--order", 2)
    assert stored("grade.json")["passed"]


def export():
    assert rodlqg_json("export", "example1", "--out", "rod.npz")["shapes"]["B"][1] == 2


def riccati():
    printed("export", "example1", "--out", "rod.mat")
    data = rodlqg_json("riccati", "rod.mat", "--out", "gains.npz")
    assert slowest(data) == pytest.approx(SLOWEST, abs=1e-8)


def simulate():
    printed("simulate", "example3")
    assert stored("simulation.json")["passed"]


def assess():
    Path("mine.json").write_text('{"A": -50, "B": 50, "C": -5}')
    printed("assess", SPILLOVER, "mine.json")
    assert stored("assessment.json")["cost"] == pytest.approx(0.373300278845, rel=1e-9)


def design():
    printed("design", SPILLOVER, "--loss", 0.05)
    assert 0 < stored("design.json")["excess"] <= 0.05


def place():
    printed("place", "example1")
    data = stored("placement.json")
    assert data["confirmed"] and data["cost"] < data["initial_cost"]


CHECKS = [audit, design, place, verify, solve, assess, simulate, riccati]
CHECKS += [cases, reference, grade, export]


@pytest.mark.parametrize("check", CHECKS)
def test_the_command_works(check):
    check()


def test_no_command_is_left_out():
    listed = re.findall(r"(?m)^    (\w+)\b", printed("--help"))
    assert sorted(listed) == sorted(check.__name__ for check in CHECKS)
