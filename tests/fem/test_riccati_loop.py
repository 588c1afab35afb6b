"""The loop's own promises, against gains in closed form."""

import logging

import numpy as np
import pytest
import scipy.sparse
from model_parts import cube, units_at
from rods import relative

from rodlqg import fem
from rodlqg.fem.domains import multigrid
from rodlqg.fem.domains.factors import ShiftedSolver
from rodlqg.fem.riccati import shifts

pytestmark = pytest.mark.usefixtures("without_dense_algebra")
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


def regulator(rates, inputs, q, tolerance=1e-10):
    system = fem.System(None, scipy.sparse.diags(-rates), B=inputs)
    return fem.lqr(system, Q=q * scipy.sparse.identity(SIZE), tolerance=tolerance)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
@pytest.mark.parametrize("seed", range(8))
def test_the_gain_is_within_the_tolerance(seed, tolerance):
    assert relative(regulator(*model(seed), tolerance).K, closed_form(*model(seed))) < tolerance


def test_shifts_that_do_less_than_expected_are_noticed_and_made_good(monkeypatch):
    add = shifts.Shifts.add
    monkeypatch.setattr(
        shifts.Shifts, "add", lambda self, made: add(self, made._replace(repeats=3 * made.repeats))
    )
    found = regulator(*model(1), 1e-9)
    assert relative(found.K, closed_form(*model(1))) < 10 * found.residual


def test_a_plate_takes_few_factorisations(monkeypatch):
    assembled, assemble = [], ShiftedSolver._assemble

    def counted(solver, shift):
        assembled.append(shift)
        assemble(solver, shift)

    monkeypatch.setattr(ShiftedSolver, "_assemble", counted)
    mesh = fem.PlateDiscretisation("plate", 1, 64)
    mesh.design(mesh.case.regulator).eigenvalues(6)
    assert 0 < len(assembled) <= 20


def test_a_long_solve_shows_progress_and_a_short_one_none(monkeypatch, caplog):
    with caplog.at_level(logging.WARNING, "rodlqg.progress"):
        monkeypatch.setattr("rodlqg.fem.progress._PATIENCE", np.inf)
        regulator(*model(0))
        assert not caplog.messages
        monkeypatch.setattr("rodlqg.fem.progress._PATIENCE", 0)
        regulator(*model(0))
    assert "regulator's Riccati solver" in caplog.messages[0] and "basis" in caplog.messages[0]


@pytest.mark.parametrize(
    ("axes", "side", "is_dear"), [(3, 34, True), (3, 12, False), (2, 400, False)]
)
def test_multigrid_is_chosen_on_a_fine_mesh_in_three_dimensions(axes, side, is_dear):
    line = scipy.sparse.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(side, side), format="csr")
    matrix = line
    for _ in range(axes - 1):
        matrix = scipy.sparse.kron(matrix, line, format="csr")
    assert fem.System(None, -matrix).prepared.pencil.uses_multigrid == is_dear


@pytest.mark.slow
@pytest.mark.parametrize("weight", ["uniform", "varying"])
@pytest.mark.parametrize("reaction", [0, 45])
def test_multigrid_gives_the_gain_of_factors(reaction, weight, monkeypatch):
    """With the reaction, a mode grows, and conjugate gradients meet an indefinite matrix."""
    mass, stiffness = cube(9)
    roots = scipy.sparse.diags(np.linspace(1, 1 + (weight == "varying"), 9**3))

    def solved():
        system = fem.System(mass, reaction * mass - stiffness, B=units_at(9**3, [200, 450]))
        found = fem.lqr(system, Q=roots @ mass @ roots, R=0.01, tolerance=1e-7)
        return found, system.prepared.pencil.uses_multigrid

    by_factors, _ = solved()
    monkeypatch.setattr(multigrid, "_WIDE", 10)
    monkeypatch.setattr(multigrid, "_FILL", 1)
    found, was_chosen = solved()
    assert was_chosen and relative(found.K, by_factors.K) < 1e-6
    assert relative(found.eigenvalues(3), by_factors.eigenvalues(3)) < 1e-6
