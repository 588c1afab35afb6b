"""`place` among candidates, against brute force by dense algebra."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
from commands import script
from dense_plants import MODELS, dense
from model_parts import even, line, square, units_at

from rodlqg import analytic, compare, design, fem
from rodlqg.design.placing import chooser
from rodlqg.model import InputError, NoSolutionError, Sensor, load_case

NODES = [12, 17, 25, 34, 48, 53, 61, 78, 86]


def plate_costs(kind, count):
    standard, side = MODELS["plate"]()[1], line(even(11))
    loads, costs = units_at(100, NODES), {}
    for chosen in combinations(range(len(NODES)), count):
        own = loads[:, chosen]
        pushes = np.linalg.solve(dense(square(side, side)[0]), own)
        change = {"C": own.T, "V": 1e-3 * np.eye(count)}
        change = change if kind == "sensors" else {"B": pushes, "R": 1e-2 * np.eye(count)}
        costs[chosen] = small_cost(replace(standard, **change))
    return loads, costs


def small_cost(standard):
    """By the Hamiltonians' stable eigenvectors, which is quicker than SciPy's pencil."""

    def solution(A, B, Q, R):
        hamiltonian = np.block([[A, -B @ np.linalg.solve(R, B.T)], [-Q, -A.T]])
        first, second = np.split(scipy.linalg.schur(hamiltonian, sort="lhp")[1][:, : len(A)], 2)
        return np.linalg.solve(first.T, second.T)

    s = standard
    P, covariance = solution(s.A, s.B, s.Q, s.R), solution(s.A.T, s.C.T, s.W, s.V)
    return np.trace(P @ s.W) + np.trace(covariance @ P @ s.B @ np.linalg.solve(s.R, s.B.T @ P))


@pytest.mark.slow_except("sensors")
@pytest.mark.parametrize("kind", ["sensors", "actuators"])
def test_the_choice_is_that_of_brute_force(kind, monkeypatch):
    loads, costs = plate_costs(kind, 2)
    monkeypatch.setattr(fem.pencil, "SMALL", 0)
    choice = design.place(MODELS["plate"]()[0], **{kind: 2}, candidates=loads.T)
    assert choice.indices == min(costs, key=costs.get) and choice.exhaustive and choice.confirmed
    for chosen, cost in choice.finalists.items():
        assert cost == pytest.approx(costs[chosen], rel=1e-6)
    assert choice.problem.mean_cost == pytest.approx(choice.cost) and choice.compared == 36
    assert 0 < choice.lower_bound < choice.cost and design.design(choice.problem).assessment.stable
    page = compare.write_report(choice, "out").read_text(encoding="utf-8")
    assert "All 36 sets were compared" in page


def test_exchanges_claim_no_global_optimum(monkeypatch):
    loads = units_at(100, range(3, 100, 4)).T
    problem = MODELS["plate"]()[0]
    everything = design.place(problem, sensors=2, candidates=loads)
    monkeypatch.setattr(chooser, "_MOST_SETS", 0)
    found = design.place(problem, sensors=2, candidates=loads)
    assert everything.exhaustive and not found.exhaustive and found.compared < everything.compared
    assert everything.cost * (1 - 1e-9) <= found.cost < 1.05 * everything.cost
    assert "does not prove a global optimum" in compare.write_report(found, "out").read_text(
        "utf-8"
    )


def test_a_double_growing_mode_needs_two_sensors():
    A, C = np.diag([1.0, 1.0, -1.0]), np.array([[1.0, 0, 1], [2, 0, 0], [0, 1, 1]])
    problem = fem.LQG(fem.System(None, A, B=np.eye(3), C=C), V=[1, 1, 4])
    with pytest.raises(NoSolutionError, match="no set of 1 can hold"):
        design.place(problem, sensors=1)
    choice = design.place(problem, sensors=2)
    assert (0, 1) not in choice.finalists and 2 in choice.indices


def test_a_rod_s_candidates_have_its_exact_costs():
    case, points = load_case("example3"), [0.1, 0.3, 0.5, 0.9]
    first = case.sensors[0]
    exact = [
        analytic.mean_cost(replace(case, sensors=[Sensor(x, first.gain, first.noise)]))
        for x in points
    ]
    choice = design.place(case, sensors=1, candidates=points)
    assert choice.cost == pytest.approx(min(exact), rel=1e-5)
    assert exact[choice.indices[0]] == pytest.approx(min(exact), rel=1e-6)
    assert json.dumps(choice.to_json()["sensors"]) == str(choice.sensors)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either actuators or sensors"),
        ({"sensors": 1, "actuators": 1}, "either actuators or sensors"),
        ({"sensors": 3}, "sensors: .*2"),
        ({"sensors": 1, "gap": 0.1}, "not for candidates"),
        ({"sensors": 1, "candidates": np.ones((3, 7))}, "candidates is 3×7"),
        ({"sensors": 1, "candidates": np.eye(100)[:3]}, "V differs"),
    ],
)
def test_what_is_refused(options, cause):
    problem = MODELS["plate"]()[0]
    problem.noise["V"] = [1, 2]
    with pytest.raises(InputError, match=cause):
        design.place(problem, **options)


def among_points_and_forms():
    import dolfinx
    import ufl
    from mpi4py import MPI

    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 24, 24)
    space, x = dolfinx.fem.functionspace(mesh, ("Lagrange", 1)), ufl.SpatialCoordinate(mesh)
    z, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    forms = z * v * ufl.dx, -ufl.dot(ufl.grad(z), ufl.grad(v)) * ufl.dx
    candidates = [(0.1, 0.2), (0.8, 0.7), x[0] * v * ufl.dx, (0.5, 0.1)]

    def problem(sensors):
        system = fem.System.from_forms(*forms, actuators=[(0.3, 0.9)], sensors=sensors)
        return fem.LQG(system, Q=forms[0], G=[(0.9, 0.6), (0.2, 0.2)], R=0.01, V=0.01)

    costs = [problem([each]).mean_cost for each in candidates]
    choice = design.place(problem([]), sensors=1, candidates=candidates)
    assert choice.sensors == [candidates[np.argmin(costs)]]
    assert choice.cost == pytest.approx(min(costs), rel=1e-8) and choice.confirmed


@pytest.mark.slow
def test_points_and_forms_on_two_ranks():
    run = script(__file__, ranks=2)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    among_points_and_forms()
