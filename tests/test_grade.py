"""Grading tables whose orders and limits are known by construction."""

import re
from pathlib import Path

import numpy as np
import pytest
from rods import named

from rodlqg import compare
from rodlqg.model import InputError

EXACT = -1.4122511343664807
CELLS = np.array([10, 17, 40, 64, 150])
H = 1 / CELLS
TABLE = """cells,regulator_eigenvalue_1,regulator_gain_2(0.25)
8,-1.41381363,-0.63861160
16,-1.41264176,-0.63978348
1024,-1.41225123,-0.64017401
"""


def grade(content, case="example1", **options):
    Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return compare.grade(case, "table.csv", **options).to_json()


def column(values, name="regulator_eigenvalue_1", digits=15, **options):
    rows = "".join(f"{n},{value:.{digits}g}\n" for n, value in zip(CELLS, values, strict=True))
    (study,) = grade(f"cells,{name}\n{rows}", **options)["studies"]
    return study


def test_order_limit_and_index_with_uneven_ratios():
    study = column(EXACT + 0.3 * H**2, order=2)
    assert (study["verdict"], study["cells"]) == ("converges", list(CELLS))
    assert study["observed_order"] == pytest.approx(2, abs=1e-6)
    assert study["richardson"] == pytest.approx(EXACT, rel=1e-12)
    assert study["gci"] == pytest.approx(1.25 * 0.3 * H[-1] ** 2 / -EXACT, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "order", "verdict", "limit"),
    [
        (EXACT + H, 2, "too-slow", None),
        (EXACT + H**0.2, 2, "too-slow", None),
        (EXACT + H**0.5, None, "converges", None),
        (EXACT + H**2 + 5 * H**3, 2, "converges", None),
        (EXACT + H**2 * [1, 3, 0.7, 2, 1], 2, "converges", None),
        (EXACT + 0 * H, 2, "exact", None),
        (EXACT + 1e-5 + H**2, 2, "stalls", "unknown"),
        (EXACT * 1.001 + H**2, None, "stalls", "unknown"),
        (-(np.pi**2) - H**2, 2, "stalls", "paper"),
        (-9.8696 + 0 * H, 2, "stalls", "paper"),
        (-EXACT + H**2, 2, "stalls", "opposite-sign"),
        (-2.824222032547 + H**2, 2, "stalls", "printed-gain"),
        (-10.070087124404622 + H**2, 2, "stalls", "other-eigenvalue"),
        (-1 + 0 * H, 2, "inconclusive", None),
    ],
)
def test_diagnoses(values, order, verdict, limit):
    study = column(values, order=order)
    assert (study["verdict"], study["limit"]) == (verdict, limit)


def test_a_gain_with_python_controls_sign_or_the_papers_value():
    flipped = column(0.8717277671167919 + H**2, "regulator_gain_1(0)")
    assert "opposite sign" in flipped["diagnosis"]
    n = np.arange(1e6)
    printed = -np.sum(2 / ((np.pi * n) ** 2 + np.sqrt((np.pi * n) ** 4 + 2)))
    assert "paper's printed value" in column(printed + H**2, "regulator_gain_1(0)")["diagnosis"]


def test_printed_digits_are_a_floor_and_not_a_stall():
    assert column(EXACT + 10 * H**4, digits=7, order=4)["verdict"] == "converges"


@pytest.mark.parametrize("kind", [complex, np.real])
def test_complex_eigenvalues_or_their_real_parts(kind):
    values = [kind(-32.37141447648127 + 22.484982093490938j + (3 + 2j) * h**2) for h in H]
    study = column(values, "regulator_eigenvalue_2", case=named("hotspot"), order=2)
    assert study["verdict"] == "converges"


def comma(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("Résultats, run 2; cells and h\n\n" + text).encode("cp1252"),
        lambda text: text.upper(),
        lambda text: "```\n" + text.replace("-1.41264176", "１．４１２６４１７６－") + "```",
        lambda text: text.replace("r_eigenvalue_", "r Eigenvalue "),
        lambda text: text.replace("\n", "\n,,\n\n"),
        lambda text: text.replace("\n", ",\n"),
        lambda text: text.replace(",", "   "),
        lambda text: text.replace("-", "−").replace("\n16,", "\n16.0,"),
        lambda text: text.replace("(0.25)", "(1/4)").replace("1024", '"1,024"'),
        lambda text: text.replace("-1.41264176", "-0.141264176D+01"),
        lambda text: "sep=;\n" + comma(text).replace("1024", "1.024"),
        lambda text: "\n".join(text.splitlines()[i] for i in (0, 3, 1, 2)),
        lambda text: re.sub(r"\n(\d+)", r"\n1/\1", text).replace("cells", "h"),
    ],
)
def test_the_same_table_however_it_is_saved(save):
    def essence(data):
        return [(s["cells"], s["values"], s["reference"], s["verdict"]) for s in data["studies"]]

    found = essence(grade(save(TABLE)))
    assert found == essence(grade(TABLE))
    assert found[0][:2] == ([8, 16, 1024], [-1.41381363, -1.41264176, -1.41225123])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row"),
        ("cells,regulator_eigenvalue_1\n", "no row under the header"),
        ("cells\n8\n", "no column to grade"),
        (TABLE.replace("eigenvalue", "eigenvlaue"), "did you mean 'regulator_eigenvalue_1'"),
        (TABLE.replace("-1.41264176", "nan"), "row 3, column regulator_eigenvalue_1: 'nan'"),
        (TABLE.replace("\n16", "\n8"), "row 3, column cells: row 2 has the same mesh"),
        (TABLE.replace("\n16", "\n16.5"), "row 3, column cells: expected a positive whole number"),
        (TABLE.replace("-1.41264176", "-1,41264176"), "row 3: 4 cells under 3 headings"),
        (TABLE.replace("gain_2", "gain_3"), "its number: must be from 1 to 2"),
        (TABLE.replace("0.25", "2"), "off the rod"),
        (TABLE.replace("regulator_e", "filter_e"), "no sensor"),
        (TABLE.replace("gain_2(0.25)", "eigenvalue_1"), "is there twice"),
        (
            "cells;regulator_eigenvalue_1\n8;-1,413\n16;-1,412",
            "row 2, column regulator_eigenvalue_1",
        ),
    ],
)
def test_refusals_name_the_row_or_column(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        grade(content)
