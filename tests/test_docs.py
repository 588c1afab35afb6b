"""The manual's examples run, and its figures are the computed ones."""

import json
import os
import re
import shutil
import subprocess
import textwrap
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from commands import ENVIRONMENT, TIMEOUT, python, rodlqg
from scipy.optimize import brentq

from rodlqg.analytic import ExactPlateRiccati, ExactRiccati, ExactStructureRiccati
from rodlqg.compare.structure.targets import sag
from rodlqg.compare.wording import (
    by_family,
    conclusion,
    evidence,
    findings,
    label,
    number,
    order_range,
)
from rodlqg.model import BUILT_IN, load_case

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.slow_except("mpi.md", "check-my-solver.md")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|console)", read(page))],
    ids=lambda page: page.name,
)
def test_examples_run(page):
    runs = []
    for name, language, code in BLOCK.findall(read(page)):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            runs.append(python("-c", code))
        elif language == "console":
            shell = ["sh", "-ec", re.sub(r"(?m)^\$ ", "", code)]
            options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
            runs.append(subprocess.run(shell, env=ENVIRONMENT, timeout=TIMEOUT, **options))
    assert runs and not [run.stderr + run.stdout for run in runs if run.returncode]
    # A tutorial's figures are those that its own code draws.
    for figure in re.findall(r"!\[.*\]\((.*)\)", read(page)) * (page.parent.name == "tutorials"):
        assert Path(figure).stat().st_size
        if os.environ.get("UPDATE_DOCS"):
            (page.parent / figure).parent.mkdir(exist_ok=True)
            shutil.copy(figure, page.parent / figure)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", read(page)):
        assert (page.parent / target).exists()
        headings = re.findall(r"(?m)^#+ (.*)", read(page.parent / target) if anchor else "")
        slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower() for heading in headings]
        assert not anchor or anchor in slugs


def test_the_manuals_first_page_leads_to_every_other():
    linked = set(re.findall(r"\]\(([^)#]+)", read("docs/README.md")))
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]}
    assert linked == pages - {"README.md"}


def test_the_citation_has_the_version():
    assert f"\nversion: {version('rodlqg')}\n" in read("CITATION.cff")


def table(headings, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])


def overview(audit):
    sections = findings.overview(audit).items()
    return "\n".join(
        f"## {heading}\n\n" + "".join(paragraph(f"- {item}", "  ") for item in items)
        for heading, items in sections
    )


def standard(_):
    sources = "".join(f"- {source}: {meaning}.\n" for source, meaning in findings.SOURCES.items())
    marks = f"{findings.NO_QUOTATIONS} Each statement is marked by how it stands in the paper:"
    return f"{paragraph(findings.STANDARD)}\n{paragraph(marks)}\n{sources}"


def paragraph(text, indent=""):
    return textwrap.fill(text, 100, subsequent_indent=indent) + "\n"


def claims(audit):
    def figures(check):
        relation = "" if check.relation == "equals" else f"{check.relation} "
        elements = f"elements: {evidence(check.fem)}"
        return (
            f"{check.quantity}<br>stated: {relation}{evidence(check.stated)}<br>"
            f"series: {evidence(check.series)}<br>"
            f"{f'series only: {check.series_only}' if check.fem is None else elements}<br>"
            f"tolerance: {number(check.tolerance)}"
        )

    def row(claim):
        return [
            f"`{claim.id}`<br>{claim.where}, {claim.source}",
            f"**{claim.verdict}** {findings.qualification(claim)}".strip(),
            f"{claim.statement}<br>Finding: {claim.explanation}",
            "<br><br>".join(map(figures, claim.checks)),
        ]

    headings = ["Id", "Verdict", "Statement, in our words", "Evidence"]
    return "\n".join(
        f"### {group.title}\n\n" + table(headings, map(row, group.claims))
        for group in findings.groups(audit)
    )


def costs(audit):
    keys = ("cost", "cost_ratio", "slowest_eigenvalue")
    rows = [
        [
            row["case"],
            row["gain"],
            *(number(row[key], 8) for key in keys),
            f"{row['gain_error']:.2%}",
        ]
        for row in audit.costs
    ]
    headings = ["Case", "Gain", "Cost", "Over the optimum", "Slowest eigenvalue", "Gain's L² error"]
    return table(headings, rows)


def sweep(audit):
    rows = {}
    for row in audit.sweep:
        if row["gain"] == "repaired":
            cells = rows.setdefault(row["q_over_r"], [f"{row['q_over_r']:g}"])
            cells += [f"{row['cost_ratio']:.6f}", f"{row['gain_error']:.2%}"]
    headings = ["q/R", "Example 1: cost ratio", "L² error", "Example 2: cost ratio", "L² error"]
    return table(headings, rows.values()) + f"\n{conclusion.of_sweep(audit.sweep)}\n"


def studies(audit):
    rows = []
    for name, group in by_family(audit.studies).items():
        degrees = [[study for study in group if study.degree == p] for p in (1, 2, 3)]
        cells = [
            f"{order_range(same)} ({same[0].expected_order:g})" if same else "" for same in degrees
        ]
        rows.append([label(name), *cells])
    return table(["Observed order (expected)", "Degree 1", "Degree 2", "Degree 3"], rows)


def patches(audit):
    study = audit.patches.to_json()
    expected, observed = study["expected_orders"], study["observed_orders"]
    rows = [
        [f"1/{1 / row['width']:g}", *(f"{row[key]:.2e}" for key in expected)]
        for row in study["rows"]
    ]
    rows.append(
        ["Order (expected)", *(f"{observed[key]:.2f} ({expected[key]:g})" for key in expected)]
    )
    return table(["Width", "Six eigenvalues", "Gains, in L²", "Gains, at most"], rows)


def outlook(audit):
    rows = {}
    for row in audit.outlook:
        cells = rows.setdefault((row["body"], row["damping"]), [row["body"], f"{row['damping']:g}"])
        cells.append(f"{row['cost_ratio']:.3f}")
    return table(["Body", "β", "R = 100", "R = 1", "R = 0.01"], rows.values())


def written(page, section, computed):
    """The page's text for `section`. With UPDATE_DOCS set, `computed` is written there first."""
    before, mark, rest = read(page).partition(f"<!-- {section} -->\n")
    text, end, after = rest.partition("<!-- end -->")
    if not os.environ.get("UPDATE_DOCS"):
        return text
    (ROOT / page).write_text(before + mark + computed + end + after, encoding="utf-8")
    return computed


@pytest.mark.parametrize(
    "section", [overview, standard, claims, costs, sweep, patches, outlook, studies]
)
def test_the_audit_page_has_the_computed_figures(audit, section):
    assert written("docs/audit.md", section.__name__, section(audit)) == section(audit)


def test_the_page_of_cases_lists_each_one():
    listed = json.loads(rodlqg("cases", "--json").stdout)["cases"]
    rows = [[f"`{case['name']}`", case["tests"], case["source"]] for case in listed]
    computed = table(["Name", "What it tests", "Its data"], rows)
    assert written("docs/cases.md", "catalogue", computed) == computed


@pytest.mark.slow
def test_the_page_of_cases_has_the_computed_values():
    rows = []
    for name in BUILT_IN:
        for problem in load_case(name).problems:
            start = "sin(pi*x)" if name == "backstepping" else 1.0
            if name == "plate":
                exact, middle = ExactPlateRiccati(problem), np.divide(problem.plate.size, 2)
            elif name in ("string", "cantilever"):
                exact, middle = ExactStructureRiccati(problem), problem.body.length / 2
                start = sag(problem.body) if problem.name == "regulator" else None
            else:
                exact, middle = ExactRiccati(problem), problem.rod.length / 2
            assert exact.eigenvalue_uncertainty() <= 1e-11 and exact.gain_uncertainty < 5e-8
            assert not start or exact.cost_uncertainty(start) < 1e-8
            eigenvalues = [eigenvalue(value) for value in exact.eigenvalues(3)]
            gain = number(exact.gain([middle])[0, 0], 6)
            cost = number(exact.cost(start), 7) if problem.name == "regulator" else ""
            rows.append([f"`{name}`", problem.name, *eigenvalues, gain, cost])
    computed = table(["Case", "Part", "λ₁", "λ₂", "λ₃", "Gain", "Cost"], rows)
    assert written("docs/cases.md", "values", computed) == computed


def eigenvalue(value):
    imaginary = f" {'+' if value.imag > 0 else '−'} {abs(value.imag):#.10g}i" if value.imag else ""
    return f"{value.real:#.10g}".replace("-", "−") + imaginary


def test_figures_in_running_text(audit):
    nu = brentq(lambda nu: 2 * nu**3 - 1 / np.tan(nu / 2) - 1 / np.tanh(nu / 2), 1, 2)
    rows = {(row["case"], row["gain"]): row for row in audit.costs}
    assert -(nu**2) == pytest.approx(rows["example1", "optimal"]["slowest_eigenvalue"], rel=1e-11)
    assert f"ν = {nu:.6f}, so the eigenvalue is −{nu**2:.6f}" in read("docs/audit.md")
    readme = " ".join(read("README.md").split())
    one, two = (rows[case, "printed"]["cost_ratio"] for case in ("example1", "example2"))
    assert f"eigenvalue −{nu**2:.6f}" in readme and f"cost {one:.3f} and {two:.3f} times" in readme
    assert max(rows[case, "repaired"]["cost_ratio"] for case in ("example1", "example2")) < 1 + 1e-6
