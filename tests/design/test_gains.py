"""Somebody's state feedback on the exact rod."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg
import scipy.special
from commands import rodlqg, rodlqg_json

from rodlqg import analytic, design, fem
from rodlqg.model import Actuator, Case, Disturbance, InputError, Rod

OPTIMAL, BACKSTEPPING = 0.353272399414, 0.439706524898


def kernel(x):
    t = np.sqrt(15 * (1 - x**2)).clip(1e-30)
    return -15 * x * scipy.special.i1(t) / t


def test_the_backstepping_kernel_gives_the_heat_equation_s_modes_at_its_known_cost():
    found = design.assess("backstepping", gain=kernel, initial="sin(pi*x)")
    assert found.stable and found.eigenvalues == pytest.approx(-((np.arange(1, 7) * np.pi) ** 2))
    assert (found.cost, found.optimal_cost) == pytest.approx((BACKSTEPPING, OPTIMAL), rel=1e-10)


@pytest.mark.slow_except("pandas")
@pytest.mark.parametrize("form", ["pandas", "numpy", "excel", "matlab", "json"])
def test_a_table_as_other_tools_save_it(form):
    x = np.linspace(0, 1, 201)
    frame, name = pd.DataFrame({"x": x, "K": kernel(x)}), {"matlab": "k.mat"}.get(form, "k.txt")
    {
        "pandas": lambda: frame.to_csv(name),
        "numpy": lambda: np.savetxt(name, frame.to_numpy()[::-1], header="x K"),
        "excel": lambda: frame.to_csv(name, sep=";", decimal=",", index=False, encoding="utf-16"),
        "matlab": lambda: scipy.io.savemat(name, {"x": x[:, None], "K": kernel(x)[:, None]}),
        "json": lambda: Path(name).write_text(json.dumps(frame.to_dict("list"))),
    }[form]()
    data = rodlqg_json("assess", "backstepping", "--gain", name, "--initial", "sin(pi*x)")
    assert data["cost"] == pytest.approx(BACKSTEPPING, rel=1e-8) and "spline" in data["notes"][0]


@pytest.mark.parametrize("kind", ["coherent", pytest.param("white", marks=pytest.mark.slow)])
def test_the_mean_cost_of_formulas_is_that_of_a_dense_lyapunov_solve(kind):
    case = Case(
        rod=Rod(reaction=2.0, velocity=1.5, capacity="1 + x"),
        actuators=[Actuator(0.25), Actuator(span=(0.5, 1.0))],
        disturbance=Disturbance(kind, "2 - x"),
    )
    found = design.assess(case, gain=["-3*x", "-4*abs(x - 0.5) - 1"])
    mesh = fem.Discretisation(case, 6, 16)
    data = fem.export(mesh)
    gains = mesh.system.whole_loads(mesh.loads(lambda x: np.array([-3 * x, -4 * abs(x - 0.5) - 1])))
    inverse = np.linalg.inv(data["E"].toarray())
    noise = fem.rod.stationary.noise_covariance(mesh)

    def cost(K):
        loop = inverse @ (data["A"] + data["B"] @ K)
        covariance = scipy.linalg.solve_continuous_lyapunov(loop, -inverse @ noise @ inverse)
        return np.sum(covariance * np.asarray(data["Q"] + K.T @ K))

    assert found.cost - found.optimal_cost == pytest.approx(cost(gains) - cost(data["K"]), rel=1e-6)


def test_the_optimal_gain_has_no_excess_and_the_margins_of_a_regulator():
    exact = analytic.ExactRiccati(Case(actuators=[Actuator(0.3)]).regulator)
    found = design.assess(Case(actuators=[Actuator(0.3)]), gain=exact.gain)
    assert found.excess < 1e-15 and found.margins["phase"] > 60
    assert found.margins["sensitivity_peak"] == pytest.approx(1)


@pytest.mark.slow
def test_a_gain_that_is_too_weak_exits_with_1():
    run = rodlqg("assess", "backstepping", "--gain", "-x")
    assert run.returncode == 1 and "This gain leaves the exact rod unstable" in run.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either a controller or a gain"),
        ({"controller": 1, "gain": "x"}, "either a controller or a gain"),
        ({"controller": 1, "initial": "x"}, "it goes with a gain"),
        ({"gain": ["x", "x"]}, "takes 1 formula"),
        ({"gain": ([0, 0.2, 0.4], [1, 2, 3])}, "from 0 to 0.4, but the rod from 0 to 1"),
        ({"gain": ([0, 1], [1, np.nan])}, "K"),
        ({"gain": "missing.csv"}, "missing.csv"),
    ],
)
def test_what_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        design.assess("backstepping", **options)
