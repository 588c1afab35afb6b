"""The ladder of shifts, against a gain in closed form."""

import numpy as np
import pytest
import scipy.sparse
from rods import relative

from rodlqg import fem
from rodlqg.fem.domains.factors import ShiftedSolver
from rodlqg.fem.riccati import ladder
from rodlqg.model import ConvergenceError

SIZE = 400


def model(seed):
    """Rates over many decades, of which a few may grow, with inputs that are nearly alike."""
    random = np.random.default_rng(seed)
    rates = np.geomspace(1, 10 ** random.uniform(2, 5), SIZE) - random.choice([0, 1, 1.04])
    inputs = random.normal(size=(SIZE, 3)) * rates.clip(1)[:, None] ** random.uniform(-0.5, 0.25)
    inputs[:, 2] = inputs[:, 1] + 10 ** random.uniform(-9, 0) * inputs[:, 2]
    return rates, inputs, 10 ** random.uniform(-2, 2)


def closed_form(rates, inputs, q):
    """P = q (√(A² + q B Bᵀ) − A)⁻¹, with the root from singular values, which keep their digits."""
    vectors, roots, _ = np.linalg.svd(np.hstack([np.diag(rates), np.sqrt(q) * inputs]))
    return -q * np.linalg.solve((vectors * roots) @ vectors.T + np.diag(rates), inputs).T


def regulator(rates, inputs, q, tolerance):
    system = fem.System(None, scipy.sparse.diags(-rates), B=inputs)
    return fem.lqr(system, Q=q * scipy.sparse.identity(SIZE), tolerance=tolerance)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
@pytest.mark.parametrize("seed", range(8))
def test_the_gain_is_within_the_tolerance(seed, tolerance):
    assert relative(regulator(*model(seed), tolerance).K, closed_form(*model(seed))) < tolerance


def test_a_ladder_that_is_too_short_is_noticed_and_made_good(monkeypatch):
    monkeypatch.setattr(ladder, "_CONSTANT", 1e-6)
    assert relative(regulator(*model(1), 1e-9).K, closed_form(*model(1))) < 1e-9


def test_a_ladder_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr(ladder, "_CONSTANT", 1e-6)
    monkeypatch.setattr(ladder, "_ROUNDS", 1)
    monkeypatch.setattr("rodlqg.fem.riccati.solver.newton_steps", lambda _, last, aim: last)
    with pytest.raises(ConvergenceError, match="did not converge"):
        regulator(*model(1), 1e-9)


def test_a_plate_takes_few_factorisations(monkeypatch):
    shifts, factor = [], ShiftedSolver._factor

    def counted(solver, shift):
        shifts.extend([shift] * int(shift != solver.shift))
        factor(solver, shift)

    monkeypatch.setattr(ShiftedSolver, "_factor", counted)
    mesh = fem.PlateDiscretisation("plate", 1, 64)
    mesh.design(mesh.case.regulator).eigenvalues(6)
    assert len(shifts) <= 12
