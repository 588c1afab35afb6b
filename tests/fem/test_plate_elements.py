"""Finite elements on a plate."""

from dataclasses import replace

import dense_lqg
import numpy as np
import pytest
from commands import rodlqg_json
from plates import OBLONG, random_plate
from rods import complex_list, each_relative, reference, relative

from rodlqg import analytic, fem
from rodlqg.fem.plate import Grid
from rodlqg.model import (
    Actuator,
    Cost,
    Disturbance,
    InputError,
    Plate,
    PlateCase,
    Sensor,
    load_case,
)

PLATE = load_case("plate")


@pytest.mark.slow
def test_the_default_mesh_gives_five_digits_of_the_eigenvalues_and_four_of_the_gains():
    expected = reference("plate")
    for name, part in fem.solve("plate", at=expected["x"]).parts.items():
        assert each_relative(part.eigenvalues, complex_list(expected[name]["eigenvalues"])) < 5e-6
        assert relative(part.gain, expected[name]["gain"]) < 5e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [OBLONG, random_plate(3), random_plate(8)], ids=lambda case: case.name
)
def test_so_it_does_on_other_plates(case):
    exact = analytic.solve(case).parts
    for name, part in fem.solve(case).parts.items():
        assert each_relative(part.eigenvalues, exact[name].eigenvalues) < 5e-6
        assert relative(part.gain, exact[name].gain) < 5e-5


@pytest.mark.parametrize(
    ("degree", "grading", "least", "most"),
    [(2, 1, 1.9, 2.1), (3, 1, 1.9, 2.1), (2, None, 3.6, 4.2)],
)
def test_a_point_caps_the_order_on_even_meshes_and_grading_wins_it_back(
    degree, grading, least, most
):
    case, exact = replace(PLATE, sensors=[]), reference("plate")["regulator"]["eigenvalues"][1][0]
    errors = [
        fem.solve(case, degree=degree, cells=cells, grading=grading).regulator.eigenvalues[1]
        - exact
        for cells in (24, 48)
    ]
    assert least < np.log2(abs(errors[0] / errors[1])) < most


@pytest.mark.parametrize("aligned", [True, False])
@pytest.mark.parametrize("kind", ["white", "coherent"])
def test_the_export_is_the_problem_that_scipy_solves(aligned, kind):
    case = replace(OBLONG, disturbance=Disturbance(kind, -1.5))
    mesh = fem.PlateDiscretisation(case, 2, 7, aligned=aligned)
    data = fem.export(mesh)
    gain, values = dense_lqg.regulator(*(data[key] for key in "EABQR"))
    assert relative(data["K"], gain) < 1e-8
    assert each_relative(mesh.design(case.regulator).eigenvalues(8), values[:8]) < 1e-8
    noise = data["W"] if kind == "white" else data["G"] @ data["G"].T
    assert (
        relative(
            data["L"], dense_lqg.estimator(data["E"], data["A"], data["C"], noise, data["V"])[0]
        )
        < 1e-8
    )


@pytest.mark.parametrize("aligned", [True, False])
def test_the_matrices_integrate_a_polynomial(aligned):
    """z = x y vanishes on the Dirichlet edge, and the space holds it."""
    data, (a, b) = (
        fem.export(fem.PlateDiscretisation(OBLONG, 1, 5, aligned=aligned)),
        OBLONG.plate.size,
    )
    z, square = data["x"].prod(axis=1), a**3 * b**3 / 9
    gradient, edges = (a * b**3 + a**3 * b) / 3, 0.9 * a**2 * b**3 / 3 - 0.3 * a**3 * b**2 / 3
    assert z @ data["E"] @ z == pytest.approx(square, rel=1e-13)
    assert z @ data["A"] @ z == pytest.approx(4 * square - 0.7 * gradient - edges, rel=1e-12)
    assert z @ data["B"] == pytest.approx([1.5 * 0.43 * 0.31, -0.5 * a * b], rel=1e-13)


def test_the_cost_is_that_of_a_dense_lyapunov_solve():
    from scipy.linalg import solve_continuous_lyapunov

    mesh = fem.PlateDiscretisation(OBLONG, 2, 4)
    data = {
        key: dense_lqg.dense(value)
        for key, value in fem.export(mesh).items()
        if key[0].isupper() or key == "x"
    }
    closed = np.linalg.solve(data["E"], data["A"] + data["B"] @ data["K"])
    kernel = solve_continuous_lyapunov(closed.T, -data["Q"] - data["K"].T @ data["R"] @ data["K"])
    z, regulator = np.sin(data["x"].prod(axis=1)), mesh.design(OBLONG.regulator)
    assert regulator.cost(mesh.interpolate("sin(x*y)")) == pytest.approx(z @ kernel @ z, rel=1e-8)
    with pytest.raises(InputError, match="initial is 1×3"):
        regulator.cost([1, 2, 3])


def test_repeated_and_unreachable_eigenvalues_are_counted():
    """An actuator in the middle reaches neither cos πx nor cos πy, nor their product."""
    case = PlateCase(actuators=[Actuator((0.5, 0.5))])
    values = fem.solve(case).regulator.eigenvalues.real
    assert values[1:5] == pytest.approx(-(np.pi**2) * np.array([1, 1, 2, 4]), rel=1e-5)


def test_with_no_weight_a_growing_mode_is_mirrored_and_the_gain_has_no_pole():
    case = PlateCase(plate=Plate(reaction=3), actuators=[Actuator((0.3, 0.4))], cost=Cost(0))
    part = fem.solve(case, degree=2, cells=6, at=[(0.3, 0.4)]).regulator
    assert part.eigenvalues[0] == pytest.approx(-3) and part.gain[0, 0] == pytest.approx(-6)


@pytest.mark.slow_except("1e-12")
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-7, 1e-5])
def test_actuators_that_nearly_meet_act_as_one(gap):
    twins = [Actuator((0.3, 0.4)), Actuator((0.3 + gap, 0.4 + gap)), Actuator((0.8, 0.1), 0.0)]
    part = fem.solve(PlateCase(actuators=twins, cost=Cost(10)), degree=3, cells=24).regulator
    one = analytic.solve(
        PlateCase(actuators=[Actuator((0.3, 0.4), 2**0.5)], cost=Cost(10))
    ).regulator
    assert each_relative(part.eigenvalues, one.eigenvalues) < 1e-4 and not part.gain[2].any()


@pytest.mark.parametrize("seed", range(12))
def test_a_mesh_has_about_the_cells_asked_for_and_a_node_at_each_device(seed):
    case = random_plate(seed)
    coarse, fine = (Grid.of(case, cells, True, 2.5) for cells in (64, 128))
    assert 64 <= coarse.shape[np.argmax(case.plate.size)] <= 96
    for lines, finer, points, side in zip(
        coarse.lines, fine.lines, case.points.T, case.plate.size, strict=True
    ):
        assert (lines[0], lines[-1]) == (0, side) and np.isin(points, lines).all()
        assert len(finer) - 1 == 2 * (len(lines) - 1)
        assert np.diff(finer).min() > 0.99e-6 * case.plate.length


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": [(0.25, 0.25)]}, r"regulator's gain is infinite at \(0.25, 0.25\)"),
        ({"at": [(1.0, 0.75)]}, "filter's gain is infinite"),
        ({"at": [(1.5, 0.2)]}, "off the plate"),
        ({"at": [0.1, 0.2, 0.3]}, "a pair"),
        ({"cells": 4000, "degree": 1}, "GB of memory"),
        ({"cells": 10**400}, "too many unknowns"),
        ({"grading": 0.5}, "grading: must be from 1"),
        ({"grading": 2, "aligned": False}, "cannot be graded"),
    ],
)
def test_what_has_no_answer_is_refused(options, message, monkeypatch):
    monkeypatch.setattr("rodlqg.fem.runtime.limits.available_memory", lambda: 16 * 10**9)
    with pytest.raises(InputError, match=message):
        fem.solve("plate", **options)


def test_rods_and_plates_are_not_mixed_up():
    with pytest.raises(InputError, match="takes rods only"):
        fem.Discretisation("plate")
    with pytest.raises(InputError, match="is a rod"):
        fem.PlateDiscretisation("example1")
    with pytest.raises(InputError, match="only a plate's mesh is graded"):
        fem.solve("example1", grading=2)


@pytest.mark.slow_except("2-1")
@pytest.mark.parametrize(
    ("ranks", "degree", "options"),
    [(2, 1, {"cells": 24}), (2, 2, {"cells": 12}), (3, 2, {"cells": 9, "aligned": False})],
)
def test_ranks_give_the_serial_numbers(ranks, degree, options):
    flags = ["--cells", options["cells"], *["--unaligned"] * ("aligned" in options)]
    data = rodlqg_json(
        "solve", "plate", "--degree", degree, *flags, "--at", "0.5:0.5", "1:0", ranks=ranks
    )
    serial = fem.solve("plate", degree=degree, at=[(0.5, 0.5), (1, 0)], **options)
    assert data["x"] == [[0.5, 0.5], [1, 0]] and data["mesh"] == serial.mesh
    for name, part in serial.parts.items():
        assert each_relative(complex_list(data[name]["eigenvalues"]), part.eigenvalues) < 1e-9
        assert relative(data[name]["gain"], part.gain) < 1e-9


@pytest.mark.slow
def test_an_export_over_ranks_is_the_serial_one():
    rodlqg_json("export", "plate", "--degree", 3, "--cells", 5, "--out", "plate.npz", ranks=2)
    stored, serial = np.load("plate.npz"), fem.export(fem.PlateDiscretisation("plate", 3, 5))
    assert all(relative(stored[key], serial[key]) < 1e-9 for key in ("x", "B", "C", "K", "L"))


def test_a_sensor_alone_makes_a_case():
    case = PlateCase(sensors=[Sensor((0, 0), noise=0.5)])
    part = fem.solve(case, degree=1, cells=4, at=[(0, 0)]).filter
    assert part.eigenvalues[0] == pytest.approx(-2) and part.gain[0, 0] == pytest.approx(2)
