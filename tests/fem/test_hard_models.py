"""A sample of the hard models, and the checks of their reference and their judge."""

from types import SimpleNamespace

import hard_trials
import numpy as np
import pytest
import refined_lqr
import scipy.linalg
from hard_models import KINDS, hard_model
from hard_trials import tolerance_of, trial
from model_parts import Problem, blocks, diagonal, pair

from rodlqg import fem
from rodlqg.model import ConvergenceError, NoSolutionError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LARGE, SMALL = range(len(KINDS)), range(len(KINDS), 2 * len(KINDS))


def kind_of(seed):
    return KINDS[seed % len(KINDS)].__name__


def assert_right(seed, of_filter=False):
    result = trial(hard_model(seed), tolerance_of(seed), of_filter)
    assert result.verdict in ("right", "warned"), result


@pytest.fixture
def sparse(monkeypatch):
    monkeypatch.setattr(fem.pencil, "SMALL", 0)
    monkeypatch.setattr(fem.pencil, "MIDDLING", 0)


@pytest.mark.parametrize("seed", SMALL, ids=kind_of)
def test_a_small_regulator_and_filter(seed):
    assert_right(seed)
    assert_right(seed, of_filter=True)


@pytest.mark.slow_except("unseen_growing", "symmetric", "beam", "oseen", "cross", "twins")
@pytest.mark.parametrize("seed", SMALL, ids=kind_of)
def test_a_small_regulator_by_the_sparse_loop(seed, sparse):
    assert_right(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", LARGE, ids=kind_of)
def test_a_large_regulator_or_filter_by_the_sparse_loop(seed, sparse):
    """A stiff model may have under ten digits without dense algebra. Then it must say so."""
    problem, of_filter = hard_model(seed), seed % 3 == 2
    result = trial(problem, tolerance_of(seed), of_filter)
    if "the tolerance 1e-09 would do" in result.reason:
        result = trial(problem, 1e-9, of_filter)
    assert result.verdict in ("right", "warned"), result


def test_a_fast_flow_gets_no_eigenvalue_from_its_pseudospectrum(sparse):
    assert_right(1321)


@pytest.mark.parametrize("seed", [1159, 1226], ids=kind_of)
def test_an_ill_conditioned_eigenvalue_comes_with_its_error(seed, sparse):
    assert trial(hard_model(seed)).verdict == "warned"


def test_the_residual_counts_the_solve_for_a_cross_weight():
    assert_right(2363)


def test_every_fourth_seed_runs_through_all_the_kinds():
    loose = [seed for seed in range(4 * len(KINDS)) if tolerance_of(seed) > 1e-10]
    assert len(set(map(kind_of, loose))) == len(KINDS)


def test_the_reference_has_more_digits_than_a_double():
    """A double integrator with Q = I has the gain −(1, √3)."""
    right = refined_lqr.reference(Problem(None, np.eye(2, k=1), [0, 1], Q=np.eye(2)))
    assert abs(right.k + np.sqrt(np.longdouble([1, 3]))).max() < 1e-18
    assert right.cost == pytest.approx(2 + 2 * 3**0.5, rel=1e-15)


@pytest.mark.parametrize(
    "seed",
    [
        seed
        for seed in SMALL
        if kind_of(seed).startswith(("algebraic", "circuit", "cross", "oseen", "streamline"))
    ],
    ids=kind_of,
)
def test_the_reference_eliminates_rightly(seed):
    """The closed loop's eigenvalues are the stable ones of the whole optimality system."""
    problem = hard_model(seed)
    E, A, B = problem.E.toarray(), problem.A.toarray(), problem.B
    Q = 0 * E if problem.Q is None else problem.Q.toarray()
    Q = Q if problem.H is None else Q + problem.H.T @ problem.H
    N = 0 * B if problem.N is None else problem.N
    system = np.block([[A, 0 * A, B], [-Q, -A.T, -N], [N.T, B.T, problem.R]])
    every = scipy.linalg.eigvals(system, scipy.linalg.block_diag(E, E.T, 0 * problem.R))
    every = every[np.isfinite(every)]
    k = refined_lqr.reference(problem).k
    values, _ = refined_lqr.eigenvalues(refined_lqr.Reduced(problem), k, 0)
    assert max(abs(every / value - 1).min() for value in values) < 1e-8


# Scalar equations side by side: z′ = a z + u with the cost 3 z² + u² has X = a + √(a² + 3).
RATES = np.array([1.0, 1, -2, -3, -4, -5, -6, -7])
SPEEDS = np.sqrt(RATES**2 + 3)
SCALARS = Problem(None, diagonal(RATES), np.eye(8), Q=3 * np.eye(8))


def answer(K=None, residual=1e-15, values=None, cost=None):
    return SimpleNamespace(
        K=-np.diag(RATES + SPEEDS) if K is None else K,
        residual=residual,
        eigenvalues=lambda count: -(SPEEDS if values is None else values)[:count],
        cost=lambda state: (cost or 1) * (RATES + SPEEDS) @ state**2,
    )


@pytest.mark.parametrize(
    ("design", "reason"),
    [
        (answer(), ""),
        (answer(K=-np.diag(RATES + SPEEDS) + 1e-12), "the residual hides the error"),
        (answer(K=-np.diag(RATES - SPEEDS)), "the loop is unstable"),
        (answer(residual=1e-9), "above the tolerance"),
        (answer(residual=np.nan), "the residual hides the error"),
        (answer(values=SPEEDS[1:]), "is missing"),
        (answer(values=np.r_[2, SPEEDS]), "should be"),
        (answer(values=SPEEDS * (1 + 1e-7)), "should be"),
        (answer(values=SPEEDS[:5]), "6 eigenvalues were asked for"),
        (answer(cost=1 + 1e-8), "the cost is off"),
    ],
)
def test_the_judge_finds_each_fault(design, reason, monkeypatch):
    monkeypatch.setattr(hard_trials, "regulator_of", lambda *_: design)
    result = trial(SCALARS)
    assert result.verdict == ("WRONG" if reason else "right")
    assert reason in result.reason


@pytest.mark.parametrize(
    ("solvable", "error", "verdict"),
    [
        (False, None, "WRONG"),
        (False, NoSolutionError, "right"),
        (False, ConvergenceError, "refused"),
        (True, NoSolutionError, "WRONG"),
        (True, ConvergenceError, "refused"),
    ],
)
def test_the_judge_tells_refusals_apart(solvable, error, verdict, monkeypatch):
    def solver(*_):
        if error:
            raise error("no gain")
        return answer()

    monkeypatch.setattr(hard_trials, "regulator_of", solver)
    A = blocks(pair(-1 if solvable else 1, 5), [[-1]])
    assert trial(Problem(None, A, [0, 0, 1], Q=np.eye(3), solvable=solvable)).verdict == verdict
