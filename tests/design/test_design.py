"""Designed controllers, against dense Lyapunov equations on finite elements, and their pages."""

import dataclasses
import json
import math
from functools import cache, partial

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from commands import python
from dense_lqg import dense
from rods import DATA, random_general_case

from rodlqg import design as api
from rodlqg import fem
from rodlqg.compare.files import write_files
from rodlqg.compare.report.controller_files import assessment_files, design_files
from rodlqg.compare.report.loop_plots import nyquist_figure
from rodlqg.compare.wording.controllers import of_assessment, of_design
from rodlqg.design.reducing import designer
from rodlqg.model import ConvergenceError, InputError, load_case, load_controller
from rodlqg.model.fitting import fit

SPILLOVER = DATA / "spillover.toml"
# Closed-loop balanced truncation, by an independent solver, rounded up in the last digit given.
TRUNCATION = {
    "example3": [1.65e-8, 8.5e-13],
    "copper": [0.365, 5.45e-5, 3.35e-6, 1.85e-7],
    "wall": [7.05e-3, 4.65e-5, 9.25e-7, 2.75e-7],
}
OPTIMA = {"example3": 1.11562564585, "copper": 0.00315053481432, "wall": 0.00261066720}

assess, design = (partial(each, confirm=False) for each in (api.assess, api.design))
designed = cache(design)


class Elements:
    """A finite-element rod, on which SciPy finds any controller's mean cost."""

    def __init__(self, case):
        data = fem.export(fem.Discretisation(case, 4, 32))
        E, A, B, self.C, self.Q, self.R, self.V, K, L = (dense(data[name]) for name in "EABCQRVKL")
        if "H" in data:
            self.Q += dense(data["H"]).T @ dense(data["H"])
        W = dense(data["W"]) if "W" in data else dense(data["G"]) @ dense(data["G"]).T
        self.A, self.B = np.linalg.solve(E, A), np.linalg.solve(E, B)
        self.W = np.linalg.solve(E, np.linalg.solve(E, W).T)
        self.optimum = self.cost(self.A + self.B @ K - L @ self.C, L, K)

    def cost(self, A, B, C):
        loop = np.block([[self.A, self.B @ C], [B @ self.C, A]])
        if np.linalg.eigvals(loop).real.max() >= 0:
            return math.inf
        loop, (scale, _) = scipy.linalg.matrix_balance(loop, permute=False, separate=True)
        scales = np.outer(scale, scale)
        noise = scipy.linalg.block_diag(self.W, B @ self.V @ B.T)
        covariance = scipy.linalg.solve_continuous_lyapunov(loop, -noise / scales) * scales
        return np.sum(scipy.linalg.block_diag(self.Q, C.T @ self.R @ C) * covariance)

    def excess(self, controller):
        return self.cost(controller.A, controller.B, controller.C) / self.optimum - 1


@pytest.mark.slow_except("example3")
@pytest.mark.parametrize("name", TRUNCATION)
def test_it_matches_or_beats_balanced_truncation(name):
    result = designed(name, order=len(TRUNCATION[name]))
    assert result.order == len(TRUNCATION[name])
    assert result.assessment.optimal_cost == pytest.approx(OPTIMA[name], rel=1e-8)
    for order, bound in enumerate(TRUNCATION[name], 1):
        assert 0 < result.excesses[order] < bound


@pytest.mark.slow
def test_two_loops_through_layers_cost_the_same_on_finite_elements():
    result = designed("wall", order=4)
    expected = Elements(result.assessment.case).excess(result.controller)
    assert result.assessment.excess == pytest.approx(expected, rel=1e-3)


def test_example3_needs_one_state():
    result = designed("example3", loss=2e-8)
    assert result.order == 1 and result.excesses[0] == math.inf
    assert 0 < Elements(result.assessment.case).excess(result.controller) < 2e-8


@pytest.mark.slow_except("copper")
@pytest.mark.parametrize("case", ["copper", "reactor", 21])
def test_the_excess_is_that_on_finite_elements(case):
    result = designed(random_general_case(case) if isinstance(case, int) else case)
    *lower, last = result.excesses.values()
    assert last == result.assessment.excess <= 0.01 < min(lower, default=math.inf)
    assert not result.controller.D.any()
    # Under white noise a mesh misses a tail of every cost, which drops out of their difference.
    rod = Elements(result.assessment.case)
    added = rod.excess(result.controller) * rod.optimum
    assert last * result.assessment.optimal_cost == pytest.approx(added, rel=1e-4)


def test_no_other_search_improves_on_one_state():
    """Truncation alone leaves 0.36 here."""
    rod = Elements(load_case("copper"))

    def cost(logs):
        rate, gain = np.exp(logs).reshape(2, 1, 1)
        return rod.cost(-rate, np.eye(1), -gain) / rod.optimum

    found = scipy.optimize.minimize(cost, [-4, -4], method="Nelder-Mead", options={"xatol": 1e-2})
    assert designed("copper").excesses[1] == pytest.approx(found.fun - 1, rel=0.01)


def test_one_state_holds_the_rod_that_a_design_on_one_mode_does_not():
    rod, result = Elements(load_case(SPILLOVER)), designed(SPILLOVER, order=1)
    assert rod.cost(*np.reshape([-82.64858304, 51.009999, -32.63858404], (3, 1, 1))) == math.inf
    cost = rod.cost(result.controller.A, result.controller.B, result.controller.C)
    assert result.assessment.cost == pytest.approx(cost, rel=1e-6)
    assert 0.150045323934 < cost < 0.373300278845  # the optimum, and A = −50, B = 50, C = −5


def test_a_stable_rod_may_need_no_controller():
    result = design("copper", loss=3)
    assert result.order == 0
    expected = Elements(load_case("copper")).excess(result.controller)
    assert result.assessment.excess == pytest.approx(expected, rel=1e-5)
    files = design_files(result)
    assert "Nyquist" not in files["design.html"]
    write_files(".", files)
    for path in ("design.json", "controller.json", "controller.mat"):
        assert load_controller(path, result.assessment.case).order == 0


def test_states_past_the_optimum_are_idle():
    calls = []
    result = design("hotspot", order=12, progress=lambda *call: calls.append(call))
    assert result.order == 12 and result.excesses[12] < 1e-13
    assert not result.controller.B[-1].any()
    assert calls[:2] == [(0, 13, "order 0"), (1, 13, "order 1")]


def test_too_low_an_order_is_an_error():
    with pytest.raises(ConvergenceError, match="keeps the rod stable was found up to order 0"):
        design(SPILLOVER, order=0)


def test_a_loss_out_of_reach_is_an_error(monkeypatch):
    monkeypatch.setattr(designer, "MOST_STATES", 2)
    with pytest.raises(ConvergenceError, match=r"least excess was 5\.\de-05, at order 2"):
        design("copper", loss=1e-6)


def test_the_exact_rod_overrules_the_surrogate(monkeypatch):
    """Here the surrogate offers controllers of the wrong sign."""
    right = designer.Surrogate.controller
    monkeypatch.setattr(
        designer.Surrogate,
        "controller",
        lambda self, found: right(self, found._replace(C=-found.C)),
    )
    with pytest.raises(ConvergenceError, match="keeps the rod stable"):
        design(SPILLOVER, order=2)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("copper", {"order": 1, "loss": 0.1}, "not both"),
        ("copper", {"order": -1}, "order: must be from 0 to 40"),
        ("copper", {"order": 41}, "order: must be from 0 to 40"),
        ("copper", {"order": 1.5}, "whole number"),
        ("copper", {"loss": 0}, "loss: must be positive"),
        ("copper", {"loss": math.nan}, "not a finite number"),
        ("example2", {}, "has no sensor"),
    ],
)
def test_refusals(case, options, message):
    with pytest.raises(InputError, match=message):
        design(case, **options)


@pytest.mark.parametrize("size", [2, 11])
def test_the_fit_holds_off_the_axis_in_any_units(size):
    random = np.random.default_rng(0)
    A = scipy.linalg.block_diag([[-1, 3], [-3, -1]], np.diag([-0.2, -7, -40]))
    rows, columns = 10 ** random.uniform(-6, 6, (2, size))
    B, C = random.standard_normal((5, size)) * columns, random.standard_normal((5, size)) * rows

    def transfer(s):
        return C.T @ np.linalg.inv(s[:, None, None] * np.eye(5) - A) @ B

    a, b, c = fit(transfer, 0.01, 1e3).matrices()
    found = c @ np.linalg.solve((1 + 2j) * np.eye(len(a)) - a, b)
    np.testing.assert_allclose(found, transfer(np.array([1 + 2j]))[0], rtol=1e-7)


def test_a_candidate_that_cannot_be_assessed_is_passed_over(monkeypatch):
    def failing(plant, controller, hardware):
        if controller.order == 1:
            raise ConvergenceError("the count failed")
        return assess(plant, controller)

    monkeypatch.setattr(designer, "assess", failing)
    assert design(SPILLOVER, loss=1).order == 2
    with pytest.raises(ConvergenceError, match="could not be assessed, as the count failed"):
        design(SPILLOVER, order=1)


@pytest.mark.slow
def test_it_needs_no_finite_elements():
    code = (
        "import sys; from rodlqg.design import design; "
        "from rodlqg.compare.report.controller_files import design_files; "
        "design_files(design('hotspot', order=1, confirm=False)); "
        "print({'dolfinx', 'mpi4py'} & set(sys.modules))"
    )
    run = python("-c", code)
    assert run.stdout.splitlines()[-1:] == ["set()"], run.stderr


def test_the_written_controllers_load_again():
    result = designed("wall", order=4)
    page, *others = write_files(".", design_files(result))
    others = [path for path in others if path.suffix not in (".svg", ".pdf")]
    assert [path.name for path in others] == ["design.json", "controller.json", "controller.mat"]
    assert f"<h1>{of_design(result)[0]}</h1>" in page.read_text(encoding="utf-8")
    for path in others:
        loaded = load_controller(path, result.assessment.case)
        assert loaded.to_json() == result.controller.to_json()
    data = json.loads(others[0].read_text())
    assert [row["order"] for row in data["orders"]] == list(range(data["order"] + 1))


def test_the_page_of_an_unstable_loop_says_so_and_keeps_text_as_text():
    case = dataclasses.replace(load_case(SPILLOVER), title="<script>$x^$</script>")
    result = assess(case, (-82.64858304, 51.009999, -32.63858404))
    result = dataclasses.replace(
        result, confirmation={"agrees": True, "summary": "So <b>it</b> is."}
    )
    page = assessment_files(result)["assessment.html"]
    assert "unstable" in of_assessment(result)[0] and 'class="failed"' in page
    assert "1.874031 ± 11.15727i" in " ".join(of_assessment(result))
    assert "<script>" not in page and "&lt;script&gt;$x^$" in page and "So &lt;b&gt;it" in page


def test_an_infinite_cost_is_explained():
    result = assess("copper", -1.0)
    assert result.stable and result.explanation in of_assessment(result)
    assert json.loads(assessment_files(result)["assessment.json"])["cost"] is None


def test_the_nyquist_plot_shows_the_loop():
    result = designed("copper").assessment
    rod = Elements(result.case)
    s = 1j * result.frequencies[:, None, None]
    plant = rod.C @ np.linalg.inv(s * np.eye(len(rod.A)) - rod.A) @ rod.B
    (curve,) = (
        line for line in nyquist_figure(result).axes[0].lines if line.get_label() == "ω > 0"
    )
    expected = -(result.controller.transfer(s) @ plant).ravel()
    np.testing.assert_allclose(curve.get_xydata() @ [1, 1j], expected, atol=1e-6)
