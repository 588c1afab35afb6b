"""Factorising in a band over several ranks. Run as a script, on any ranks."""

from itertools import product

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from commands import script
from rods import relative

from rodlqg import fem
from rodlqg.fem.domains import ORDERING
from rodlqg.fem.domains.split import own_rows, stacked

LEAST_FILL = {ORDERING: 2}


def shuffled_grid(side, flow=0.0):
    """E, A and B of linear elements on a square, with the nodes numbered at random."""
    random, shape = np.random.default_rng(side), (side, side)
    mass = scipy.sparse.diags([1 / 6, 4 / 6, 1 / 6], [-1, 0, 1], shape=shape)
    line = side**2 * scipy.sparse.diags([1.0 + flow, -2.0, 1.0 - flow], [-1, 0, 1], shape=shape)
    E = scipy.sparse.kron(mass, mass, format="csr")
    A = (scipy.sparse.kron(mass, line) + scipy.sparse.kron(line, mass)).tocsr()
    order = random.permutation(side**2)
    return E[order][:, order], A[order][:, order], random.normal(size=(side**2, 2))


def bandwidth(matrix):
    rows, columns = stacked(matrix.comm.tompi4py().allgather(own_rows(matrix))).nonzero()
    return np.abs(rows - columns).max()


def check_the_band_is_narrow_only_where_asked_for():
    E, A, B = shuffled_grid(20)
    # From a corner, a front of nodes has two sides. A row reaches into the next front.
    assert bandwidth(fem.System(E, A, B, petsc_options=LEAST_FILL).numbering.operator) <= 3 * 20
    assert bandwidth(fem.System(E, A, B).numbering.operator) > 300


def check_solves_are_those_of_scipy(side, flow):
    E, A, B = shuffled_grid(side, flow)
    system = fem.System(E, A, B, petsc_options=LEAST_FILL)
    for (each, matrix), shift in product(((system, A), (system.transposed, A.T)), [3.0, 1 - 40j]):
        exact = np.linalg.solve((shift * E - matrix).toarray(), B).T
        assert relative(system.gather(each.solve(shift, system.inputs)), exact) < 1e-12


def check_the_gain_is_that_of_scipy():
    E, A, B = shuffled_grid(15)
    X = scipy.linalg.solve_continuous_are(A.toarray(), B, E.toarray(), np.eye(2), E.toarray())
    regulator = fem.lqr(fem.System(E, A, B, petsc_options=LEAST_FILL), Q=E)
    assert relative(regulator.K, -B.T @ X @ E) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(ranks):
    run = script(__file__, ranks=ranks)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    check_the_band_is_narrow_only_where_asked_for()
    for side, flow in product([1, 12], [0.0, 0.3]):  # one unknown leaves ranks with none
        check_solves_are_those_of_scipy(side, flow)
    check_the_gain_is_that_of_scipy()
