"""Grading on a plate: tables as people write them, a sound solver, and seeded slips."""

import io
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import rodlqg_json
from plate_solver import solve

from rodlqg import compare
from rodlqg.analytic import ExactPlateRiccati
from rodlqg.compare.bodies import body_of
from rodlqg.compare.grading.tables import read_table
from rodlqg.compare.plate import rectangle
from rodlqg.model import (
    Actuator,
    Cost,
    Disturbance,
    InputError,
    Plate,
    PlateCase,
    Robin,
    Sensor,
    load_case,
)

SQUARE = load_case("plate")
STRIP = PlateCase(
    plate=Plate((2, 1), 1.5, 0.5, left="dirichlet", top=Robin(1.5)),
    actuators=[Actuator((1, 0)), Actuator((2, 1), 0.7)],
    sensors=[Sensor((1, 0.5), noise=0.5)],
    cost=Cost(2, 0.4),
    disturbance=Disturbance("coherent", 1.5),
)
LADDER = (8, 12, 16, 24)
ORDERS = {"default": 2, "l2": 1}

answer = cache(solve)


def read(content, case=SQUARE):
    return read_table(io.StringIO(content) if isinstance(content, str) else content, case)


def verdicts(grading):
    return {study.quantity.partition("_")[2]: study.verdict for study in grading.studies}


@pytest.mark.parametrize("delimiter", [",", ";", " ", None])
@pytest.mark.parametrize(
    "place",
    [
        *["(0.5:0.85)", "(0.5, 0.85)", "(0.5;0.85)", "(0,5; 0,85)", "(0,5, 0,85)", "(1/2:17/20)"],
        *["(x=0.5,y=0.85)", "(Y = 0,85; X = 0,5)", "((0.5, 0.85))", "([0.5, 0.85])"],
        *["_0_5_0_85_", ".0.5.0.85.", ".0.5..0.85.", "_x_0_5_y_0_85_", ".x.0.5..y.0.85."],
    ],
)
def test_a_position_in_a_name(place, delimiter):
    table = {"cells": ["8"], f"regulator_gain_2{place}": ["-3"]}
    if delimiter:
        table = f"{delimiter.join(table)}\n8{delimiter}-3\n"
    (column,) = read(table).columns
    assert (column.quantity.index, column.quantity.position) == (1, (0.5, 0.85))
    assert list(column.values) == [-3]


X, Y = np.meshgrid([0, 1 / 3, 2 / 3, 1], [0, 0.4, 1])
POINTS = np.column_stack([X.ravel(), Y.ravel()])
K = X + 10 * Y
FRAME = pd.DataFrame({"cells": 3, "x": X.ravel(), "y": Y.ravel(), "filter_gain_1": K.ravel()})
FORMS = {
    "a long frame": FRAME,
    "shuffled, with x rounded": FRAME.sample(frac=1, random_state=0).round({"x": 4}).to_csv(),
    "decimal commas": FRAME.to_csv(sep=";", decimal=",", index=False),
    "records": FRAME.to_json(orient="records", double_precision=15),
    "an index": FRAME.set_index(["cells", "x", "y"]),
    "a printed index": FRAME.set_index(["cells", "x", "y"]).to_string(
        sparsify=False, float_format="%.15f"
    ),
    "vectors": [{"cells": 3, "x": X.ravel(), "y": Y.ravel(), "filter_gain_1": K.ravel()}],
    "grids": [{"cells": 3, "x": X, "y": Y, "filter_gain_1": K}],
    "pairs under x": json.dumps(
        {"cells": [3], "x": [POINTS.tolist()], "filter_gain_1": [K.ravel().tolist()]}
    ),
    "a pair": [{"cells": 3, "filter_gain_1": (POINTS, K.ravel())}],
    "a pair, transposed": [{"cells": 3, "filter_gain_1": (POINTS.T, K.ravel())}],
    "DOLFINx's": [{"cells": 3, "filter_gain_1": (np.pad(POINTS, [(0, 0), (0, 1)]), K.ravel())}],
    "a triple": [{"cells": 3, "filter_gain_1": (X, Y, K)}],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_gain_function(form):
    table = read(FORMS[form])
    (samples,) = table.columns[0].functions
    assert samples.x == pytest.approx(np.unique(POINTS, axis=0), abs=1e-14)
    assert samples.values == pytest.approx(samples.x @ [1, 10], abs=1e-14)
    assert not any("'y'" in note for note in table.notes)


def named(name):
    return {"cells": [8], name: [1.5]}


def holding(gain):
    return {"cells": [8], "regulator_gain_1": [gain]}


REFUSALS = [
    (named("regulator_gain_1(0.5)"), "its position: on a plate it is two numbers, X:Y"),
    (named("regulator_gain_1_0_1_"), "decimal point if MATLAB or R rewrites"),
    (named("regulator_gain_1(0,5,1)"), "it may mean (0.5:1) or (0:5.1)"),
    (named("regulator_gain_1_1_0_5_"), "it may mean (1.0:5) or (1:0.5)"),
    (named("regulator_gain_1(0.5:1.5)"), "(0.5, 1.5) is off the plate"),
    (named("regulator_gain_1(0,1)"), "gain is infinite at (0, 1), where it has a point actuator"),
    (named("regulator_gian_1(0:0)"), "did you mean 'regulator_gain_1(0.5:0.5)'"),
    (named("regulator_cost(x*z)"), "its initial state: 'z' is not allowed"),
    (named("regulator_cost(1/y)"), "its initial state: not finite at (0, 0)"),
    (FRAME.drop(columns="y"), "need their positions, in a column 'y'"),
    (FRAME.assign(y=FRAME.y * 2), "row 9, column y: (0, 2) is off the plate"),
    (FRAME.assign(y=0), "two values at x = 0, y = 0 on one mesh"),
    (FRAME.assign(y=np.nan), "row 1, column y: nan is not a position"),
    (holding((X[0], Y[:, 0], K)), "as from numpy.meshgrid"),
    (holding((POINTS, K.ravel()[1:])), "11 value(s) need as many rows (x, y)"),
    (holding((np.ones((12, 3)), K.ravel())), "the points have the shape (12, 3)"),
    (holding(([(0.25, 0.25), (0, 1)], [1, 2])), "infinite at all its positions"),
    (holding(lambda x, y: x * np.nan), "column regulator_gain_1: not finite at"),
]


@pytest.mark.parametrize(("table", "message"), REFUSALS, ids=[text for _, text in REFUSALS])
def test_refusals_name_their_cause(table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        compare.grade(SQUARE, table)


def test_y_is_no_position_on_a_rod():
    table = read({"cells": [8], "y": "anything", "regulator_cost": [1]}, load_case("example1"))
    assert table.notes == ["The column 'y' is left out: it is not a result that is graded."]


def test_samples_stand_for_the_area_nearest_to_them():
    size = np.array([2.0, 1.0])
    scattered = np.vstack([np.random.default_rng(0).random((9, 2)) * size, [(0, 0), (2, 0.3)]])
    pixels = rectangle.grid(np.arange(0.002, 2, 0.004), np.arange(0.0015, 1, 0.003))
    for points in (scattered, POINTS * size):
        owners = np.linalg.norm(pixels[:, None] - points, axis=2).argmin(axis=1)
        counted = np.bincount(owners) / len(pixels)
        assert rectangle.nearest_areas(points, size) == pytest.approx(counted, abs=1e-3)


def test_a_callable_is_integrated_through_a_pole():
    """The error 1/√r about the corner's actuator has the mean square 2 asinh 1."""
    exact = ExactPlateRiccati(SQUARE.regulator)

    def gain(x, y):
        return exact.gain(np.column_stack([x, y]))[0] + np.hypot(x, 1 - y) ** -0.5

    (study,) = compare.grade(SQUARE, holding(gain)).studies
    assert study.errors[0] ** 2 == pytest.approx(2 * np.arcsinh(1), rel=1e-4)


def test_a_value_between_samples():
    points = np.random.default_rng(1).random((40, 2))
    values = (points @ [1, 2]) ** 2
    assert rectangle.interpolate(points, values, np.array([0.5, 0.25])) == pytest.approx(1)


def test_the_tests_own_solver_solves_the_riccati_equation():
    """With one cell and a device at each corner, the mean obeys z' = u₁ + … + u₄."""
    corners = [Actuator((x, y)) for x in (0, 1) for y in (0, 1)]
    found = solve(PlateCase(actuators=corners, cost=Cost(9, 1)).regulator, 1)
    assert (found.eigenvalues[0], found.cost(lambda x, y: x * 0 + 1)) == pytest.approx((-6, 1.5))


def regulator_row(case, cells, fault=None):
    found, (width, _) = answer(case.regulator, cells, fault), case.plate.size
    return {
        "regulator_eigenvalue_1": found.eigenvalues[0],
        "regulator_gain_1(0.5:0.5)": found.gain(0)(0.5, 0.5),
        "regulator_gain_1": (found.points, found.gains[0].ravel()),
        "regulator_cost": found.cost(lambda x, y: x / width if case is STRIP else x * 0 + 1),
        "regulator_cost(x*y)": found.cost(np.multiply),
    }


def graded(case, **options):
    rows = [{"cells": n, **regulator_row(case, n)} for n in LADDER]
    return compare.grade(case, rows, **options)


@pytest.mark.parametrize("case", [SQUARE, STRIP], ids=["square", "strip"])
def test_a_sound_solver_passes(case):
    columns = ["eigenvalue_1", "gain_1(0.5:0.5)", "gain_1_l2", "cost", "cost(x*y)"]
    assert verdicts(graded(case, order=ORDERS)) == dict.fromkeys(columns, "converges")


def test_a_pole_holds_the_gain_to_first_order():
    (study,) = [study for study in graded(STRIP, order=2).studies if not study.passed]
    assert (study.quantity, study.verdict) == ("regulator_gain_1_l2", "too-slow")
    assert study.observed_order == pytest.approx(1, abs=0.2) and "order 1" in study.diagnosis


def test_whatever_stands_at_a_pole_is_left_out():
    case = PlateCase(actuators=[Actuator((1 / 3, 1 / 3))])
    errors = []
    for at_pole in (0, 1e6, -np.inf):
        found = answer(case.regulator, 6)
        values = found.gains[0].copy()
        values[2, 2] = at_pole
        points = found.points if np.isinf(at_pole) else found.points.round(5)
        # Without its first point the grid is not even, so the rounding stays.
        table = holding((points[7:], values.ravel()[7:]))
        grading = compare.grade(case, table, tolerance=0.01)
        assert grading.passed and not grading.notes
        errors.append(grading.studies[0].errors[0])
    assert errors[0] == errors[1]


@pytest.mark.parametrize(
    ("error", "passes"),
    [
        (lambda n: np.log(n) / n**2, True),
        (lambda n: np.log(n / 14) / n**2, True),
        (lambda n: np.log(n) / n**2 + 2e-3, False),
        (lambda n: np.log(n / 14) / n**2 + 5e-4, False),
        (lambda n: 0.1 / n, False),
        (lambda n: 0.1 / n**1.4, False),
    ],
)
def test_a_logarithm_is_allowed_for_and_no_more(error, passes):
    exact = ExactPlateRiccati(SQUARE.regulator).eigenvalues(1)[0]
    table = {"cells": LADDER, "regulator_eigenvalue_1": exact + error(np.array(LADDER))}
    (study,) = compare.grade(SQUARE, table, order=2).studies
    assert study.passed == passes == ("logarithm" in study.diagnosis)


EDGE, R, ROBIN = "half-strength-edge", "r-not-inverted", "robin-sign"
WEIGHT, GAIN, SIGN = "weight-without-mass", "gain-without-mass", "opposite-sign"


@pytest.mark.slow
@pytest.mark.parametrize(
    "faults",
    [(EDGE, GAIN, WEIGHT, R, ROBIN), (ROBIN, SIGN, GAIN, WEIGHT, 0.5), (0.5, R, EDGE, EDGE, R)],
)
def test_slips_fail_and_are_named(faults):
    """Each column has a fault of its own, so that they share the suspects' series."""
    table = {"cells": LADDER}
    for name, fault in zip(regulator_row(STRIP, LADDER[0]), faults, strict=True):
        table[name] = [regulator_row(STRIP, cells, fault)[name] for cells in LADDER]
    found = [(study.verdict, study.limit) for study in compare.grade(STRIP, table).studies]
    assert found == [("stalls", each if isinstance(each, str) else "unknown") for each in faults]


def test_a_repeated_eigenvalue_must_be_there_twice():
    """An actuator at the centre cannot reach cos πx or cos πy, so both keep the rate π²."""
    case = PlateCase(actuators=[Actuator((0.5, 0.5))])

    def spectra(kept):
        values = [answer(case.regulator, n).eigenvalues[kept] for n in LADDER]
        return compare.grade(case, {"cells": LADDER, "regulator_eigenvalues": values}, order=2)

    whole, short = spectra(slice(None)), spectra([0, 1, 3])
    assert whole.passed and len(whole.studies) == 6
    assert [study.reference for study in whole.studies[1:3]] == pytest.approx([-(np.pi**2)] * 2)
    assert [study.limit for study in short.studies] == [None, None, "other-eigenvalue"]


def test_a_coherent_filter_has_a_maximum_norm_and_a_gain_at_its_sensor():
    def solver(cells):
        found = answer(STRIP.filter, cells)
        return {"filter_gain_1": found.gain(0), "filter_gain_1(1:0.5)": found.gain(0)(1, 0.5)}

    grading = compare.assert_converges(STRIP, solver, [4, 8, 12, 16], order=2)
    assert list(verdicts(grading)) == ["gain_1_l2", "gain_1_max", "gain_1(1:0.5)"]


def test_samples_at_the_cells_centres():
    case = PlateCase(actuators=[Actuator((0.25, 0.5))])
    answers = [solve(case.regulator, cells, centred=True) for cells in LADDER]
    gains = [(found.points, found.gains[0].ravel()) for found in answers]
    assert compare.grade(case, {"cells": LADDER, "regulator_gain_1": gains}, order=1).passed


@pytest.mark.slow
def test_assert_converges_on_its_own_meshes():
    def solver(cells, fault=None):
        found = answer(SQUARE.regulator, cells, fault)
        return {"regulator_eigenvalues": found.eigenvalues, "regulator_gain_3": found.gain(2)}

    grading = compare.assert_converges(SQUARE, solver, order=ORDERS)
    assert [reading.cells for reading in grading.studies[-1].readings] == list(LADDER)
    with pytest.raises(AssertionError, match="in a corner at a half or a quarter"):
        compare.assert_converges(SQUARE, lambda cells: solver(cells, "half-strength-edge"))


@pytest.mark.parametrize(
    ("size", "point"),
    [((1, 1), (0.3, 0.5)), ((1, 1), (1 / 3, 0.25)), ((1, 3), (0.5, 2)), ((5, 0.5), (1, 0.25))],
)
def test_default_meshes_are_small_and_have_a_node_on_each_point(size, point):
    case = PlateCase(plate=Plate(size), actuators=[Actuator(point)])
    first, finer = body_of(case).mesh_sequences(case)
    counts = np.outer(first + finer, [*size, *point]) / max(size)
    assert len(first) >= 3 and counts == pytest.approx(counts.round())
    assert (counts[:, :2] + 1).prod(axis=1).max() < 1400


@pytest.mark.slow
def test_the_command_on_a_long_table():
    frames = []
    for cells in LADDER:
        found = answer(SQUARE.regulator, cells, None)
        (x, y), gain = found.points.T, found.gains[1].ravel()
        row = {"h": 1 / cells, "x": x, "y": y, "regulator_gain_2": gain}
        frames.append(pd.DataFrame(row | {"regulator_eigenvalue_2": found.eigenvalues[1]}))
    pd.concat(frames).to_csv("mine.csv", index=False, float_format="%.8g")
    data = rodlqg_json(
        "grade", "plate", "mine.csv", "--order", "2", "--order", "l2=1", "--out", "o"
    )
    assert [study["cells"] for study in data["studies"]] == [list(LADDER)] * 2
    assert data["case"]["plate"]["size"] == [1, 1]
    assert "regulator_gain_2_l2" in Path("o/grade.html").read_text()


def test_three_meshes_on_which_the_gains_order_is_still_rising():
    answers = {cells: answer(SQUARE.regulator, cells, None) for cells in (8, 16, 24)}
    gains = [(found.points, found.gains[1].ravel()) for found in answers.values()]
    (study,) = compare.grade(SQUARE, {"cells": list(answers), "regulator_gain_2": gains}).studies
    assert study.passed and "a term of the next order" in study.diagnosis
