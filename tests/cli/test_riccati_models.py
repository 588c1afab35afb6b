"""`rodlqg riccati` on files of one matrix, on models of second order, and with cross terms."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from commands import rodlqg
from model_files import (
    MODEL,
    A,
    B,
    C,
    E,
    assert_gain,
    riccati,
    riccati_of,
    scipy_filter,
    scipy_gain,
)
from rods import complex_list

from rodlqg.cli import gains
from rodlqg.model import InputError

pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")

PARTS = ("regulator", "filter")
FILES = ["E=E.npz", "A=A.mtx", "B=B.npy", "C=parts.v2/C.mtx"]


@pytest.fixture
def files():
    Path("parts.v2").mkdir()
    scipy.sparse.save_npz("E.npz", E)
    scipy.io.mmwrite("A.mtx", A)
    np.save("B.npy", B.ravel())
    scipy.io.mmwrite("parts.v2/C.mtx", C)


def test_each_matrix_from_a_file_of_its_own(files):
    data = riccati("--read", *FILES)
    assert data["read"] == dict(pair.split("=") for pair in FILES) and data["ignored"] == []
    assert_gain(scipy_gain(E, A, B, C.T @ C))


def test_a_file_takes_the_place_of_a_variable(files):
    data = riccati_of({"plant": MODEL | {"A": -E}, "R": 4}, "--read", "A=A.mtx")
    assert data["ignored"] == ["A"] and data["read"]["B"] == "plant.B"
    assert_gain(scipy_gain(E, A, B, C.T @ C, R=[[4]]))


def test_a_variable_comes_before_a_file_of_the_same_name():
    with Path("cost").open("wb") as file:
        np.save(file, 9)
    for source, penalty in [("cost", 4), ("./cost", 9)]:
        riccati_of(MODEL | {"cost": 4}, "--read", f"R={source}")
        assert_gain(scipy_gain(E, A, B, C.T @ C, R=[[penalty]]))


def test_an_error_names_the_file(files):
    scipy.io.savemat("model.mat", MODEL)
    np.save("short.npy", [1, 2])
    scipy.io.mmwrite("complex.mtx", 1j * E)
    Path("bad.mtx").write_text("%%MatrixMarket matrix array real general\n1 1\none\n")
    for cause, arguments in [
        ("^there is no model", []),
        ("^there is no model", ["--ignore", "C", "model.mat"]),
        ("put it before --read", ["--read", "Q=E", "model.mat"]),
        ("--ignore is for the variables of MODEL", ["--read", *FILES, "--ignore", "x"]),
        ("^absent.mtx: cannot read it: No such file", ["--read", "A=absent.mtx"]),
        ("^parts.v2: cannot read it", ["--read", "A=parts.v2"]),
        ("no variable 'Q.mtx', and there is no such file", ["model.mat", "--read", "Q=Q.mtx"]),
        ("^bad.mtx: line 3", ["model.mat", "--read", "R=bad.mtx"]),
        (r"B is 1×2.*\(B is from short.npy\)", ["model.mat", "--read", "B=short.npy"]),
        (r"E is complex.*\(E is from complex.mtx\)", ["model.mat", "--read", "E=complex.mtx"]),
        ("^the model needs B", ["--read", "A=A.mtx"]),
    ]:
        with pytest.raises(InputError, match=cause):
            riccati(*arguments)
    with pytest.raises(InputError, match="would overwrite the model"):
        riccati("--read", *FILES, out="E.npz")


M, K = E.toarray(), np.array([[4.0, -1, 0], [-1, 3, -2], [0, -2, 6]])
DAMPING = np.array([[0.3, 0.1, 0], [-0.1, 0.2, 0], [0, 0, 0.4]])
STRUCTURE = {"M": E, "K": K, "B": B, "C": C}
ZERO, ONE = np.zeros((3, 3)), np.eye(3)
POSITIONS, BOTH = np.hstack([C, 0 * C]), np.hstack([C, C[::-1]])


def first_order(damping):
    """E, A and B for the state (w, w′)."""
    return (
        scipy.linalg.block_diag(ONE, M),
        np.block([[ZERO, ONE], [-K, -damping]]),
        np.vstack([0 * B, B]),
    )


@pytest.mark.parametrize(
    ("content", "options", "damping", "outputs"),
    [
        (STRUCTURE | {"D": DAMPING}, [], DAMPING, POSITIONS),
        (STRUCTURE | {"D": DAMPING, "C": BOTH}, [], DAMPING, BOTH),
        (STRUCTURE | {"D": DAMPING, "C": ONE}, [], DAMPING, np.eye(3, 6)),
        (STRUCTURE | {"E": DAMPING, "D": [[0], [0]]}, [], DAMPING, POSITIONS),
        (STRUCTURE | {"C": DAMPING, "F": C}, ["--read", "D=C", "C=F"], DAMPING, POSITIONS),
        (STRUCTURE | {"C": DAMPING, "H": C}, ["--read", "D=C"], DAMPING, POSITIONS),
        (STRUCTURE | {"C": ONE}, ["--read", "C=C"], ZERO, np.eye(3, 6)),
        (STRUCTURE | {"A": 1e-4, "E": 2e11, "D": 0}, [], ZERO, POSITIONS),
        ({"beam": STRUCTURE | {"D": DAMPING}, "alpha": 2}, [], DAMPING, POSITIONS),
        ({"m": M, "k": K, "A": A, "B": B, "C": C}, ["--read", "M=m", "K=k"], ZERO, POSITIONS),
    ],
)
def test_a_model_of_second_order(content, options, damping, outputs):
    data = riccati_of(content, *options)
    assert_gain(scipy_gain(*first_order(damping), outputs.T @ outputs))
    assert data["unknowns"] == 6 and "M w″" in data["notes"][1]
    assert ("with no damping" in data["notes"][1]) == (damping is ZERO)


def test_m_and_k_beside_a_are_no_model():
    assert riccati_of(MODEL | {"M": E, "K": K})["ignored"] == ["M", "K"]
    assert_gain(scipy_gain(E, A, B, C.T @ C))


def test_one_triangle_of_a_stiffness_gets_a_note():
    for stiffness, noted in [(K, []), (scipy.sparse.csc_matrix(np.triu(K)), ["K"])]:
        notes = riccati_of(STRUCTURE | {"K": stiffness, "D": DAMPING})["notes"]
        assert [note[0] for note in notes if "one triangle" in note] == noted


def test_a_filter_of_second_order():
    mass, operator, force = first_order(DAMPING)
    riccati_of(STRUCTURE | {"D": DAMPING, "G": B, "Q": K})
    assert_gain(scipy_gain(mass, operator, force, scipy.linalg.block_diag(K, ZERO)))
    assert_gain(scipy_filter(mass, operator, POSITIONS, force @ force.T), "L")


@pytest.mark.parametrize(
    ("cause", "change", "options"),
    [
        ("D and E differ.* --read D=E", {"D": DAMPING, "E": ONE}, []),
        ("damping may be meant as D", {"damping": DAMPING}, []),
        ("damping or the outputs: add --read D=C or --read C=C", {"C": DAMPING}, []),
        ("D is 1 × 1, but a damping is as large as M.* --read F=D", {"D": 0.1}, []),
        (r"a coefficient for one \(beta = 0.01\)", {"beta": 0.01}, []),
        ("Cv may be the outputs of w′", {"Cv": C}, []),
        ("G may be a gyroscopic term", {"G": K}, []),
        ("G may be .* the outputs of w′", {"F": C, "G": C}, []),
        ("a sampling time", {"Ts": 0.1}, []),
        (r"several models \(M, old\)", {"old": STRUCTURE}, []),
        ("Use the names of one of them", {}, ["--read", "E=M"]),
        ("needs M too", {"M": np.zeros((0, 0))}, []),
        ("needs K too", {}, ["--read", "M=M", "--ignore", "K"]),
        (r"D is 2×3.*\(D is the file's X\)", {"X": C}, ["--read", "D=X"]),
    ],
)
def test_a_doubtful_model_of_second_order_is_refused(cause, change, options):
    with pytest.raises(InputError, match=cause):
        riccati_of(STRUCTURE | change, *options)


N, S = np.array([[0.3], [-0.2], [0.1]]), np.array([[0.2, 0], [0.1, -0.3], [0, 0.2]])
D = np.array([[0.5], [-2.0]])


@pytest.mark.parametrize(
    ("change", "options"),
    [({"N": N}, []), ({"S": N.T}, []), ({"Nxu": N, "N": B}, ["--read", "N=Nxu"])],
)
def test_a_cross_weight(change, options):
    data = riccati_of(MODEL | {"Q": E, "R": 2} | change, *options)
    assert "2 zᵀN u" in data["notes"][-1] and data["read"]["N"] == next(iter(change))
    assert_gain(scipy_gain(E, A, B, E, np.array([[2]]), N))


@pytest.mark.parametrize("change", [{"N": N, "S": S}, {"N": S, "S": N}])
def test_the_shape_tells_a_cross_weight_from_a_covariance(change):
    riccati_of(MODEL | {"Q": E, "W": K} | change)
    assert_gain(scipy_gain(E, A, B, E, N=N))
    assert_gain(scipy_filter(E, A, C, K, S), "L")


def test_where_the_shape_does_not_tell_n_is_the_weight_and_s_is_in_doubt():
    model = MODEL | {"C": C[:1], "Q": E, "W": K}
    riccati_of(model | {"N": N, "S": S[:, :1]})
    assert_gain(scipy_gain(E, A, B, E, N=N))
    assert_gain(scipy_filter(E, A, C[:1], K, S[:, :1]), "L")
    with pytest.raises(InputError, match=r"--read N=S.* --read S=S.* --ignore S"):
        riccati_of(model | {"S": N})
    riccati_of(model | {"S": N}, "--read", "S=S")
    assert_gain(scipy_gain(E, A, B, E))
    assert_gain(scipy_filter(E, A, C[:1], K, N), "L")


@pytest.mark.parametrize(
    ("cause", "change", "options"),
    [
        ("S may be a cross term", {"B": ONE, "S": K}, []),  # as from [K, S] = lqr(...)
        ("S may be a cross term", {"N": N, "S": 2 * N}, []),
        ("the noise that G multiplies: store G N", {"G": B, "N": [[0.1, 0.2]]}, []),
        ("D may be a feedthrough", {"C1": C[::-1], "D": D}, ["--read", "C=C1"]),
        ("--read D=D: no gain", {"Q": E, "D": D}, ["--read", "D=D"]),
        ("--read S=X: no gain", {"X": S}, ["--read", "S=X"]),
        ("of first order is D, and not F", {"D": D}, ["--read", "F=D"]),
        ("D is 3 × 1, but B and C call for 2 × 1", {}, ["--read", "D=B"]),
        (r"^\(R \+ DᵀD\) must be positive definite", {"D": D, "R": -5}, []),
        ("^S is too large", {"W": K, "S": 100 * S}, []),
        ("D holds NaN", {"D": np.nan * D}, []),
        ("D is complex, and the model must be real", {"D": 1j * D}, []),
        ("R is 3 × 3, but B and C call for 1 × 1", {"D": D, "R": K}, []),
        (r"^S is 2×2.*\(S is the file's X\)", {"W": K, "X": np.eye(2)}, ["--read", "S=X"]),
    ],
)
def test_a_doubtful_cross_term_is_refused(cause, change, options):
    with pytest.raises(InputError, match=cause):
        riccati_of(MODEL | change, *options)


def feedthrough_gain(E, A, B, C, D, R, N=0):
    """From the weight on (z, u) as a whole."""
    n, rows = C.shape[1], np.hstack([C, D])
    weight = rows.T @ rows
    return scipy_gain(E, A, B, weight[:n, :n], weight[n:, n:] + R, weight[:n, n:] + N)


@pytest.mark.parametrize(
    ("content", "penalty"),
    [
        (MODEL | {"D": D}, 1),
        (MODEL | {"D": D.T, "C": scipy.sparse.csc_matrix(C.T), "R": 3}, 3),
        ({"E": E, "A": A, "b": B, "c": C, "d": scipy.sparse.csc_matrix(D)}, 1),
        (MODEL | {"D": D, "R": 0}, 0),
    ],
)
def test_a_feedthrough_is_in_the_cost(content, penalty):
    data = riccati_of(content)
    assert_gain(feedthrough_gain(E, A, B, C, D, penalty))
    assert "|C z + D u|²" in data["notes"][-2]
    riccati_of(content | {"R": 1}, *re.search("--ignore .", data["notes"][-1])[0].split())
    assert_gain(scipy_gain(E, A, B, C.T @ C))


def test_a_feedthrough_beside_a_diagonal_r_and_a_cross_weight():
    inputs, direct, cross = np.hstack([B, N]), np.array([[1.0, 2], [0, -1]]), C.T / 4
    riccati_of(MODEL | {"B": inputs, "D": direct, "R": [20, 30], "N": cross})
    assert_gain(feedthrough_gain(E, A, inputs, C, direct, np.diag([20, 30]), cross))


def test_at_second_order_d_is_the_feedthrough_beside_a_damping_e():
    data = riccati_of(STRUCTURE | {"E": DAMPING, "D": D})
    assert data["notes"][0] == "Read M, K, B, C, D from E and F from D."
    assert_gain(feedthrough_gain(*first_order(DAMPING), POSITIONS, D, 1))
    riccati_of(STRUCTURE | {"D": D}, "--read", "F=D")
    assert_gain(feedthrough_gain(*first_order(ZERO), POSITIONS, D, 1))


def test_a_singular_e_has_fewer_eigenvalues_than_unknowns():
    # z₁′ = z₂ + u and 0 = z₁ − z₂ give z₁′ = z₁ + u, whose optimal rate is −√2.
    content = {"E": [[1, 0], [0, 0]], "A": [[0, 1], [1, -1]], "B": [[1], [0]], "C": [[1, 0]]}
    part = riccati_of(content)["regulator"]
    assert complex_list(part["eigenvalues"]) == pytest.approx([-np.sqrt(2)], rel=1e-10)


# The last row is as a code leaves it that imposes a boundary value.
KEPT_ROW = {"A": [[-2, 1, 0], [1, -2, 1], [0, 0, -1]], "B": [1, 0, 0], "C": [0, 1, 0]}


def test_the_systems_notes_are_given_once_and_with_a_failure_too(recwarn):
    data = riccati_of(KEPT_ROW)
    assert sum("Dirichlet rows" in note for note in data["notes"]) == 1
    assert not [each for each in recwarn if issubclass(each.category, UserWarning)]
    with pytest.raises(InputError, match=r"R must be positive definite.*\n.*Dirichlet rows"):
        riccati_of(KEPT_ROW | {"R": -1})


def test_each_design_says_how_it_was_shown_to_be_stable(capsys):
    data = riccati_of(MODEL | {"W": K})
    gains.summary(data | {name: data[name] | {"eigenvalues": []} for name in PARTS})
    printed = capsys.readouterr().out.replace("-", "−")
    for name in PARTS:
        assert "eigenvalue" in (sentence := data[name]["stability"])
        assert re.search(f"{name}: residual .*{re.escape(sentence.replace('-', '−'))}", printed)


@pytest.mark.slow
def test_files_of_second_order_under_mpi():
    matrices = {"M": E, "D": DAMPING, "K": K, "B": B, "C": C, "F": D}
    for name, matrix in matrices.items():
        scipy.io.mmwrite(f"{name}.mtx", matrix)
    sources = [f"{name}={name}.mtx" for name in matrices]
    run = rodlqg("riccati", "--read", *sources, "--out", "gains.npz", "--json", ranks=2)
    assert run.returncode == 0 and not run.stderr, run.stderr
    assert json.loads(run.stdout)["shapes"] == {"K": [1, 6]}
    assert_gain(feedthrough_gain(*first_order(DAMPING), POSITIONS, D, 1))
