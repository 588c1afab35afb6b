"""The audit's verdicts, and that they follow from its numbers."""

import json
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from rods import DATA

from rodlqg import compare
from rodlqg.analytic import ExactRiccati, paper
from rodlqg.cli import summaries
from rodlqg.compare.auditing import costs
from rodlqg.compare.auditing.claims import examples
from rodlqg.compare.auditing.solutions import Solutions
from rodlqg.compare.report.pages import page
from rodlqg.compare.report.tables import latex_findings
from rodlqg.compare.verification import repetition
from rodlqg.compare.wording import conclusion, findings

HOLDS = """open-loop-spectrum coefficient-table coefficient-bound example2-gamma filter-covariance
    example3-filter-gain example3-slowest-error root-equation separation example3-stable
    riccati-equation error-dynamics"""
FAILS = """quadratic-root delta-expansion diagonal-kernel example1-gain example2-gain
    example1-spectrum example2-spectrum filter-gain error-eigenproblem root-completeness
    root-brackets filter-kernel filter-equation slowest-error gamma-positive riccati-solution
    example1-eigenfunction example1-symmetry impulse-response error-equation"""
RELEASED = DATA / "results-format-1-audit.json"


def by_id(audit):
    return {claim.id: claim for claim in audit.claims}


def with_claim(audit, name, **changes):
    claims = [replace(c, **changes) if c.id == name else c for c in audit.claims]
    return replace(audit, claims=claims)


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
        assert replace(claim, stated=right, second=None).verdict == "holds"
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


def test_a_general_statement_holds_only_if_it_does_at_other_constants_too(audit):
    # The open loop has no constants, and Sections 3, 4 and 6 are about one example each.
    general = [
        claim
        for claim in audit.claims
        if claim.where in ("Section 2", "Section 5") and claim.id != "open-loop-spectrum"
    ]
    assert all(claim.checks[0].constants == "paper" for claim in audit.claims)
    for claim in general:
        if claim.in_example == "holds":
            assert [check.constants for check in claim.checks] == ["paper", "other"]
            assert claim.verdict == claim.checks[1].outcome
    only_there = {c.id for c in audit.claims if (c.verdict, c.in_example) == ("fails", "holds")}
    assert only_there == {
        "filter-gain",
        "impulse-response",
        "error-equation",
        "slowest-error",
        "gamma-positive",
    }


def test_being_right_in_the_example_is_computed(audit):
    claim = by_id(audit)["filter-gain"]
    assert claim.second.series == pytest.approx([np.sqrt(0.5)] * 2)
    assert replace(claim, second=replace(claim.second, stated=0.7)).in_example == "fails"
    unconfirmed = with_claim(audit, claim.id, second=replace(claim.second, fem=[0.7, 0.7]))
    assert by_id(unconfirmed)[claim.id].in_example == "undecidable" and not unconfirmed.passed
    assert "rely on none" in conclusion.of_audit(unconfirmed)[0]


def test_what_the_paper_does_not_assert_is_marked(audit):
    sources = {claim.id: claim.source for claim in audit.claims}
    assert (sources["diagonal-kernel"], sources["root-completeness"]) == ("assumed", "implied")
    assert set(sources.values()) == findings.SOURCES.keys()


def test_each_failure_has_one_slip(audit):
    blamed = [name for slip in audit.slips for name in slip.claims]
    assert sorted(blamed) == sorted(FAILS.split())
    weights = {name: slip.weight for slip in audit.slips for name in slip.claims}
    assert weights["root-brackets"] == weights["filter-equation"] == "misprint"
    assert weights["example1-spectrum"] == "major"
    shown = [claim.id for group in findings.groups(audit) for claim in group.claims]
    assert sorted(shown) == sorted(by_id(audit))


# At the other constants, Σ C²/D² = 5 and P⁰⁰ = 1.5/√5.
P00, RATE = 1.5 / np.sqrt(5), 1.5 * np.sqrt(5)


@pytest.mark.parametrize(
    ("name", "mend"),
    [
        ("quadratic-root", lambda stated: stated / 2),
        ("delta-expansion", lambda stated: stated * [1, 2, 2]),
        ("root-brackets", lambda stated: np.pi * stated),
        ("filter-gain", lambda stated: stated / np.square([0.5, 2])),
        ("slowest-error", lambda _: -RATE),
        ("impulse-response", lambda _: 4 * P00 * np.exp(-0.1 * RATE)),
        ("error-equation", lambda _: P00 * (4 * 0.25 + 1 * 0.75)),
    ],
)
def test_mending_the_slip_mends_the_statement(audit, name, mend):
    stated = mend(np.asarray(by_id(audit)[name].stated))
    mended = with_claim(audit, name, stated=stated)
    assert by_id(mended)[name].verdict == "holds"
    assert all(name not in slip.claims for slip in mended.slips)


def test_the_filter_equation_balances_with_the_signs_of_the_lines_above(audit):
    """As printed, the noise's B² and the quadratic term add up. They are equal."""
    example, other = by_id(audit)["filter-equation"].checks
    assert [example.series, other.series] == pytest.approx([2, 2 * 1.5**2])


def test_credit_follows_the_verdicts(audit):
    assert [merit.id for merit in audit.merits] == ["riccati", "covariance", "error", "stability"]
    assert "the error dynamics" in conclusion.of_audit(audit)[1]
    wrong = with_claim(audit, "error-dynamics", stated=0.0)
    assert "the error dynamics" not in " ".join(conclusion.of_audit(wrong))
    assert "error-dynamics" in [claim.id for claim in findings.groups(wrong)[-1].claims]


def test_every_summary_leads_with_merits_and_slips(verification, audit, capsys):
    summaries.audit(audit, Path("audit.html"))
    blank = {"figures": {"finding": Figure(), "studies": Figure()}}
    pages = (
        page("audit", audit=audit, **blank),
        page("verify", result=verification, sections=[], repetition=None, **blank),
    )
    for text in (capsys.readouterr().out, *map(unescape, pages), latex_findings(audit)):
        marks = ("is sound, but 3 slips", "gets right", "change the results", "is judged over")
        places = [text.index(mark) for mark in marks]
        assert places == sorted(places) and "nothing here is a quotation" in text
        assert not re.search(r"\d+ (fail|hold)\b|<(em|i|q|strong)>|\}U\+", text)


def test_verify_names_what_differs_from_the_paper_and_does_not_count_it(verification):
    assert conclusion.of_verification(verification)[-1] == (
        "They part from some of the paper's printed values, in the regulator's eigenvalues, gains, "
        "cost and kernel, and in the filter's eigenvalues."
    )


def test_each_released_claim_keeps_its_id_and_keys(audit):
    data = audit.to_json()
    for old in json.loads(RELEASED.read_text(encoding="utf-8"))["audit"]["claims"]:
        (new,) = (claim for claim in data["claims"] if claim["id"] == old["id"])
        assert old.keys() <= new.keys()


@pytest.mark.parametrize("released", [True, False])
def test_stored_verdicts_repeat_and_changed_ones_do_not(verification, monkeypatch, released):
    monkeypatch.setattr(repetition, "carry_out", lambda *_: verification)
    data = verification.to_json()
    if released:
        data["audit"] = json.loads(RELEASED.read_text(encoding="utf-8"))["audit"]

    def differences():
        Path("results.json").write_text(json.dumps(data))
        return compare.repeat("results.json").differences

    assert not differences()
    (claim,) = (claim for claim in data["audit"]["claims"] if claim["id"] == "impulse-response")
    true, false = ("holds", "fails") if released else ("fails", "holds")
    claim["verdict"] = false
    assert differences() == [f"claim impulse-response: was {false}, is {true}"]


@pytest.mark.slow
def test_results_with_the_released_audit_still_repeat():
    repeated = compare.repeat(RELEASED)
    assert repeated.agrees and repeated.verification.audit.passed
