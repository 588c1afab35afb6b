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
