"""The written results."""

import base64
import csv
import json
import os
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.axes import Axes
from rods import named

from rodlqg import compare
from rodlqg.compare.files import write_files
from rodlqg.compare.report.canvas import panels, render, styled
from rodlqg.compare.report.error_plots import error_figure
from rodlqg.compare.report.latex_text import latex_text
from rodlqg.compare.report.tables import latex_tables
from rodlqg.model import Actuator, Case, InputError, Rod


@pytest.mark.slow
def test_the_report_stands_alone_and_opens_with_its_conclusion(verification):
    page = compare.write_report(verification, "out").read_text(encoding="utf-8")
    assert (
        re.search("<h1>(.*)</h1>", page)[1] == "The finite elements converge to the exact series."
    )
    assert page.index('id="audit"') < page.index('id="case1"')
    links = re.findall('(?:src|href)="(.{1,5})', page)
    assert links.count("data:") == 8 and all(link[0] == "#" for link in links if link != "data:")

    data = json.loads(Path("out/results.json").read_text())
    assert data["cases"][1]["case"]["actuators"][1] == {"position": 0.5, "gain": 2}
    assert {"dolfinx", "petsc", "slepc", "mpi", "rodlqg"} <= data["provenance"]["versions"].keys()
    with Path("out/results.csv").open() as file:
        errors = [float(row["error"]) for row in csv.DictReader(file)]
    assert errors == [error for study in data["studies"] for error in study["errors"]]
    typeset = Path("out/results.tex").read_text(encoding="ascii")
    assert typeset.count(r"\begin{table}") == 9
    for text, table in ((page, "<table"), (typeset, r"\begin{table}")):
        assert text.index("gets right") < text.index("change the results") < text.index(table)
    assert b"/Count 8" in Path("out/figures.pdf").read_bytes()


def texts(svg):
    return list(ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text"))


@pytest.mark.slow
def test_moments_and_exact_families_are_drawn_only_if_they_fail(verification):
    def titles(run):
        page = compare.write_report(replace(verification, runs=[run], audit=None), "out")
        picture = re.search('base64,(.*?)"', page.read_text(encoding="utf-8"))[1]
        return {text.text for text in texts(base64.b64decode(picture))}

    def stalled(study):
        readings = [replace(reading, error=study.scale) for reading in study.readings]
        return replace(study, readings=readings) if "gain" in study.quantity else study

    run, quiet = verification.runs[2], {"regulator gain, moments", "filter gain, L² norm"}
    shown = titles(run)
    assert "regulator gain, L² norm" in shown and not shown & quiet
    assert quiet <= titles(replace(run, studies=[stalled(study) for study in run.studies]))


def test_ticks_are_where_the_data_are():
    figure, (ax,) = styled(panels)(1)
    assert type(ax) is Axes and all(line.get_visible() for line in ax.get_ygridlines())
    ax.set_xscale("log")
    ax.set_xticks([1, 10, 100], ["off", "ten", "hundred"])
    ax.set(xlim=(2, 500), ylim=(0, 3e-9))
    for x in (10, 100):
        ax.text(x, 1e-9, f"at {x}", ha="center")
    places = {text.text: text.get("x") for text in texts(render(figure, "svg"))}
    assert float(places["ten"]) == pytest.approx(float(places["at 10"]))
    assert float(places["hundred"]) == pytest.approx(float(places["at 100"]))
    assert "off" not in places and "1e−9" in places


@pytest.mark.parametrize("heading", ["$a^$", r"$\alpha_1$ in \$"])
def test_a_users_heading_is_not_drawn_as_mathematics(heading):
    Path("table.csv").write_text("cells,regulator_eigenvalue_1\n8,-1.41\n16,-1.4117\n")
    figure = error_figure({heading: compare.grade("example1", "table.csv").studies})
    assert heading in {text.text for text in texts(render(figure, "svg"))}


def test_users_text_stays_text():
    case = replace(named("example1"), title="<script>x</script> $a^$", name=r"=1+1 <b> \input{x}_%")
    compare.write_report(compare.verify(case, degrees=[1], cells=[8, 16]), "out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert (
        "&lt;script&gt;x&lt;/script&gt; $a^$" in page
        and "<script" not in page
        and "<b>" not in page
    )
    assert Path("out/results.csv").read_text().splitlines()[1].startswith("'=1+1")
    assert r"\textbackslash{}input\{x\}\_\%" in Path("out/results.tex").read_text()


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("κ=2", r"$\kappa$=2"),
        ("Δx₁ ≤ 5 µm²", r"$\Delta$x$_1$ $\le$ 5 $\mu$m$^2$"),
        ("Mu\u0308ßig é", r"M\"{u}\ss{}ig \'{e}"),
        ("棒ą", r"\textless{}U+68D2\textgreater{}\textless{}U+0105\textgreater{}"),
        ("[a]*\n\udcff", "{[}a{]}{*}  "),
        ("a" * 9000, "a" * 250 + "..."),
    ],
    ids=range(6),
)
def test_latex_needs_no_package(text, typeset):
    assert latex_text(text) == typeset


def test_every_character_becomes_ascii_in_latex():
    assert all(latex_text(chr(code)).isascii() for code in range(0x3000))


def test_a_cases_name_and_a_columns_formula_are_typeset():
    Path("table.csv").write_text("cells,regulator_gain_1(π/4)\n8,-0.63\n16,-0.64\n", "utf-8")
    grading = compare.grade(replace(named("example1"), name="κ=2"), "table.csv")
    compare.write_report(grading, "out")
    typeset = Path("out/grade.tex").read_text(encoding="ascii")
    assert r"$\kappa$=2" in typeset and r"($\pi$/4)" in typeset

    many = latex_tables([replace(grading.studies[0], case=str(k)) for k in range(60)])
    waiting = [part.count(r"\begin{table}") for part in many.split(r"\clearpage")]
    assert sum(waiting) == 60 and max(waiting) <= 18


def test_a_failed_write_leaves_earlier_results_whole(monkeypatch):
    write_files("out", {"a": "old", "b": "old"})
    calls = []

    def full_disk(descriptor):
        calls.append(descriptor)
        if len(calls) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_files("out", {"a": "new", "b": "new"})
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {
        "a": "old",
        "b": "old",
    }


def test_a_page_keeps_the_users_word_for_the_conductivity():
    case = Case(rod=Rod(conductivity=2.5, capacity=3), actuators=[Actuator(0.5)])
    grading = compare.grade(case, {"cells": [8], "regulator_eigenvalue_1": [-1]})
    page = compare.write_report(grading, "out").read_text(encoding="utf-8")
    assert "conductivity" in page and "diffusivity" not in page
