"""`refine` against closed forms and the exact rod, and a model's run against its exponential."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.linalg
from dense_plants import MODELS
from refine_rates import plate_study, ratios, rod_study

from rodlqg import analytic, compare, design, fem
from rodlqg.compare.convergence import Estimate
from rodlqg.fem.runtime import MPI, dolfinx, ufl
from rodlqg.model import Actuator, Case, Cost, InputError, Sensor

CASE = Case(
    actuators=[Actuator(0.0), Actuator(0.5)],
    sensors=[Sensor(0.75, noise=0.1)],
    cost=Cost(control=0.01),
)


def from_forms(cells, degree=1):
    """`CASE`, as a user would state it."""
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, cells)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    z, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    devices = {"actuators": [0.0, 0.5], "sensors": [0.75]}
    system = fem.System.from_forms(z * v * ufl.dx, -z.dx(0) * v.dx(0) * ufl.dx, **devices)
    return fem.LQG(system, Q=z * v * ufl.dx, R=0.01, G=[v * ufl.dx], V=0.01, name="<b>rod</b>")


def estimate(cells, values):
    return Estimate.of("case", "cost", cells, np.array(values), np.full(len(cells), 1e-12))


def test_a_power_law_gives_its_limit_and_its_order():
    found = estimate([10, 15, 40], [3 + 5 / n**1.5 for n in (10, 15, 40)])
    assert (found.limit, found.observed_order) == pytest.approx((3, 1.5))
    assert found.error_estimate == pytest.approx(2 * 5 / 40**1.5 / 3)
    assert found.verdict == "converges" and found.bias_bound is None


@pytest.mark.parametrize("values", [[1, 2], [1, 3, 2], [1, 2, 4], [1, 2, 3]], ids=str)
def test_meshes_that_cannot_tell_give_no_estimate(values):
    data = estimate([8, 16, 32][: len(values)], values).to_json()
    assert (data["limit"], data["error_estimate"], data["verdict"]) == (None, None, "inconclusive")


def test_a_rod_from_forms_against_its_series():
    result = compare.refine(from_forms, [8, 16, 32])
    studies, exact = {study.quantity: study for study in result.studies}, analytic.solve(CASE)
    truths = {"mean_cost": exact.mean_cost}
    truths |= {f"regulator_eigenvalue_{k + 1}": exact.regulator.eigenvalues[k] for k in range(6)}
    for quantity, truth in truths.items():
        study = studies[quantity]
        error = abs(study.readings[-1].value / truth - 1)
        assert error < study.error_estimate < 4 * error
        assert abs(study.limit / truth - 1) < error / 4

    x, (gain, *others) = (np.arange(3200) + 0.5) / 3200, from_forms(32).regulator.functions
    nodes = gain.function_space.tabulate_dof_coordinates()[:, 0]
    order = np.argsort(nodes)
    found = [np.interp(x, nodes[order], each.x.array[order]) for each in (gain, *others)]
    right = analytic.solve(CASE, at=x).regulator.gain
    error = np.linalg.norm(found - right) / np.linalg.norm(right)
    assert error < studies["regulator_gain_l2"].error_estimate < 4 * error
    assert studies["regulator_gain_l2"].observed_order == pytest.approx(2, abs=0.1)

    page = compare.write_report(result, "study")
    stored = json.loads(Path("study/refinement.json").read_text())
    theirs = compare.verify("example1", degrees=[1], cells=[8, 16]).studies[0].to_json()
    assert stored["studies"][0].keys() == theirs.keys() | {"limit", "error_estimate"}
    assert "&lt;b&gt;rod" in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("study", "seeds"), [(rod_study, range(6)), (plate_study, range(2))])
def test_the_estimates_cover_the_true_errors(study, seeds):
    found = np.array([r for seed in seeds for _, r in ratios(*study(seed)) if r is not None])
    assert len(found) > 10 and (found >= 1).mean() >= 0.95 and np.median(found) < 20


@pytest.mark.parametrize(
    ("build", "cells", "message"),
    [
        (from_forms, [8], "two numbers or more"),
        (lambda cells: from_forms(8), [8, 16], "must grow with the cells"),
        (lambda cells: from_forms(cells).system, [8, 16], "must return a fem.LQG"),
        ("rod", [8, 16], "expected a function"),
    ],
)
def test_what_refine_refuses(build, cells, message):
    with pytest.raises(InputError, match=message):
        compare.refine(build, cells)


@pytest.mark.parametrize("name", ["channel", "circuit"])
def test_a_run_follows_the_loop_s_exponential(name):
    problem, standard = MODELS[name]()
    controller, size = design.design(problem, order=2).controller, len(standard.A)
    initial = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    padded = np.pad(initial, (0, problem.system.unknowns - size))
    result = compare.simulate(problem, controller=controller, initial=padded, time=2.0)
    run, closed = result.trajectory, standard.closed(controller)
    for step in (len(run.times) // 4, len(run.times) // 2):
        state = scipy.linalg.expm(run.times[step] * closed) @ np.append(initial, [0, 0])
        control = controller.C @ state[size:]
        assert abs(run.controls[step] - control) < 1e-3 * np.abs(run.controls).max()
        reading = standard.C @ state[:size] + standard.F * control
        assert abs(run.readings[step] - reading) < 1e-3 * np.abs(run.readings).max()
    assert result.passed and result.to_json()["stable"]


@pytest.mark.slow
def test_a_noisy_run_has_the_cost_that_assess_gives():
    result = compare.simulate(MODELS["rod"]()[0], noise=True)
    low, high = result.mean_cost.interval
    assert result.mean_cost.passed and high < 2 * low and "design's" in result.notes[-1]


def test_the_field_is_written_for_paraview():
    result = compare.simulate(from_forms(8, 2), controller=(-5, 5, [-1, -1]), initial=1)
    page = compare.write_report(result, "run")
    times = ElementTree.parse(page.with_name("field.xdmf")).findall(".//Time")
    assert [float(each.get("Value")) for each in times] == pytest.approx(
        result.trajectory.times[result.trajectory.frames]
    )
    assert len(times) > 50 and page.with_name("field.h5").stat().st_size
    with pytest.raises(InputError, match="from forms"):
        compare.simulate(MODELS["channel"]()[0], controller=0).write_field("none.xdmf")
