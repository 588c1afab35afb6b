"""The check for other people's test suites."""

import numpy as np
import pytest
from pass_rates import FAULT, bench_rod, passes
from rods import named
from solvers import METHODS, solve

from rodlqg import compare
from rodlqg.model import Actuator, Case, InputError

EXACT = -1.4122511343664807


def solver_of(case, method, fault=None, calls=None):
    def solver(cells):
        if calls is not None:
            calls.append(cells)
        answer = solve(method, case.regulator, cells, fault)
        return {
            "regulator_eigenvalues": answer.eigenvalues[:3],
            "regulator_gain_1": lambda x: answer.gain(x)[0],
        }

    return solver


def test_the_default_meshes_put_a_node_on_each_point():
    case, calls = Case(actuators=[Actuator(0.3)]), []
    grading = compare.assert_converges(
        case, solver_of(case, "linear elements", calls=calls), order=2
    )
    assert calls == [10, 20, 40, 80] and len(grading.studies) == 5 and grading.bias_bound < 5e-3


def test_a_spectral_solver():
    solver = solver_of(named("example1"), "Chebyshev")
    orders = {"eigenvalues": "spectral", "gain": 7}  # the gain is not analytic at the ends
    assert compare.assert_converges("example1", solver, [4, 6, 8, 10, 12], order=orders).passed


def test_a_failure_explains_itself():
    solver = solver_of(named("example1"), "finite differences", "half-strength-end")
    with pytest.raises(AssertionError) as failure:
        compare.assert_converges("example1", solver)
    lines = str(failure.value).splitlines()
    assert lines[2].startswith("regulator_eigenvalue_1: stalls. It tends to a wrong limit, -0.7068")
    assert lines[2].endswith("at half its strength.")
    assert [line.split()[0] for line in lines[3:9]] == ["cells", "8", "16", "32", "64", "exact"]
    assert lines[8].split()[1] == "-1.412251134"


def test_finer_meshes_are_added_while_the_verdict_is_open():
    def solver(cells):
        return {"regulator_eigenvalue_1": EXACT + (1 - 24 / cells) / cells**2}

    assert compare.assert_converges("example1", solver).studies[0].readings[-1].cells > 64
    with pytest.raises(AssertionError, match="inconclusive"):
        compare.assert_converges("example1", solver, [8, 16, 32, 64])


def test_a_solver_may_reuse_its_arrays():
    values = np.zeros(1)

    def solver(cells):
        values[0] = EXACT + cells**-2.0
        return {"regulator_eigenvalues": values}

    assert compare.assert_converges("example1", solver, order=2).passed


@pytest.mark.parametrize(
    ("solver", "error", "message"),
    [
        (lambda cells: -1.41, InputError, "expected a mapping"),
        (lambda cells: {"seconds": 1}, InputError, "no column to grade"),
        (lambda cells: {"regulator_gain_1": lambda x: x * np.nan}, InputError, "not finite"),
        (lambda cells: 1 / 0, ZeroDivisionError, "with 8 cells"),
    ],
)
def test_a_solver_that_gives_nothing_to_grade(solver, error, message):
    with pytest.raises(error, match=message):
        compare.assert_converges("example1", solver)


def test_meshes_with_a_node_on_each_point_follow_those_without():
    case, calls = Case(actuators=[Actuator(0.69)]), []
    grading = compare.assert_converges(
        case, solver_of(case, "finite differences", calls=calls), order=2
    )
    assert calls[-3:] == [100, 200, 300] and len(set(calls)) == len(calls)
    assert not any(study.erratic for study in grading.studies)


def test_a_point_very_near_a_node_is_no_bias():
    """It is 0.0013 from a node of 16, 32 and 64 cells, so the gain's error stays as it is."""
    case = bench_rod(7)
    with pytest.raises(AssertionError, match="gain_1_max: stalls"):
        compare.assert_converges(case, solver_of(case, "linear elements"), [8, 16, 32, 64])
    assert passes(case, "linear elements") and not passes(case, "linear elements", FAULT)


def test_a_lower_order_is_refined_and_still_fails():
    with pytest.raises(AssertionError, match=r"(?s)too-slow.*order 1\.30.* 256 "):
        compare.assert_converges(
            "example1", lambda cells: {"regulator_eigenvalue_1": EXACT + cells**-1.3}, order=2
        )


def test_a_failure_on_a_finer_mesh_is_not_forgiven():
    def solver(cells):
        return {
            "regulator_eigenvalue_1": EXACT + (1 - 24 / cells) / cells**2,
            "regulator_gain_1(0)": -0.8717277671167919 + cells**-2.0 if cells < 100 else np.nan,
        }

    with pytest.raises(AssertionError, match="no finite value on its finest mesh"):
        compare.assert_converges("example1", solver)


@pytest.mark.slow
def test_nine_in_ten_sound_solvers_pass():
    verdicts = [passes(bench_rod(seed), method) for seed in range(20, 24) for method in METHODS]
    assert np.mean(verdicts) >= 0.9
