"""The general solver against SciPy and closed forms. Run as a script, on any number of ranks."""

from functools import cache

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from commands import script
from models import dense_answer, grid, random_model
from rods import each_relative, relative

from rodlqg import fem
from rodlqg.model import ConvergenceError, NoSolutionError

# Sixteen seeds in a row give each kind of model with each kind of weight.
SMALL = [(seed, 5) for seed in range(16)]
MEDIUM = [(seed, 12) for seed in range(16, 32)]
# Above 200 unknowns, the modes that do not decay are found by iteration.
LARGE = [(seed, 15) for seed in (32, 37, 42, 45)]


@cache
def solved(seed, side):
    model = random_model(seed, side)
    return model, *dense_answer(model)


def regulator_of(model, **options):
    system = fem.System(model.E, model.A, B=model.B)
    return fem.lqr(system, Q=model.Q, outputs=model.H, R=model.R, **options)


def dual_filter_of(model, **options):
    system = fem.System(model.E, model.A.T, C=model.B.T)
    noise = None if model.H is None else model.H.T
    return fem.kalman(system, W=model.Q, G=noise, V=model.R, **options)


@pytest.mark.slow_except("1", "2")
@pytest.mark.parametrize(("seed", "side"), SMALL + MEDIUM + LARGE)
def test_the_regulator_is_scipys(seed, side):
    model, gain, eigenvalues = solved(seed, side)
    regulator = regulator_of(model)
    assert relative(regulator.K, gain) < 1e-9
    assert each_relative(regulator.eigenvalues(4), eigenvalues[:4]) < 1e-8
    assert regulator.residual <= 1e-10


@pytest.mark.slow_except("1")
@pytest.mark.parametrize(("seed", "side"), SMALL + MEDIUM + LARGE)
def test_the_filter_is_the_dual_of_scipys_regulator(seed, side):
    model, gain, eigenvalues = solved(seed, side)
    estimator = dual_filter_of(model)
    assert relative(model.E @ estimator.L, -gain.T) < 1e-9
    assert each_relative(estimator.eigenvalues(4), eigenvalues[:4]) < 1e-8
    assert estimator.residual <= 1e-10


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
@pytest.mark.parametrize(("seed", "side"), MEDIUM[::3] + LARGE)
def test_the_error_is_at_most_ten_times_a_loose_residual(seed, side, tolerance):
    model, gain, _ = solved(seed, side)
    regulator = regulator_of(model, tolerance=tolerance)
    assert regulator.residual <= tolerance
    # The residual may fall below what SciPy's answer resolves.
    assert relative(regulator.K, gain) <= 10 * regulator.residual + 1e-11


@pytest.mark.parametrize("design", [regulator_of, dual_filter_of])
@pytest.mark.parametrize(("seed", "side"), [(4, 8), (25, 12), (32, 15)])
def test_a_tolerance_below_rounding_is_an_error(seed, side, design):
    with pytest.raises(ConvergenceError, match="above the tolerance 1e-30"):
        design(random_model(seed, side), tolerance=1e-30)


def test_the_double_integrator_has_the_closed_form():
    system = fem.System(None, np.eye(2, k=1), B=[0, 1], C=[1, 0])
    root = np.sqrt(3)
    regulator, estimator = fem.lqr(system, Q=np.eye(2)), fem.kalman(system, W=np.eye(2))
    assert each_relative(regulator.K, [[-1, -root]]) < 1e-9
    assert each_relative(estimator.L, [[root], [1]]) < 1e-9
    assert each_relative(regulator.eigenvalues(), [(-root + 1j) / 2, (-root - 1j) / 2]) < 1e-9


@pytest.mark.parametrize("radius", [0.1, 1, 10])
def test_the_triple_integrator_gets_butterworths_poles(radius):
    system = fem.System(None, np.eye(3, k=1), B=[0, 0, 1])
    regulator = fem.lqr(system, outputs=[1, 0, 0], R=radius**-6)
    poles = radius * np.exp(1j * np.pi * np.array([2 / 3, -2 / 3, 1]))
    assert each_relative(regulator.K, [[-(radius**3), -2 * radius**2, -2 * radius]]) < 1e-9
    assert each_relative(regulator.eigenvalues(), poles) < 1e-9


@pytest.mark.parametrize("side", [5, 15])
def test_modes_that_all_decay_alike_have_the_closed_form(side):
    """With A = −E and Q = q E, only the mode E⁻¹B moves, and its equation is scalar."""
    random, q = np.random.default_rng(0), 7
    mass, _, _ = grid(side, random)
    b = mass @ random.normal(size=side**2)
    reach = b @ np.linalg.solve(mass.toarray(), b)
    regulator = fem.lqr(fem.System(mass, -mass, B=b), Q=q * mass)
    assert relative(regulator.K, [(1 - np.sqrt(1 + q * reach)) / reach * b]) < 1e-9
    assert each_relative(regulator.eigenvalues(3), [-1, -1, -1]) < 1e-9


def with_hidden_block(block, side):
    """E and A of a plate that cools, beside `block`; and a vector that misses the block."""
    random = np.random.default_rng(0)
    mass, stiffness, _ = grid(side, random)
    E = scipy.linalg.block_diag(mass.toarray() * side**2, np.eye(len(block)))
    A = scipy.linalg.block_diag(-(stiffness + mass).toarray() * side**2, block)
    blind = np.append(random.normal(size=side**2), np.zeros(len(block)))
    # Shears, so that no zero in the matrices gives the block away.
    basis = np.eye(len(E)) + np.eye(len(E), k=2) / 2 + np.eye(len(E), k=-3) / 4
    E, A = (scipy.sparse.csr_array(basis.T @ matrix @ basis) for matrix in (E, A))
    return E, A, basis.T @ blind


@pytest.mark.parametrize("side", [5, 15])
@pytest.mark.parametrize(
    ("block", "shown"), [([[2]], "2"), ([[0.5, 300], [-300, 0.5]], "0.5 ± 300i")]
)
def test_a_growing_mode_out_of_reach_is_refused(block, shown, side):
    E, A, blind = with_hidden_block(block, side)
    system, mode = fem.System(E, A, B=blind, C=blind), rf"mode 0 \(eigenvalue {shown};"
    with pytest.raises(NoSolutionError, match=f"no actuator reaches {mode}"):
        fem.lqr(system, Q=E)
    with pytest.raises(NoSolutionError, match=f"no sensor sees {mode}"):
        fem.kalman(system, W=E)


@pytest.mark.parametrize("side", [5, 15])
@pytest.mark.parametrize(("block", "shown"), [([[0]], "0"), ([[0, 30], [-30, 0]], "0 ± 30i")])
def test_a_neutral_mode_without_weight_is_refused(block, shown, side):
    E, A, blind = with_hidden_block(block, side)
    everywhere = np.ones(len(blind))
    system, mode = fem.System(E, A, B=everywhere, C=everywhere), rf"mode 0 \(eigenvalue {shown};"
    with pytest.raises(NoSolutionError, match=f"no weight touches {mode}"):
        fem.lqr(system, outputs=blind)
    with pytest.raises(NoSolutionError, match=f"no disturbance touches {mode}"):
        fem.kalman(system, G=blind)


@pytest.mark.slow
def test_two_ranks_give_scipys_gains():
    run = script(__file__, ranks=2)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    # Diffusion is symmetric, and flow is not.
    for seed, side in [(20, 12), (37, 15)]:
        test_the_regulator_is_scipys(seed, side)
