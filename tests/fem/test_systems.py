"""Systems from matrices: every form of input, and every refusal. Run as a script, on any ranks."""

import dense_lqg
import numpy as np
import pytest
import scipy.sparse
from commands import script
from rods import each_relative, relative

from rodlqg import fem
from rodlqg.fem.domains import definite, read_weight
from rodlqg.fem.runtime import MPI, PETSc
from rodlqg.model import ConvergenceError, InputError, NoSolutionError

WORLD = MPI.COMM_WORLD


def tridiagonal(n, *values):
    return sum(value * np.eye(n, k=k) for k, value in enumerate(values, start=-1))


def changed(matrix, index, value):
    matrix = np.array(matrix, dtype=np.result_type(value, float))
    matrix[index] = value
    return matrix


# Whole numbers, which every type holds exactly. A is unsymmetric, and one of its modes grows.
N = 40
E, A = tridiagonal(N, 1, 4, 1), changed(tridiagonal(N, 110, -210, 90), (0, 0), -70)
B, C = np.eye(N)[:, [3, 25]] * [5, -7], np.eye(N)[[1, 12, 30]] * 3
Q = tridiagonal(N, -1, 2, -1) + np.diag(np.arange(N))
R, V = np.array([[2.0, 1], [1, 3]]), np.diag([1.0, 2, 3])
K, REGULATOR_EIGENVALUES = dense_lqg.regulator(E, A, B, Q + C.T @ C, R)
L, FILTER_EIGENVALUES = dense_lqg.estimator(E, A, C, Q + B @ B.T, V)


def petsc(matrix, kind="aij", lopsided=False, comm=WORLD):
    """If `lopsided`, the last rank holds every row."""
    last = comm.rank == comm.size - 1
    rows = (len(matrix) * last if lopsided else PETSc.DECIDE, len(matrix))
    columns = rows if len(matrix) == matrix.shape[1] else (PETSc.DECIDE, matrix.shape[1])
    result = PETSc.Mat().createAIJ((rows, columns), comm=comm)
    for i in range(*result.getOwnershipRange()):
        filled = np.flatnonzero(matrix[i]).astype(PETSc.IntType)
        result.setValues([i], filled, matrix[i, filled])
    result.assemble()
    return result.convert(kind)


def with_duplicates(matrix):
    coo = scipy.sparse.coo_array(matrix)
    places = np.tile(coo.row, 2), np.tile(coo.col, 2)
    return scipy.sparse.coo_array((np.tile(coo.data / 2, 2), places), shape=coo.shape)


KINDS = {
    "numpy": np.asfortranarray,
    "lists": np.ndarray.tolist,
    "integers": lambda matrix: matrix.astype(np.int16),
    "float32": lambda matrix: scipy.sparse.csr_array(matrix, dtype=np.float32),
    "complex": lambda matrix: matrix + 0j,
    "sparse complex": lambda matrix: scipy.sparse.csc_matrix(matrix + 0j),
    "lil": scipy.sparse.lil_matrix,
    "dok": scipy.sparse.dok_array,
    "dia": scipy.sparse.dia_array,
    "bsr": scipy.sparse.bsr_array,
    "duplicates": with_duplicates,
    "petsc": petsc,
    "petsc dense": lambda matrix: petsc(matrix, "dense"),
    "petsc lopsided": lambda matrix: petsc(matrix, lopsided=True),
    "petsc transpose": lambda matrix: PETSc.Mat().createTranspose(petsc(matrix.T)),
    "petsc nest": lambda matrix: PETSc.Mat().createNest([[petsc(matrix)]]),
}


def check_gains(system, kind=np.asarray):
    regulator = fem.lqr(system, Q=kind(Q), outputs=kind(C), R=kind(R))
    estimator = fem.kalman(system, W=kind(Q), G=kind(B), V=kind(V))
    assert relative(regulator.K, K) < 1e-8 and relative(estimator.L, L) < 1e-8
    return regulator, estimator


def check_matrices(system, inputs=B, outputs=C):
    identity = np.eye(N)[:, system.layout.own]
    assert np.array_equal(system.gather(system.mass_times(identity)), E)
    assert np.array_equal(system.gather(system.operator_times(identity)), A.T)
    assert np.array_equal(system.gather(system.inputs), inputs.T)
    assert np.array_equal(system.gather(system.outputs), outputs)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_matrix_is_read_exactly(kind):
    check_matrices(fem.System(*map(KINDS[kind], (E, A, B, C))))


@pytest.mark.parametrize("kind", ["lists", "float32", "petsc lopsided"])
def test_gains_are_scipys(kind):
    check_gains(fem.System(*map(KINDS[kind], (E, A, B, C))), KINDS[kind])


@pytest.mark.usefixtures("without_dense_algebra")
def test_petsc_options_reach_the_linear_solver():
    check_gains(fem.System(E, A, B, C, petsc_options={"ksp_type": "gmres", "pc_type": "ilu"}))
    rough = {"ksp_type": "preonly", "pc_type": "jacobi"}
    with pytest.raises(ConvergenceError, match="pc_type jacobi"):
        fem.lqr(fem.System(E, A, B, petsc_options=rough), Q)


def test_kinds_and_layouts_may_be_mixed_and_stay_untouched():
    mass, operator = petsc(E, lopsided=True), petsc(A, "baij")
    mass.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    mass, inputs = mass.convert("sbaij"), with_duplicates(B)
    system = fem.System(mass, operator, B=inputs, C=petsc(C, comm=MPI.COMM_SELF))
    regulator, estimator = check_gains(system)
    assert each_relative(regulator.eigenvalues(), REGULATOR_EIGENVALUES[:6]) < 1e-8
    assert each_relative(estimator.eigenvalues(3), FILTER_EIGENVALUES[:3]) < 1e-8
    assert max(regulator.residual, estimator.residual) <= 1e-10
    assert mass.getType().endswith("sbaij") and inputs.nnz == 4
    assert operator.norm() == pytest.approx(np.linalg.norm(A), rel=1e-14)


@pytest.mark.usefixtures("without_dense_algebra")
def test_a_petsc_with_no_transposed_block_solve_gives_the_same(monkeypatch):
    monkeypatch.setattr("rodlqg.fem.domains.factors._TRANSPOSES_BLOCKS", False)
    system = fem.System(E, A, B, C)
    assert relative(fem.lqr(system, Q=Q, outputs=C, R=R).K, K) < 1e-9
    assert relative(fem.kalman(system, W=Q, G=B, V=V).L, L) < 1e-9


def test_vectors_and_transposes_stand_for_b_and_c():
    b, c = B[:, 0], C[1]
    vector = petsc(B).getColumnVector(0)
    for inputs, outputs in [(b, c), (b[None], c[:, None]), (vector, list(c))]:
        check_matrices(fem.System(E, A, inputs, outputs), b[:, None], c[None])
    check_matrices(fem.System(E, A, B.T, C.T))


def test_one_unknown_has_the_closed_form():
    e, a, b, q, r = 2, 3, 5, 7, 11
    root = np.sqrt(a**2 + b**2 * q / r)
    regulator = fem.lqr(fem.System(e, a, b), Q=q, R=r)
    np.testing.assert_allclose(regulator.K, [[-(a + root) / b]], rtol=1e-10)
    np.testing.assert_allclose(regulator.eigenvalues(), [-root / e], rtol=1e-10)


def test_no_e_is_the_identity_and_a_square_b_is_not_transposed():
    a, b = np.array([[1.0, 2], [0, -3]]), np.array([[1.0, 4], [0, 2]])
    system, identity = fem.System(None, a, b, b), np.eye(2)
    expected, _ = dense_lqg.regulator(identity, a, b, b.T @ b)
    assert relative(fem.lqr(system, outputs=b).K, expected) < 1e-8
    expected, _ = dense_lqg.estimator(identity, a, b, b @ b.T)
    assert relative(fem.kalman(system, G=b).L, expected) < 1e-8


def test_each_rank_may_have_a_model_of_its_own():
    a = WORLD.rank + 1
    regulator = fem.lqr(fem.System(None, a, 1, comm=MPI.COMM_SELF), Q=1)
    assert regulator.K.item() == pytest.approx(-a - np.hypot(a, 1), rel=1e-10)


@pytest.mark.parametrize(
    ("given", "meant"), [(None, [1, 1]), (3, [3, 3]), ([2, 5], [2, 5]), ([[2], [5]], [2, 5])]
)
def test_a_penalty_may_be_a_number_or_a_diagonal(given, meant):
    expected, _ = dense_lqg.regulator(E, A, B, E, np.diag(meant))
    assert relative(fem.lqr(fem.System(E, A, B), Q=E, R=given).K, expected) < 1e-8


def test_symmetry_is_judged_to_rounding():
    noise = 1 + 1e-15 * np.random.default_rng(0).normal(size=(N, N))
    system = fem.System(E * noise, -Q * noise, B)
    assert system.symmetric and system.mass.isSymmetric(0) and system.operator.isSymmetric(0)
    # A penalty on one row must not hide the flow in the others.
    assert not fem.System(E, changed(A, (0, 0), -1e30)).symmetric


SMOOTH = np.array([np.sin(np.arange(N) / 7), np.cos(np.arange(N) / 3)])
WEIGHTS = {
    # Q, H; then the multiple of E, the rows of the factor, and whether a sparse part is left.
    "a multiple of E": (E / 3, None, 1 / 3, 0, False),
    "nearly a multiple of E": (changed(E, (5, 5), 4 + 1e-9), None, 0, 0, True),
    "zero": (0 * E, C, 0, 3, False),
    "few rows": (C.T @ V @ C, SMOOTH, 0, 5, False),
    "dense of low rank": (SMOOTH.T @ SMOOTH, None, 0, 2, False),
    "singular": (tridiagonal(N, 0, 1, -1)[:-1].T @ tridiagonal(N, 0, 1, -1)[:-1], None, 0, 0, True),
    "many sparse outputs": (Q, tridiagonal(N, 0, 1, 2), 0, 0, True),
}


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_weight_takes_its_fastest_form(name):
    matrix, outputs, multiple, rank, is_sparse = WEIGHTS[name]
    system = fem.System(E, A, B)
    weight = read_weight(system, matrix, "Q", system.read_loads(outputs, "H", columns=False))
    assert weight.mass_multiple == pytest.approx(multiple, rel=1e-14, abs=0)
    assert (len(weight.factor), weight.sparse is not None) == (rank, is_sparse)
    whole = matrix if outputs is None else matrix + outputs.T @ outputs
    identity = np.eye(N)[:, system.layout.own]
    assert relative(system.gather(weight.times(system, identity)), whole) < 1e-13


@pytest.mark.parametrize("name", WEIGHTS)
def test_each_form_of_weight_gives_scipys_gain(name):
    matrix, outputs = WEIGHTS[name][:2]
    whole = matrix if outputs is None else matrix + outputs.T @ outputs
    expected, _ = dense_lqg.regulator(E, A, B, whole)
    assert relative(fem.lqr(fem.System(E, A, B), matrix, outputs).K, expected) < 1e-8


def test_single_precision_excuses_its_own_rounding():
    single = (SMOOTH.T @ SMOOTH).astype(np.float32)
    expected, _ = dense_lqg.regulator(E, A, B, SMOOTH.T @ SMOOTH)
    assert relative(fem.lqr(fem.System(E, A, B), single).K, expected) < 1e-5
    with pytest.raises(InputError, match="negative eigenvalue"):
        fem.lqr(fem.System(E, A, B), single.astype(float))


@pytest.mark.parametrize("has_mumps", [True, False])
def test_definiteness_is_decided_where_iteration_cannot(has_mumps, monkeypatch):
    """The square of the second difference has the least eigenvalue (2 − 2 cos(π / (n + 1)))²."""
    if not has_mumps:
        monkeypatch.setattr(definite, "_has_mumps", lambda: False)
    n = 700
    second = scipy.sparse.csr_array(tridiagonal(n, -1, 2, -1))
    least, identity = (2 - 2 * np.cos(np.pi / (n + 1))) ** 2, scipy.sparse.identity(n)
    assert fem.System(second @ second - 0.9 * least * identity, -identity).unknowns == n
    with pytest.raises(InputError, match="E must be positive definite"):
        fem.System(second @ second - 1.1 * least * identity, -identity)


def test_a_mass_matrix_is_accepted_without_a_factorisation(monkeypatch):
    monkeypatch.delattr(definite, "_by_cholesky")
    line = scipy.sparse.csr_array(tridiagonal(12, 1, 4, 1))
    mass = scipy.sparse.kron(line, scipy.sparse.kron(line, line))
    grading = scipy.sparse.diags(np.logspace(-6, 6, 12**3))
    assert fem.System(grading @ mass @ grading, -mass).unknowns == 12**3


NEUMANN = changed(tridiagonal(N, -1, 2, -1), ([0, -1], [0, -1]), 1)
REFUSALS = [
    ("E is 39×39, but A is 40×40", {"E": E[1:, 1:]}),
    ("A must be square, but it is 40×39", {"A": A[:, 1:]}),
    ("B is 39×2, but A is 40×40: B needs a row for each", {"B": B[1:]}),
    ("C is 3×39, but A is 40×40: C needs a column for each", {"C": C[:, 1:]}),
    ("Q is 1×1, but A is 40×40", {"Q": 2}),
    ("outputs is 1×3, but A is 40×40", {"outputs": [1, 2, 3]}),
    ("G is 39×2, but A is 40×40", {"G": B[1:]}),
    ("R is 3×3, but the system has 2 inputs", {"R": V}),
    ("V is 1×2, but the system has 3 measurements", {"V": [1, 2]}),
    ("B must be a matrix, but it is 40×2×1", {"B": B[..., None]}),
    ("the model is empty", {"E": None, "A": np.zeros((0, 0))}),
    ("the model is empty", {"A": []}),
    ("E is zero", {"E": 0 * E}),
    ("E must be positive definite, but it is indefinite", {"E": tridiagonal(N, 1, 1.9, 1)}),
    ("E must be positive definite, but it is indefinite", {"E": changed(E, (-1, -1), -4)}),
    ("N has 1 column, but the system has 2 inputs", {"N": B[:, 0]}),
    ("N is too large", {"N": 10 * B}),
    ("Q must be symmetric", {"Q": A}),
    ("Q must be positive semidefinite", {"Q": -E}),
    ("Q must be positive semidefinite", {"Q": NEUMANN - 1e-6 * np.eye(N)}),
    ("W must be positive semidefinite", {"W": changed(0 * E, ([0, -1], [-1, 0]), 1)}),
    ("R must be positive definite, but it is singular", {"R": 0}),
    ("R must be positive definite, but it is singular", {"R": np.ones((2, 2))}),
    ("R must be symmetric", {"R": np.triu(R)}),
    ("V must be positive definite, but it is indefinite", {"V": [1, -1, 1]}),
    ("A holds NaN", {"A": changed(A, (-1, -1), np.nan)}),
    ("B holds inf", {"B": scipy.sparse.csr_array(changed(B, (0, 0), np.inf))}),
    ("W holds NaN", {"W": changed(E, (0, 0), np.nan)}),
    ("A is complex", {"A": changed(A, (0, 0), 1j)}),
    ("A must be a SciPy, NumPy or PETSc matrix of numbers, but it is text", {"A": "A.mtx"}),
    ("A must be .* but it is NoneType", {"A": None}),
    ("C must be .* rows differ in length", {"C": [[1, 2], [3]]}),
    ("a regulator needs an input", {"B": None}),
    ("a filter needs a measurement", {"C": np.zeros((0, N))}),
    ("give Q, outputs or both", {"Q": None}),
    ("give Q, outputs or both", {"Q": None, "outputs": []}),
    ("give W, G or both", {"W": None}),
    ("tolerance: must be positive", {"tolerance": 0}),
    ("count: must be from 1", {"count": 0}),
    ("comm must be an MPI communicator", {"comm": 2}),
    ("petsc_options must be a dictionary", {"petsc_options": "-pc_type lu"}),
]


@pytest.mark.parametrize(("cause", "change"), REFUSALS)
def test_bad_input_is_refused_with_its_cause(cause, change):
    given = {"E": E, "A": A, "B": B, "C": C, "Q": E, "W": E} | change

    def some(names):
        return {name: given[name] for name in names.split() if name in given}

    with pytest.raises(InputError, match=cause):
        system = fem.System(**some("E A B C comm petsc_options"))
        if change.keys() & {"C", "W", "G", "V"}:
            fem.kalman(system, **some("W G V"))
        else:
            fem.lqr(system, **some("Q outputs R tolerance N")).eigenvalues(**some("count"))


def test_other_refusals():
    with pytest.raises(InputError, match="A holds NaN"):
        fem.System(E, petsc(changed(A, (-1, -1), np.nan)))
    with pytest.raises(InputError, match="A is not assembled"):
        fem.System(E, PETSc.Mat().createAIJ(N))
    with pytest.raises(InputError, match="system must come from System"):
        fem.lqr(A, Q)
    with pytest.raises(InputError, match="only a system from forms has functions"):
        _ = fem.lqr(fem.System(1, 1, 1), 1).functions
    with pytest.raises(NoSolutionError):
        fem.lqr(fem.System(None, np.diag([1, -1]), [0, 1]), np.eye(2))


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(ranks):
    run = script(__file__, ranks=ranks)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    for kind in KINDS:
        test_every_kind_of_matrix_is_read_exactly(kind)
    test_kinds_and_layouts_may_be_mixed_and_stay_untouched()
    test_vectors_and_transposes_stand_for_b_and_c()
    test_one_unknown_has_the_closed_form()
    test_no_e_is_the_identity_and_a_square_b_is_not_transposed()
    test_each_rank_may_have_a_model_of_its_own()
    for name in WEIGHTS:
        test_a_weight_takes_its_fastest_form(name)
    for has_mumps in (True, False):
        with pytest.MonkeyPatch.context() as patch:
            test_definiteness_is_decided_where_iteration_cannot(has_mumps, patch)
    for cause, change in REFUSALS:
        test_bad_input_is_refused_with_its_cause(cause, change)
    test_other_refusals()
    with pytest.raises(InputError, match="A differs between ranks 0 and 1"):
        fem.System(E, A * (1 + WORLD.rank))
    with pytest.raises(InputError, match="A is on another communicator"):
        fem.System(E, petsc(A), comm=MPI.COMM_SELF)
