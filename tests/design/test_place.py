"""`place`, against scans of the exact rod and of a cosine series."""

import json
import math
import tomllib
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from commands import python

from rodlqg import analytic
from rodlqg.compare.report.placement_files import placement_files
from rodlqg.compare.report.placement_plots import placement_figure
from rodlqg.compare.wording.placement import of_placement
from rodlqg.design.placing import place
from rodlqg.design.placing.confirmation import confirm
from rodlqg.design.placing.freedom import Freedom
from rodlqg.design.placing.landscape import Landscape
from rodlqg.design.placing.search import Search
from rodlqg.model import (
    BUILT_IN,
    Actuator,
    Case,
    Cost,
    Disturbance,
    InputError,
    NoSolutionError,
    Rod,
    Sensor,
    case_from_dict,
    load_case,
)
from rodlqg.model.casetext import case_to_toml

CLAMPED = Rod(left="dirichlet", right="dirichlet")
TITLE = '<script>alert("x")</script> $\\frac$ \'\'\' """ \n[rod]\t\x00\x7f\u00a0é🔥 {{ 1 }}'
# Mode 1 grows, and has a node at 0.5 between two valleys of unequal depth.
TWO_VALLEYS = Case(
    title=TITLE,
    rod=Rod(reaction=12.0),
    actuators=[Actuator(0.5)],
    disturbance=Disturbance(strength="1 + 2*x"),
)
LAYERED = case_from_dict(
    {
        "rod": {"velocity": 2.0, "reaction": "6*x", "left": "dirichlet", "right": {"robin": 0.5}},
        "layers": [{"span": [0.4, 0.6], "conductivity": 0.4, "capacity": 2.0, "state": 3.0}],
        "actuators": [{"position": 0.3, "gain": 2.0}, {"span": [0.7, 0.8]}, {"shape": "x"}],
        "sensors": [{"position": 0.52, "noise": 0.1}, {"span": [0.1, 0.3], "noise": 0.3}],
        "cost": {
            "control": [[0.2, 0.05, 0], [0.05, 0.1, 0], [0, 0, 1]],
            "outputs": [{"position": 0.9, "weight": 2.0}],
        },
    }
)


def cosine_cost(case, actuators, sensors=(), modes=16):
    """Of points on an insulated unit rod with unit weights, under the disturbance 1 + 2x."""
    n = np.arange(modes)
    norms, k = np.where(n, math.sqrt(2), 1), np.pi * n
    A = np.diag(case.rod.reaction - k**2)
    b = norms * np.append(2, 2 * ((-1.0) ** n[1:] - 1) / k[1:] ** 2)
    B, C = (norms[:, None] * np.cos(np.outer(k, x)) for x in (actuators, sensors))
    P = scipy.linalg.solve_continuous_are(A, B, np.eye(modes), np.eye(len(actuators)))
    if not len(sensors):
        return b @ P @ b
    S = scipy.linalg.solve_continuous_are(A, C, np.outer(b, b), np.eye(len(sensors)))
    return b @ P @ b + np.trace(B.T @ P @ S @ P @ B)


@pytest.fixture(scope="module")
def from_a_node():
    calls = []
    return place(TWO_VALLEYS, progress=lambda *call: calls.append(call)), calls


def test_a_start_on_the_node_of_a_growing_mode_finds_the_deeper_valley(from_a_node):
    placement, _ = from_a_node
    grid = np.linspace(0, 1, 100)
    lowest = np.argmin([cosine_cost(TWO_VALLEYS, [x]) for x in grid])
    floor = scipy.optimize.minimize_scalar(
        lambda x: cosine_cost(TWO_VALLEYS, [x], modes=60), bounds=grid[[lowest - 1, lowest + 1]]
    )
    assert placement.initial_cost == math.inf and placement.to_json()["initial_cost"] is None
    assert placement.actuators == pytest.approx([floor.x], abs=1e-4)
    assert placement.cost == pytest.approx(floor.fun, rel=1e-4)
    assert placement.confirmed and placement.sensors == () and not placement.fragile
    assert "out of reach" in of_placement(placement)[0]


def test_a_node_that_is_cheapest_is_kept_clear_of_and_flagged():
    # An even disturbance misses the odd mode that grows, and the cost falls toward its node.
    placement = place(replace(TWO_VALLEYS, disturbance=Disturbance()))
    assert 1e-4 < abs(placement.actuators[0] - 0.5) < 1e-2 and placement.fragile
    assert any("barely within reach" in line for line in of_placement(placement))


def test_the_narrowest_span_moves_anywhere():
    freedom = Freedom(Case(actuators=[Actuator(span=(0.0, 1e-8))]))
    for centre in np.linspace(freedom.low, freedom.high, 30):
        span = freedom.placed(centre).actuators[0].span
        assert span == pytest.approx(centre + np.array([-5e-9, 5e-9]), abs=1e-15)


def test_the_sweep_is_the_cost_along_the_rod(from_a_node):
    (sweep,) = from_a_node[0].sweeps
    away = np.abs(sweep.x - 0.5) > 0.1
    expected = [cosine_cost(TWO_VALLEYS, [x]) for x in sweep.x[away]]
    assert sweep.cost[away] == pytest.approx(expected, rel=1e-3)
    assert sweep.cost[sweep.x == 0.5] == math.inf


def test_progress_rises_to_its_total(from_a_node):
    done, totals, _ = zip(*from_a_node[1], strict=True)
    assert list(done) == sorted(done) and set(totals) == {done[-1]} and len(done) > 10


@pytest.mark.slow
def test_an_actuator_and_a_sensor_beat_a_scan_of_both():
    case = replace(TWO_VALLEYS, actuators=[Actuator(0.3)], sensors=[Sensor(0.6)])
    placement, grid = place(case, within=(0.1, 0.8)), np.linspace(0.1, 0.8, 14)
    cost, *best = min((cosine_cost(case, [a], [s], 10), a, s) for a in grid for s in grid)
    assert [*placement.actuators, *placement.sensors] == pytest.approx(best, abs=0.06)
    assert cosine_cost(case, placement.actuators, placement.sensors, 10) <= cost * (1 + 1e-9)
    assert placement.initial_cost == pytest.approx(cosine_cost(case, [0.3], [0.6], 60), rel=1e-4)
    assert placement.confirmed


def test_a_sensor_beats_a_scan_of_the_exact_rod_in_si_units():
    case = replace(load_case("copper"), disturbance=Disturbance("white", 1e-3))
    placement, grid = place(case, move="sensors"), np.linspace(0.05, 0.5, 10)
    costs = [analytic.mean_cost(replace(case, sensors=[Sensor(x, noise=0.05)])) for x in grid]
    assert placement.cost <= min(costs) and placement.confirmed
    assert placement.sensors == pytest.approx([grid[np.argmin(costs)]], abs=0.05)
    assert placement.case.actuators == case.actuators


def test_a_gap_is_kept_at_the_least_cost():
    case = replace(TWO_VALLEYS, rod=Rod(reaction=-0.7), actuators=[Actuator(0.44), Actuator(0.87)])
    placement = place(case, within=(0.2, 0.9), gap=0.5)
    pairs = [(a, b) for a, b in combinations(np.linspace(0.2, 0.9, 15), 2) if b - a > 0.4999]
    cost, best = min((cosine_cost(case, pair), pair) for pair in pairs)
    assert sorted(placement.actuators) == pytest.approx(best, abs=0.05)
    assert np.ptp(placement.actuators) == pytest.approx(0.5, abs=1e-9)
    assert cosine_cost(case, placement.actuators) <= cost * (1 + 1e-9) and placement.confirmed
    assert placement.cost > placement.initial_cost
    assert "outside the limits" in of_placement(placement)[0]


def test_a_start_that_is_best_stays():
    case = Case(rod=CLAMPED, actuators=[Actuator(0.5)], cost=Cost(control=0.01))
    placement = place(case)  # the middle, by symmetry
    assert placement.case == case and placement.cost == placement.initial_cost
    assert placement.confirmed and "beats the start" in of_placement(placement)[0]


def test_devices_move_no_more_than_they_must():
    # An even disturbance drives only the even mode, which a sensor sees alike from anywhere.
    case = Case(actuators=[Actuator(0.6), Actuator(0.5)], sensors=[Sensor(0.2)])
    first, second, sensor = Search(Landscape(Freedom(case), 16), print).best().x
    assert sensor == 0.2 and first > 0.6 > second


@pytest.mark.slow
def test_spans_keep_their_width_and_shapes_stay():
    case = replace(LAYERED, sensors=(), cost=replace(LAYERED.cost, outputs=()))
    placement = place(case)
    _, span, shape = placement.case.actuators
    assert np.diff(span.span) == pytest.approx(0.1) and span.span != (0.7, 0.8)
    assert placement.actuators[1] == pytest.approx(np.mean(span.span))
    assert shape == LAYERED.actuators[2]
    assert "Actuator 3 has a shape, so it stays." in of_placement(placement)
    assert placement.confirmed and placement.cost < placement.initial_cost


@pytest.mark.parametrize("kind", ["coherent", "white"])
@pytest.mark.parametrize("sensors", [LAYERED.sensors, ()])
def test_the_gradient_matches_differences(kind, sensors):
    freedom = Freedom(replace(LAYERED, sensors=sensors, disturbance=Disturbance(kind, "1 + x")))
    landscape, x, h = Landscape(freedom, 16), freedom.start + 0.003, 1e-4
    steps = h * np.eye(len(x))
    differences = [(landscape.cost(x + step) - landscape.cost(x - step)) / 2 / h for step in steps]
    assert landscape.gradient(x) == pytest.approx(differences, rel=1e-4)


def test_confirmation_fails_off_the_minimum_and_on_a_wrong_model():
    case = Case(rod=CLAMPED, actuators=[Actuator(0.3)], cost=Cost(control=0.01))
    freedom, cost = Freedom(case), analytic.mean_cost(case)
    check = confirm(Landscape(freedom, 32), freedom.start, cost, np.array([0.8]), print)
    assert check.agrees and not check.is_minimum and not check.passed
    wrong = Landscape(Freedom(replace(case, cost=Cost(control=0.011))), 32)
    wrong.freedom = freedom
    assert not confirm(wrong, freedom.start, cost, np.array([0.8]), print).agrees


def test_spans_that_fit_in_one_order_only_are_not_refused():
    case = Case(actuators=[Actuator(span=(0.0, 0.8)), Actuator(0.9), Actuator(1.0)])
    freedom = Freedom(case, gap=0.5)
    x = freedom.repaired(freedom.start)
    assert x[0] == pytest.approx(0.5) and sorted(x[1:]) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("case", "options", "cause"),
    [
        ("plate", {}, "freely on rods only"),
        (Case(sensors=[Sensor(0.2)]), {}, "no actuator"),
        ("example2", {"move": "sensors"}, "no sensor to move"),
        ("reactor", {"move": "actuators"}, "every actuator has a shape"),
        ("example3", {"move": "all"}, "move: unknown value"),
        ("example3", {"within": (0.6, 0.4)}, "within: .* is empty"),
        ("example3", {"within": (0.5, 1.5)}, "within: 1.5 is off the rod"),
        ("example3", {"gap": -0.1}, "gap: must not be negative"),
        ("example3", {"gap": math.nan}, "gap: nan is not a finite"),
        ("example3", {"gap": 0.3, "within": (0, 0.5)}, "gap: 3 actuators do not fit"),
        ("wall", {"within": (0, 0.01)}, "no room for actuator 2.* stay on the rod"),
        ("copper", {"within": (0, 1e-5)}, "no room for actuator 1.* Dirichlet"),
    ],
)
def test_refusals_give_the_cause(case, options, cause):
    with pytest.raises(InputError, match=cause):
        place(case, **options)


def test_a_mode_that_no_placement_reaches_is_named():
    with pytest.raises(NoSolutionError, match="no actuator reaches mode 0"):
        place(Case(rod=Rod(reaction=1.0), actuators=[Actuator(0.3, gain=0.0)]))


def test_the_files_hold_the_placement_and_text_stays_text(from_a_node, tmp_path):
    placement, _ = from_a_node
    files = placement_files(placement)
    assert list(files) == ["placement.html", "placement.json", "placement.png", "placed.toml"]
    (path := tmp_path / "case.toml").write_text(files["placed.toml"], encoding="utf-8")
    assert load_case(path) == placement.case and placement.case.title == TITLE
    data = json.loads(files["placement.json"])
    assert data["cost"] == pytest.approx(analytic.mean_cost(path), rel=1e-12)
    assert data["actuators"] == [load_case(path).actuators[0].position]
    assert "<script" not in files["placement.html"] and "&lt;script" in files["placement.html"]
    assert files["placement.png"].startswith(b"\x89PNG")


def test_the_page_gives_a_nudge_that_costs_more_as_a_rise(from_a_node):
    placement, _ = from_a_node
    check = replace(placement.confirmation, fall=-2.5e-6, nudges=2)
    page = placement_files(replace(placement, confirmation=check))["placement.html"]
    assert "<th>Least rise</th><td>2.5e-06</td>" in page and "in 2 trials" in page
    no_room = replace(placement, confirmation=replace(check, nudges=0))
    assert "Least rise" not in placement_files(no_room)["placement.html"]


def test_a_callable_leaves_a_note_in_place_of_the_case_file(from_a_node):
    placement, _ = from_a_node
    case = replace(placement.case, disturbance=Disturbance(strength=lambda x: 1 + 2 * x))
    files = placement_files(replace(placement, case=case))
    assert "placed.toml" not in files
    assert "disturbance.strength: a Python callable" in files["placement.html"]


@pytest.mark.parametrize("source", [*BUILT_IN, LAYERED])
def test_a_case_survives_as_text(source):
    case = load_case(source)
    assert case_from_dict(tomllib.loads(case_to_toml(case)), case.name) == case


def test_importing_needs_no_dolfinx():
    run = python("-c", "import sys, rodlqg.design.placing; print('dolfinx' in sys.modules)")
    assert run.stdout.strip() == "False", run.stderr


def test_a_position_that_does_not_matter_is_named_and_drawn_flat():
    """A sensor that is all noise tells nothing, wherever it is."""
    case = load_case("copper")
    found = place(replace(case, sensors=[replace(case.sensors[0], noise=1e4)]), move="sensors")
    assert found.to_json()["indifferent"] == ["sensor 1"]
    assert "its position does not matter" in of_placement(found)[1]
    assert placement_figure(found).axes[0].get_ylim()[1] > 1
    assert not place(case, move="sensors").to_json()["indifferent"]
