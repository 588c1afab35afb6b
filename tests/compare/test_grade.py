"""Grading tables whose orders and limits are known by construction."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from commands import TIMEOUT
from rods import named
from solvers import solve

from rodlqg import compare
from rodlqg.model import Actuator, Case, Cost, InputError, Robin, Rod

EXACT = -1.4122511343664807
CELLS = np.array([10, 17, 40, 64, 150])
H = 1 / CELLS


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


MIXED = Case(
    rod=Rod(reaction=3, left="dirichlet", right=Robin(2)),
    actuators=[Actuator(0.3)],
    cost=Cost(10, 0.1),
)


@pytest.mark.parametrize(
    ("cells", "values", "advice"),
    [
        ((16, 32, 64), "-7.163121 -7.167644 -7.167306", "Add 128 cells and twice that, with a"),
        ((8, 16, 32, 64, 128), "-7.1661 -7.1633 -7.1679 -7.1675 -7.1678", "Add 256 cells"),
        ((16, 32, 64), "-7.3767 -7.3880 -7.1109", "do not fall regularly"),
        ((20, 40), "-7.3512 -7.3110", "Two meshes cannot tell"),
        ((20,), "-7.1676", "or state a tolerance"),
        ((20, 40, 80), "-7.2 -7.2 -7.2", "Print more digits"),
    ],
)
def test_numbers_that_cannot_tell_say_what_would(cells, values, advice):
    table = {"cells": cells, "regulator_eigenvalue_1": values.split()}
    (study,) = compare.grade(MIXED, table).studies
    assert study.verdict == "inconclusive" and advice in study.diagnosis


@pytest.mark.parametrize(
    "table",
    [
        {"cells": [8, 12, 16, 20], "values": EXACT + np.array([1e-7, 3e-12, 3.1e-12, 3e-12])},
        {"cells": [10, 20, 40, 80], "values": ["-1.412258", "-1.412252", "-1.412251", "-1.412251"]},
        {"h": ["0.0333", "0.0167", "0.00833"], "values": EXACT + np.array([30, 60, 120.0]) ** -2},
        {"h": ["0.0313", "0.0156", "0.00781"], "values": EXACT + np.array([32, 64, 128.0]) ** -2},
        {"h": ["3.3e-3", "1.7e-3", "8.3e-4"], "values": EXACT + np.array([30, 60, 120.0]) ** -2},
    ],
)
def test_rounding_is_no_wrong_limit(table):
    table = {key.replace("values", "regulator_eigenvalue_1"): table[key] for key in table}
    assert compare.grade("example1", table).passed


def test_a_gain_that_drifts_away_by_a_few_digits_does_not_pass():
    values = ["-0.87173", "-0.87174", "-0.87176", "-0.87178"]  # the gain is −0.8717278
    table = {"cells": [10, 20, 40, 80], "regulator_gain_1(0)": values}
    assert not compare.grade("example1", table).passed


def test_a_wrong_limit_shows_the_digits_that_differ():
    table = {"cells": CELLS, "regulator_eigenvalue_1": EXACT + 2e-11 + H**12}
    (study,) = compare.grade("example1", table, accuracy=1e-14).studies
    assert "−1.4122511343465 in place of −1.4122511343665" in study.diagnosis
    assert compare.grade("example1", table).passed


def test_a_pass_says_what_it_proves():
    table = {"cells": [10, 20, 40], "regulator_eigenvalue_1": EXACT + np.array([16e-7, 4e-7, 1e-7])}
    data = compare.grade("example1", table).to_json()
    assert data["bias_bound"] == pytest.approx((2e-7 + 4e-7 / 2) / -EXACT, rel=0.01)
    assert data["studies"][0]["diagnosis"].endswith("at order 2.00, with no bias above 3e-7.")


def test_a_solver_that_fails_on_its_finest_mesh_does_not_pass():
    def graded(failed):
        values = np.where(np.arange(5) == failed, np.nan, EXACT + H**2)
        return compare.grade("example1", {"cells": CELLS, "regulator_eigenvalue_1": values})

    assert graded(0).passed and len(graded(0).notes) == 1
    assert not graded(4).passed and "finest mesh" in graded(4).studies[0].diagnosis


def test_a_mapping_a_frame_a_stream_and_a_file_grade_alike():
    table = {"cells": CELLS, "regulator_eigenvalue_1": EXACT + H**2}
    text = pandas.DataFrame(table).to_csv(index=False)
    expected = grade(text)["studies"]
    for source in (table, pandas.DataFrame(table), io.StringIO(text), io.BytesIO(text.encode())):
        assert compare.grade("example1", source).to_json()["studies"] == expected


def test_norms_of_a_whole_gain():
    """Example 3's filter gain is √2/2 everywhere, and sin πx has the mean square ½."""
    gains = [lambda x, h=h: np.sqrt(0.5) + h**2 * np.sin(np.pi * x) for h in H]
    sampled = [(x := np.linspace(0, 1, 201), gain(x)) for gain in gains]
    for functions in (gains, sampled):
        l2, largest = compare.grade("example3", {"h": H, "filter_gain_2": functions}).studies
        assert (l2.quantity, largest.quantity) == ("filter_gain_2_l2", "filter_gain_2_max")
        assert l2.errors / l2.scale == pytest.approx(H**2, rel=1e-6)
        assert largest.errors == pytest.approx(H**2, rel=1e-4)
        assert l2.verdict == largest.verdict == "converges"


def test_the_optimal_cost():
    """With both ends heated, the dense solver's cost from z = x converges at second order."""
    costs = [solve("finite differences", named("example1").regulator, n).cost for n in CELLS]
    assert compare.grade("example1", {"cells": CELLS, "regulator_cost(x)": costs}, order=2).passed
    assert not compare.grade("example1", {"cells": CELLS, "regulator_cost": costs}).passed


TWO_ORDERS = {
    "cells": CELLS,
    "regulator_eigenvalue_1": EXACT + H**2,
    "regulator_gain_1(0)": -0.8717277671167919 + H,
}


@pytest.mark.parametrize(
    ("options", "verdicts"),
    [
        ({"order": 2}, "converges too-slow"),
        ({"order": {"regulator_gain_1(0)": 1, "default": 2}}, "converges converges"),
        ({"order": {"regulator": 1, "Eigenvalues": 3}}, "too-slow converges"),
        ({"order": {"eigenvalue": "spectral"}}, "too-slow converges"),
        ({"tolerance": {"gain": 1e-3}}, "converges outside-tolerance"),
    ],
)
def test_each_column_may_have_its_own_demands(options, verdicts):
    studies = compare.grade("example1", TWO_ORDERS, **options).studies
    assert [study.verdict for study in studies] == verdicts.split()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": {"filter": 2}}, "order: no column is named 'filter'"),
        ({"order": "spectarl"}, "order: expected a number or 'spectral'"),
        ({"tolerance": -1}, "tolerance: must be positive"),
    ],
)
def test_demands_that_fit_nothing_are_refused(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        compare.grade("example1", TWO_ORDERS, **options)


def test_one_mesh_from_standard_input_passes_within_a_tolerance():
    table = "N,regulator_eigenvalue_1,regulator_gain_1(0),seconds\n50,-1.4122566,-0.8717055,0.1\n"
    command = ["-m", "rodlqg.cli", "grade", "example1", "-", "--tolerance", "1e-5"]
    options = {"input": table, "capture_output": True, "text": True, "timeout": TIMEOUT}
    run = subprocess.run([sys.executable, *command, "--tolerance", "gain=1e-4"], **options)
    assert run.returncode == 0 and run.stdout.count("within-tolerance") == 2
    for text in (run.stdout, Path("results/grade.html").read_text(encoding="utf-8")):
        assert "seconds" in text and "is left out" in text


def test_sound_finite_volumes_past_the_peak_of_their_error():
    """On a stretched grid. With 64 to 512 cells they go on to converge at order 1."""
    case = Case(
        rod=Rod(right=Robin(2.0)),
        actuators=[Actuator(0), Actuator(1, 1.5)],
        cost=Cost(8, [0.2, 0.5]),
    )
    values = [-17.2925195910, -17.3589096046, -17.3743830110, -17.3784088366, -17.3761522078]
    table = {"cells": [8, 12, 16, 24, 32], "regulator_eigenvalue_2": values}
    assert compare.grade(case, table).studies[0].verdict == "inconclusive"
