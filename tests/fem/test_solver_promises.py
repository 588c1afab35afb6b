"""A stable loop, every eigenvalue, a true residual, and refusals that are true and help.

Each test runs as a user's call does, and again with dense algebra switched off.
"""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import refined_lqr
import scipy.linalg
import scipy.sparse
from hard_trials import estimator_of, regulator_of, trial
from model_parts import (
    Problem,
    blocks,
    cantilever,
    cube,
    diagonal,
    differences,
    even,
    identity,
    in_energy_form,
    joined,
    jordan,
    line,
    of_second_order,
    pair,
    square,
    units_at,
)

from rodlqg import analytic, fem
from rodlqg.model import Actuator, Case, ConvergenceError, Cost, InputError, NoSolutionError

ROD = 110  # unknowns: too many for dense algebra to be the first choice
slow = pytest.mark.slow


@pytest.fixture(autouse=True, params=["default", "sparse"])
def route(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(fem.pencil, "SMALL", 0)
        monkeypatch.setattr(fem.pencil, "MIDDLING", 0)
    return request.param


@pytest.fixture(scope="module")
def assert_right(tmp_path_factory):
    """Of the gain, the residual, the eigenvalues and the cost. Both routes share a reference."""
    cache = tmp_path_factory.mktemp("references")

    def check(problem, tolerance=1e-10, of_filter=False):
        result = trial(problem, tolerance, of_filter, cache)
        assert result.verdict == "right", result

    return check


def hidden_pair(rate, frequency, reach, resonances=8):
    """A rod whose mean is weighted, beside damped resonances and one more pair, all unseen."""
    crowd = [pair(-0.02 * w, w) for w in 1000.0 * np.arange(1, resonances + 1)]
    A = blocks(differences(ROD), *crowd, pair(rate, frequency))
    B, H = np.zeros((2, A.shape[0]))
    B[ROD // 3], B[-1], H[:ROD] = ROD, reach, 1 / ROD
    return Problem(None, A, B, H=H)


@pytest.mark.parametrize(
    ("rate", "frequency", "reach", "resonances"),
    [
        (5, 4500, 1, 8),
        (-1, 4500, 0, 8),
        pytest.param(0.5, 1400, 1, 8, marks=slow),
        pytest.param(5, 20000, 1, 8, marks=slow),
        pytest.param(5, 17500, 1, 40, marks=slow),
    ],
)
def test_an_unseen_pair_among_resonances_ends_stable(rate, frequency, reach, resonances):
    """The optimal loop mirrors a growing mode that costs nothing, and leaves a decaying one."""
    problem = hidden_pair(rate, frequency, reach, resonances)
    regulator = regulator_of(problem)
    loop = np.linalg.eigvals(problem.A.toarray() + problem.B @ regulator.K)
    right = -abs(rate) + 1j * frequency * np.array([1, -1])
    assert loop.real.max() == pytest.approx(-abs(rate), rel=1e-7)
    assert regulator.eigenvalues(2) == pytest.approx(right, abs=1e-6)
    assert regulator.stability


@pytest.mark.parametrize("design", [regulator_of, estimator_of])
@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(hidden_pair(5, 4500, reach=0), id="growing out of reach"),
        pytest.param(hidden_pair(0, 4500, reach=1), id="undamped and unseen"),
        pytest.param(hidden_pair(0, 3, reach=1, resonances=0), id="slow, undamped and unseen"),
        pytest.param(
            Problem(None, blocks(pair(0, 2), [[-1]]), [0, 1, 1], H=[0, 0, 1.0]), id="three states"
        ),
    ],
)
def test_no_gain_where_none_is_optimal_and_stable(problem, design):
    with pytest.raises(NoSolutionError):
        design(problem)


@pytest.mark.parametrize(("state", "control"), [(1e-14, 1e6), (1, 1e16)])
def test_a_faint_weight_on_a_neutral_mode(state, control):
    """Only the insulated rod's mean moves, to −√(q/R)."""
    case = Case(actuators=[Actuator(0.0)], cost=Cost(state=state, control=control))
    slowest = fem.solve(case, cells=128).parts["regulator"].eigenvalues[0]
    assert slowest == pytest.approx(-np.sqrt(state / control), rel=1e-9, abs=0)


def test_the_exact_solution_takes_a_faint_weight_too():
    case = Case(actuators=[Actuator(0.0)], cost=Cost(state=1e-14, control=1e6))
    slowest = analytic.solve(case).parts["regulator"].eigenvalues[0]
    assert slowest == pytest.approx(-1e-10, rel=1e-9, abs=0)


@pytest.mark.parametrize("side", [4, pytest.param(7, marks=slow)])
def test_no_copy_of_a_repeated_eigenvalue_is_missed(side):
    """A cube's second eigenvalue is triple, and one input moves one copy."""
    mass, stiffness = cube(side)
    problem = Problem(mass, -stiffness, units_at(side**3, side**2 + 2 * side + 3), Q=mass, R=0.01)
    cosines = np.cos(np.pi * np.array([1, 2]) / (side + 1))
    first, second = 6 * (side + 1) ** 2 * (1 - cosines) / (2 + cosines)
    for count in (3, 4):
        values = regulator_of(problem).eigenvalues(count)
        assert values[1:3] == pytest.approx([-2 * first - second] * 2, rel=1e-9)

    regulator = regulator_of(problem)
    loop = scipy.linalg.solve(mass.toarray(), problem.A.toarray() + problem.B @ regulator.K)
    right = np.sort(np.linalg.eigvals(loop).real)[::-1]
    for count in (2, 6, 7, 13, 17):
        assert regulator.eigenvalues(count) == pytest.approx(right[:count], rel=1e-9)


def test_repeated_complex_eigenvalues_are_all_found(assert_right):
    A = blocks(differences(ROD), *[pair(-2, 40)] * 3)
    B = np.r_[units_at(ROD, ROD // 3).ravel(), 0, 0, 0, 0, 0, 1]
    assert_right(Problem(None, A, B, Q=identity(ROD + 6)))


def strip(cells, form=in_energy_form):
    """An aluminium cantilever with a force at its tip, and its energy as the weight."""
    M, K = cantilever(cells, length=0.3, bending=70e9 * 0.02 * 0.002**3 / 12, density=0.108)
    return form(M, M + 1e-5 * K, K, units_at(2 * cells, -2), Q=blocks(K, M))


def three_chains(length):
    """Three rows of masses and springs, which meet at one heavy mass."""
    rows = [k * line(np.ones(length + 1))[1] for k in (10, 20, 1)]
    links = np.concatenate([-k * units_at(length, -1) for k in (10, 20, 1)])
    K = joined([[blocks(*rows), links], [links.T, [[81.0]]]])
    M = diagonal(np.r_[np.repeat([1, 2, 3], length), 10])
    ones = np.ones((3 * length + 1, 1))
    return of_second_order(M, 0.002 * (M + K), K, ones, H=np.vstack([ones, 0 * ones]).T)


@slow
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_residual_bounds_the_error_on_a_cantilever(tolerance, assert_right):
    assert_right(strip(60), tolerance)


@slow
@pytest.mark.parametrize("tolerance", [1e-3, 1e-10])
def test_the_residual_bounds_the_error_on_chains_of_springs(tolerance, assert_right):
    assert_right(three_chains(30), tolerance)


def heated_through_a_lag():
    mass, stiffness, _ = line(even(ROD), ends=True)
    A = joined([[-stiffness - mass, units_at(ROD + 1, 0)], [None, [[-5]]]])
    B = 5 * units_at(ROD + 2, -1)
    return Problem(blocks(mass, [[1]]), A, B, Q=blocks(mass, [[0]]), R=0.01)


LAGS = Problem(None, [[-1, 1], [0, -2]], [0, 1], Q=np.eye(2))
MOTOR = Problem(None, [[0, 1, 0], [0, -0.5, 2], [0, -1, -10]], [0, 0, 5], Q=np.eye(3))


@pytest.mark.parametrize(
    ("problem", "state"),
    [(LAGS, 0), (MOTOR, 0), (MOTOR, 1), pytest.param(heated_through_a_lag(), -1, marks=slow)],
    ids=["lags", "angle", "speed", "heater"],
)
def test_the_unit_of_a_state_does_not_matter(problem, state):
    right = refined_lqr.reference(problem)
    values = refined_lqr.eigenvalues(refined_lqr.Reduced(problem), right.k, 0)[0][:2]
    for unit in (1e-8, 1e-4, 1e5):
        units = np.ones(problem.size)
        units[state] = unit
        for equations in (1 / units, units**0):
            scaled = problem.in_units(units, equations)
            regulator = regulator_of(scaled)
            assert abs(regulator.K / units - right.k).max() <= 1e-9 * abs(right.k).max()
            assert regulator.eigenvalues(2) == pytest.approx(values, rel=1e-9)
            assert regulator.cost(scaled.initial) == pytest.approx(right.cost, rel=1e-9)


@slow
def test_the_cost_behind_a_transport_delay(assert_right):
    size, lags, rate = 250, 30, 1500.0
    into = size * units_at(size, 80) @ units_at(lags, -1).T
    A = joined([[differences(size), into], [None, jordan(lags, -rate, rate).T]])
    Q = diagonal(np.r_[even(size), np.ones(lags)])
    problem = Problem(None, A, rate * units_at(size + lags, size), Q=Q, R=0.01)
    assert regulator_of(problem).cost(problem.initial) == pytest.approx(0.264597724, abs=1e-9)
    assert_right(replace(problem, initial=units_at(size + lags, size).ravel()))


@pytest.mark.parametrize(("rate", "frequency"), [(-1, 500), pytest.param(-0.01, 20000, marks=slow)])
def test_the_cost_with_a_lightly_damped_pair(rate, frequency, assert_right):
    B = np.r_[ROD * units_at(ROD, ROD // 3).ravel(), 0, 1]
    A = blocks(differences(ROD), pair(rate, frequency))
    assert_right(Problem(None, A, B, Q=identity(ROD + 2) / ROD))


def with_end_nodes(cells):
    mass, stiffness, _ = line(even(cells), ends=True)
    return mass.toarray(), stiffness.toarray(), units_at(cells + 1, 3 * cells // 10)


@pytest.mark.parametrize("penalty", [1e12, 1e14, 1e16, 1e30])
def test_dirichlet_rows_kept_as_penalties(penalty):
    mass, stiffness, B = with_end_nodes(20)
    stiffness[0, 0] = stiffness[-1, -1] = penalty
    with warnings.catch_warnings(action="ignore", category=fem.ModelWarning):
        regulator = regulator_of(Problem(mass, -stiffness, B, Q=mass, R=0.01))
    assert regulator.eigenvalues(1) == pytest.approx([-14.583567], abs=1e-6)


def assert_noted_or_refused(E, A, B, cause):
    """Python raises the note, here, as it raises a refusal."""
    with (
        warnings.catch_warnings(action="error", category=fem.ModelWarning),
        pytest.raises((fem.ModelWarning, InputError), match=cause),
    ):
        fem.lqr(fem.System(E, A, B=B), Q=np.eye(len(A)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("columns_too", [False, True])
def test_dirichlet_rows_kept_as_ones_are_pointed_out(sign, columns_too):
    mass, stiffness, B = with_end_nodes(20)
    for matrix, entry in ((mass, 1), (stiffness, sign)):
        matrix[[0, -1]] = 0
        if columns_too:
            matrix[:, [0, -1]] = 0
        matrix[0, 0] = matrix[-1, -1] = entry
    assert_noted_or_refused(mass, -stiffness, B, "Dirichlet")


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
@pytest.mark.parametrize("halved", ["E", "A", "EA"])
def test_a_matrix_with_one_triangle_is_pointed_out(triangle, halved):
    mass, stiffness, _ = (matrix.toarray() for matrix in line(even(20)))
    E, A = (triangle(M) if name in halved else M for name, M in (("E", mass), ("A", -stiffness)))
    assert_noted_or_refused(E, A, units_at(19, 5), "triang")


@pytest.mark.parametrize("order", [2, 6, 7, 8, 12])
def test_integrators_in_a_row(order):
    """With Q = I the eigenvalues are the stable roots of Σ (−s²)ᵏ."""
    problem = Problem(None, jordan(order, 0), units_at(order, -1), Q=np.eye(order))
    right = np.exp(1j * np.pi * (0.5 + np.arange(1, order + 1) / (order + 1)))
    regulator = regulator_of(problem)
    found = regulator.eigenvalues(order)
    assert abs(right[:, None] - found).min(axis=1).max() < 1e-9
    assert regulator.K[0] == pytest.approx(-np.poly(right).real[:0:-1], rel=1e-9)


@slow
@pytest.mark.parametrize(
    ("damping", "form"),
    [(1e-3, of_second_order), (0.1, in_energy_form), (0.5, in_energy_form), (0.5, of_second_order)],
)
def test_strings_from_lightly_damped_to_overdamped(damping, form, assert_right):
    M, K, _ = line(even(111))
    assert_right(form(M, damping * K, K, units_at(110, [34, 85]), Q=blocks(K, M)))


@slow
@pytest.mark.parametrize("form", [in_energy_form, of_second_order])
def test_a_lightly_damped_beam(form, route, assert_right):
    """Rounding this stiffness once moves the gain by about 1e-10. The dense route must cope."""
    assert_right(strip(60, form), 1e-10 if route == "default" else 1e-6)


def heated_plate(side, heaters, reaction=0.0):
    mass, stiffness, *_ = square(line(even(side + 1)), line(even(side + 1)))
    places = np.random.default_rng(0).choice(side**2, heaters, replace=False)
    return Problem(mass, reaction * mass - stiffness, units_at(side**2, places), Q=mass, R=0.01)


@slow
def test_many_inputs(assert_right):
    assert_right(heated_plate(16, heaters=60))


@slow
def test_many_growing_modes(assert_right):
    problem = heated_plate(16, heaters=90, reaction=1150)
    rates = scipy.linalg.eigvalsh(problem.A.toarray(), problem.E.toarray())
    assert np.count_nonzero(rates > 0) >= 66
    assert_right(problem)


def test_a_looser_tolerance_is_advised_where_it_helps(assert_right):
    problem = heated_plate(11, heaters=2)
    with pytest.raises(ConvergenceError, match="tolerance") as refusal:
        regulator_of(problem, tolerance=1e-19)
    assert "stabilising" not in str(refusal.value)
    assert_right(problem)


def test_a_poor_linear_solver_is_named_and_no_tolerance_advised(monkeypatch):
    monkeypatch.setattr(fem.pencil, "MIDDLING", 0)
    problem = heated_plate(11, heaters=2)
    options = {"ksp_type": "cg", "pc_type": "none", "ksp_max_it": 1}
    with pytest.raises(ConvergenceError, match="linear solver") as refusal:
        fem.lqr(fem.System(problem.E, problem.A, B=problem.B, petsc_options=options), Q=problem.Q)
    assert "looser" not in str(refusal.value)


@pytest.mark.parametrize("rtol", [1e-10, 1e-8])
def test_multigrid_need_only_be_as_exact_as_the_tolerance(rtol):
    mass, stiffness = cube(5)
    problem = Problem(mass, -stiffness, units_at(125, [31, 87]), Q=mass, R=0.01)
    options = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": rtol}
    system = fem.System(problem.E, problem.A, B=problem.B, petsc_options=options)
    regulator = fem.lqr(system, Q=mass, R=0.01, tolerance=1e-6)
    right = refined_lqr.reference(problem).k
    assert abs(regulator.K - right).max() / abs(right).max() <= 10 * regulator.residual <= 1e-5
