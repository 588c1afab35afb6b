"""What follows when the finite elements and the exact rod differ."""

import json
import math

import numpy as np
import pytest
import scipy.optimize
from rods import DATA, random_general_case

from rodlqg import compare, design
from rodlqg.compare.report.controller_files import assessment_files
from rodlqg.compare.wording.controllers import of_assessment
from rodlqg.fem import rod
from rodlqg.fem.rod import elements
from rodlqg.fem.rod.controlled_loop import GradedMesh
from rodlqg.model import Actuator, Case, Controller, ConvergenceError, Sensor

SPILLOVER = DATA / "spillover.toml"
STABLE, UNSTABLE = (-50, 50, -5), (-82.64858304, 51.009999, -32.63858404)
NOTE = "The <b>delay</b> was not read."


@pytest.fixture
def spoil(monkeypatch):
    """Makes the elements mirror their slowest eigenvalues in the axis, or scale their cost."""
    right = elements.controlled

    def with_fault(mirrored=False, factor=1.0):
        def faulty(mesh, controller):
            values, cost = right(mesh, controller)
            values[:2] = -values[:2].conj() if mirrored else values[:2]
            return values, factor * cost

        monkeypatch.setattr(elements, "controlled", faulty)

    return with_fault


@pytest.mark.parametrize("controller", [STABLE, pytest.param(UNSTABLE, marks=pytest.mark.slow)])
def test_routes_that_disagree_about_stability_give_no_verdict(spoil, controller):
    spoil(mirrored=True)
    found = design.assess(SPILLOVER, controller)
    assert found.stable is None and math.isnan(found.cost) and not found.margins
    assert "disagree about stability" in found.explanation
    assert of_assessment(found)[0].startswith("There is no verdict")
    files = assessment_files(found)
    page, data = files["assessment.html"], json.loads(files["assessment.json"])
    assert "<h1>There is no verdict" in page and 'class="failed"' in page
    assert data["stable"] is data["cost"] is data["excess"] is None
    assert data["confirmation"]["disputed"][0] == "stability" and not data["confirmation"]["agrees"]


def test_design_withholds_a_disputed_controller(spoil):
    spoil(mirrored=True)
    with pytest.raises(ConvergenceError, match=r"withheld.*disagree about stability"):
        design.design(SPILLOVER, order=1)


@pytest.mark.slow
def test_a_run_under_a_disputed_controller_fails(spoil):
    spoil(mirrored=True)
    result = compare.simulate(SPILLOVER, controller=STABLE)
    data = result.to_json()
    assert (data["passed"], data["stable"]) == (False, None) and "no verdict" in data["warnings"][0]
    assert "no verdict" in compare.write_report(result, "run").read_text(encoding="utf-8")


@pytest.mark.parametrize("factor", [1.001, math.inf])
def test_a_disputed_cost_is_in_the_first_line(spoil, factor):
    spoil(factor=factor)
    found = design.assess(SPILLOVER, STABLE)
    assert found.stable and found.confirmation["disputed"] == ["cost"]
    assert of_assessment(found)[0].endswith("But finite elements do not confirm the cost.")


@pytest.mark.parametrize("factor", [1 - 1e-10, 1, 1 + 1e-10])
def test_a_loop_at_its_critical_gain_raises_no_false_alarm(factor):
    """G = 1/(k sinh k) with k = a (1 + i) is first real and negative where tan a = −tanh a."""
    a = scipy.optimize.brentq(lambda a: np.tan(a) + np.tanh(a), 2, 3, xtol=1e-15)
    gain = (a * (1 + 1j) * np.sinh(a * (1 + 1j))).real
    found = design.assess(Case(actuators=[Actuator(0.0)], sensors=[Sensor(1.0)]), factor * gain)
    assert found.stable is (factor < 1) and found.confirmation["agrees"]


@pytest.mark.slow
def test_a_graded_mesh_holds_the_same_rod():
    case = random_general_case(2)
    coarse = rod.coarse_mesh(case)
    graded = GradedMesh(coarse, 1e10 * case.rod.rate)
    m, p = len(case.actuators), len(case.sensors)
    lag = Controller([[-case.rod.rate]], np.ones((1, p)), np.zeros((m, 1)), np.zeros((m, p)))
    values, expected = (elements.controlled(mesh, lag)[0] for mesh in (graded, coarse))
    assert (
        len(values) == graded.unknowns + 1 and graded.layout.widths.min() < 1e-5 * case.rod.length
    )
    assert values[:4] == pytest.approx(expected[:4], rel=1e-6)


@pytest.mark.slow
def test_the_notes_on_a_controller_are_shown_as_text():
    controller = Controller([[-50]], [[50]], [[-5]], [[0]], (NOTE,))
    found = design.assess(SPILLOVER, controller, confirm=False)
    run = compare.simulate(SPILLOVER, controller=controller)
    assert NOTE in of_assessment(found) and NOTE in run.remarks
    for result in (found, run):
        assert NOTE in result.to_json()["notes"]
        page = compare.write_report(result, "out").read_text(encoding="utf-8")
        assert "The &lt;b&gt;delay&lt;/b&gt; was not read." in page
