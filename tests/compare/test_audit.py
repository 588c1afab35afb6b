"""The audit's verdicts, and that they follow from its numbers."""

from dataclasses import replace

import numpy as np
import pytest

from rodlqg.analytic import ExactRiccati, paper
from rodlqg.compare.auditing import costs
from rodlqg.compare.auditing.claims import examples
from rodlqg.compare.auditing.solutions import Solutions

HOLDS = """open-loop-spectrum coefficient-table coefficient-bound example2-gamma filter-covariance
    example3-filter-gain example3-slowest-error root-equation separation example3-stable
    impulse-response"""
FAILS = """quadratic-root delta-expansion diagonal-kernel example1-gain example2-gain
    example1-spectrum example2-spectrum filter-gain error-eigenproblem root-completeness
    root-brackets filter-kernel filter-equation slowest-error gamma-positive riccati-solution
    example1-eigenfunction example1-symmetry"""


def test_verdicts(audit):
    expected = dict.fromkeys(HOLDS.split(), "holds") | dict.fromkeys(FAILS.split(), "fails")
    verdicts = {claim.id: claim.verdict for claim in audit.claims}
    assert verdicts == expected | {"one-end-eigenvalue": "undecidable"}
    assert audit.passed


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("diagonal-kernel", pytest.approx(-8.754e-4, abs=5e-8)),
        ("quadratic-root", pytest.approx([0.707107, 0.050403, 0.012661], abs=5e-7)),
        ("riccati-solution", pytest.approx(1 - 4, abs=1e-8)),
        ("example1-spectrum", pytest.approx(-1.412251, abs=5e-7)),
        ("example2-spectrum", pytest.approx(-2.447794, abs=5e-7)),
        ("one-end-eigenvalue", pytest.approx([-0.988970, -1.039536], abs=5e-7)),
    ],
)
def test_values_that_an_independent_check_found(audit, name, value):
    (claim,) = (claim for claim in audit.claims if claim.id == name)
    assert claim.series == value and claim.fem == value


def test_every_verdict_follows_its_stated_value(audit):
    for claim in audit.claims:
        found = np.asarray(claim.series)
        right = {
            "above": found - 1,
            "below": found + 1,
            "between": np.stack([found - 1, found + 1], axis=-1),
        }.get(claim.relation, found)
        wrong = right + (9 if claim.relation == "above" else -9)
        assert replace(claim, stated=right).verdict == "holds"
        assert replace(claim, stated=wrong).verdict == (
            "undecidable" if claim.underdetermined else "fails"
        )


def test_correcting_the_papers_eigenvalue_flips_its_verdict(monkeypatch):
    monkeypatch.setattr(paper, "stated_eigenvalues", lambda *_: np.array([-1.41225]))
    verdicts = {
        c.id: c.verdict for c in examples.claims(Solutions("example1"), Solutions("example2"))
    }
    assert (verdicts["example1-spectrum"], verdicts["example2-spectrum"]) == ("holds", "fails")


def test_methods_that_disagree_decide_nothing(audit):
    claim = replace(audit.claims[0], fem=np.asarray(audit.claims[0].fem) * 1.001)
    assert claim.verdict == "undecidable"
    assert not replace(audit, claims=[claim]).passed


def test_the_elements_converge_to_the_papers_own_series(audit):
    assert {study.quantity.split("_")[0] for study in audit.studies} == {
        "manufactured",
        "printed",
        "delta",
    }
    roots = {study.quantity[-1] for study in audit.studies if "root" in study.quantity}
    assert roots == {"1", "5"}
    for study in audit.studies:
        assert study.passed and study.errors[-1] < 0.01 * study.scale
        assert (
            study.observed_order is None or abs(study.observed_order - study.expected_order) < 0.15
        )


def test_what_the_slips_cost(audit):
    rows = {(row["case"], row["gain"]): row for row in audit.costs}
    for case, ratio, error in (("example1", 1.250, 0.99), ("example2", 3.080, 4.97)):
        assert rows[case, "printed"]["cost_ratio"] == pytest.approx(ratio, abs=5e-4)
        assert rows[case, "printed"]["gain_error"] == pytest.approx(error, abs=5e-3)
        assert 1 < rows[case, "repaired"]["cost_ratio"] < 1.00001
    assert min(row["cost_ratio"] for row in audit.sweep) > 1 - 1e-13


def test_a_verdict_has_both_routes_or_says_why_not(audit):
    alone = {claim.id: claim.series_only for claim in audit.claims if claim.fem is None}
    assert alone.keys() == {"coefficient-bound"} and all(alone.values())


def test_the_elements_find_the_headline_figures(audit):
    printed = [row["fem"] for row in audit.costs if row["gain"] == "printed"]
    assert [row["cost_ratio"] for row in printed] == pytest.approx([1.250, 3.080], abs=5e-4)
    assert [row["gain_error"] for row in printed] == pytest.approx([0.99, 4.97], abs=5e-3)


@pytest.mark.parametrize("table", ["costs", "sweep"])
@pytest.mark.parametrize(
    ("key", "slip"),
    [("cost", 1e-5), ("cost_ratio", 1e-7), ("slowest_eigenvalue", 1e-5), ("gain_error", np.nan)],
)
def test_costs_that_disagree_fail_the_audit(audit, table, key, slip):
    row = next(row for row in getattr(audit, table) if row["gain"] == "repaired")
    assert replace(audit, **{table: [row]}).passed
    assert not replace(audit, **{table: [row | {key: row[key] + slip}]}).passed


@pytest.mark.parametrize("solution", [ExactRiccati, paper.DiagonalKernel])
def test_the_elements_catch_a_wrong_cost_in_the_series(monkeypatch, solution):
    right = solution.cost
    monkeypatch.setattr(solution, "cost", lambda self, initial: 1.00001 * right(self, initial))
    printed, *_ = costs.compare_gains(Solutions("example1"))
    assert not costs.methods_agree(printed)
