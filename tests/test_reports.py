"""The written results."""

import csv
import json
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest
from rods import named

from rodlqg import compare
from rodlqg.compare.files import write_files
from rodlqg.compare.report.latex_text import latex_text
from rodlqg.compare.report.tables import latex_tables
from rodlqg.model import InputError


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
    assert Path("out/results.tex").read_text().count(r"\begin{table}") == 9
    assert b"/Count 8" in Path("out/figures.pdf").read_bytes()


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
