"""`rodlqg riccati`: exports against the series, every form of file, and every refusal."""

from pathlib import Path

import dense_lqg
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from commands import rodlqg, rodlqg_json
from model_files import MODEL, A, B, C, E, riccati
from rods import complex_list, each_relative, named, relative

from rodlqg import analytic, compare, fem
from rodlqg.model import InputError

pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")


def load(path):
    return dict(np.load(path)) if path.endswith(".npz") else scipy.io.loadmat(path)


@pytest.mark.slow_except("example3")
@pytest.mark.parametrize(
    ("name", "model", "out", "ranks"),
    [
        ("example3", "rod.mat", "gains.npz", None),
        ("copper", "rod.npz", "new/gains.mat", 2),
        ("unstable", "rod.mat", "gains.mat", 3),
    ],
)
def test_an_export_gives_the_series(name, model, out, ranks):
    exported = fem.export(fem.Discretisation(named(name), 6, 48))
    compare.write_matrices(model, exported | {"K": 0 * exported["K"], "L": 0 * exported["L"]})
    data = rodlqg_json("riccati", model, "--out", out, "--count", 4, ranks=ranks)
    series = analytic.solve(named(name), count=4, at=exported["x"])
    for key, part in series.parts.items():
        assert each_relative(complex_list(data[key]["eigenvalues"]), part.eigenvalues) < 1e-7
        assert data[key]["residual"] <= 1e-10
    gains = load(out)
    assert relative(gains["K"], series.regulator.gain @ exported["E"]) < 1e-6
    assert relative(gains["L"], series.filter.gain.T) < 1e-6


def test_an_export_with_no_sensor_has_no_filter():
    exported = fem.export(fem.Discretisation("example1", 2, 8))
    compare.write_matrices("rod.mat", exported)
    assert "filter" not in riccati("rod.mat")
    assert load("gains.npz").keys() == {"K"}
    assert relative(load("gains.npz")["K"], exported["K"]) < 1e-8


@pytest.mark.parametrize(
    ("content", "mass", "weight"),
    [
        (MODEL, E, C.T @ C),
        ({"e": E, "a": A, "b": B.ravel(), "C": C, "c": "a note", "K": "old"}, E, C.T @ C),
        ({"A": A.toarray().astype(int), "B": B, "C": C}, np.eye(3), C.T @ C),
        (MODEL | {"E": np.zeros((0, 0)), "Q": E}, np.eye(3), E),
        (MODEL | {"H": C[:1]}, E, C[:1].T @ C[:1]),
        (MODEL | {"H": C[:1], "Q": E}, E, E + C[:1].T @ C[:1]),
        (MODEL | {"C": np.zeros((0, 3)), "Q": E, "W": E}, E, E),
    ],
)
@pytest.mark.parametrize("path", ["model.mat", "model.npz", "struct.mat"])
def test_what_a_file_means(path, content, mass, weight):
    if path == "struct.mat":
        scipy.io.savemat(path, {"plant": content, "notes": {"author": "me"}})
    else:
        compare.write_matrices(path, content)
    data = riccati(path)
    K, eigenvalues = dense_lqg.regulator(mass, A, B, weight)
    assert relative(load("gains.npz")["K"], K) < 1e-8 and "filter" not in data
    assert each_relative(complex_list(data["regulator"]["eigenvalues"]), eigenvalues) < 1e-8


def test_a_filter_alone():
    compare.write_matrices("model.mat", MODEL | {"B": np.zeros((3, 0)), "G": B, "V": [2, 3]})
    assert "regulator" not in riccati("model.mat")
    L, _ = dense_lqg.estimator(E, A, C, B @ B.T, np.diag([2, 3]))
    assert relative(load("gains.npz")["L"], L) < 1e-8


def test_the_summary_is_printed_once():
    compare.write_matrices("model.mat", MODEL | {"W": E, "D": 0})
    run = rodlqg("riccati", "model.mat", "--out", "gains.mat", ranks=2)
    assert run.returncode == 0, run.stderr
    slowest = dense_lqg.regulator(E, A, B, C.T @ C)[1][0].real
    assert run.stdout.count("Wrote gains.mat: K 1×3, L 3×2.") == 1
    assert f"{slowest:.9f}"[:7] in run.stdout and "Not used: D." in run.stdout
    assert run.stdout.count("Read E, A, B, C and W.") == 1


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        ("model.mat: it has no matrix A; it holds M, N", {"M": E, "N": A}),
        (r"it holds several models \(one, two\)", {"one": MODEL, "two": MODEL}),
        ("R is 3×3, but the system has 1 input", MODEL | {"R": E, "S": E}),
        ("the model needs B for a regulator", {"A": A, "C": C}),
        ("no weight on the state: give Q, H or C", {"A": A, "B": B}),
        ("asks for a filter, but it has no C", {"A": A, "B": B, "Q": E, "W": E}),
        ("C is 2×2, but A is 3×3", MODEL | {"C": C[:, :2]}),
        ("H is 2×2, but A is 3×3", MODEL | {"H": C[:, :2]}),
        ("the model is empty", MODEL | {"A": np.zeros((0, 0))}),
        ("R must be .* numbers, but it is text", MODEL | {"R": "one"}),
        ("Q must be .* numbers", MODEL | {"Q": {"value": 1}}),
        ("E holds NaN", MODEL | {"E": np.nan * E}),
    ],
)
def test_a_bad_model_is_refused_and_earlier_gains_are_kept(cause, content):
    scipy.io.savemat("model.mat", content)
    Path("gains.npz").write_text("earlier")
    with pytest.raises(InputError, match=cause):
        riccati("model.mat")
    assert Path("gains.npz").read_text() == "earlier"


def test_a_bad_file_is_refused():
    for suffix in ("mat", "npz"):
        compare.write_matrices(f"whole.{suffix}", MODEL)
        Path(f"cut.{suffix}").write_bytes(Path(f"whole.{suffix}").read_bytes()[:300])
    Path("empty.mat").touch()
    Path("new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n")
    Path("octave.mat").write_text("# Created by Octave 9.2.0\n# name: A\n")
    Path("binary.mat").write_bytes(b"Octave-1-L\0\1\0\0\0A")
    Path("ascii.mat").write_text(" 1.0 2.0\n")
    scipy.io.mmwrite("A.mtx", A)
    scipy.sparse.save_npz("alone.npz", A)
    np.savez("pickled.npz", **MODEL)
    arrays = load("whole.npz")
    np.savez("indices.npz", **arrays | {"A_indices": arrays["A_indices"] + 10**6})
    np.savez("partial.npz", **{key: arrays[key] for key in arrays if key != "E_indptr"})
    for path, cause in {
        "absent.mat": "cannot read it: No such file",
        "cut.mat": "it is damaged",
        "cut.npz": "it is damaged",
        "empty.mat": "it is damaged",
        "indices.npz": "it is damaged",
        "new.mat": r"HDF5 .* save\('new.mat', '-v7'\)",
        "octave.mat": "Octave's text .* '-v7'",
        "binary.mat": "Octave's -binary .* '-v7'",
        "ascii.mat": "it is text.* '-v7'",
        "A.mtx": "Matrix Market.*: .* --read A=A.mtx",
        "alone.npz": "one matrix with no name.* --read A=alone.npz",
        "pickled.npz": "E is a pickled object",
        "partial.npz": "E lacks E_indptr",
    }.items():
        with pytest.raises(InputError, match=f"{path}: .*{cause}"):
            riccati(path)


def test_bad_options_are_refused():
    compare.write_matrices("model.mat", MODEL)
    Path("link.mat").symlink_to("model.mat")
    Path("folder.mat").mkdir()
    for cause, options, out in [
        ("would overwrite the model", [], "link.mat"),
        ("must end in .mat or .npz", [], "gains.txt"),
        ("it is a folder", [], "folder.mat"),
        ("count: must be at least 1", ["--count", "0"], "gains.mat"),
        ("expected NAME=SOURCE", ["--read", "Z=B"], "gains.mat"),
        ("Q is given twice", ["--read", "Q=E", "Q=A"], "gains.mat"),
        ("no variable 'Z'; it holds E, A, B, C", ["--ignore", "Z"], "gains.mat"),
        ("both read and ignored", ["--read", "Q=E", "--ignore", "E"], "gains.mat"),
        ("--read V=B: no gain of this model uses it", ["--read", "V=B"], "gains.mat"),
        (r"Q is 2×3.* \(Q is the file's C\)", ["--read", "Q=C"], "gains.mat"),
        ("tolerance: must be positive", ["--tolerance", "0"], "gains.mat"),
    ]:
        with pytest.raises(InputError, match=cause):
            riccati("model.mat", *options, out=out)


def test_under_mpi_a_refusal_is_said_once():
    run = rodlqg("riccati", "absent.mat", "--out", "gains.mat", ranks=2)
    assert run.returncode == 2 and run.stderr.count("absent.mat: cannot read it") == 1


def assert_regulator(mass=E, weight=C.T @ C, penalty=1):
    K, _ = dense_lqg.regulator(mass, A, B / penalty**0.5, weight)
    assert relative(load("gains.npz")["K"], K / penalty**0.5) < 1e-8


def parts(name, matrix, form):
    sparse = scipy.sparse.coo_matrix(matrix).asformat(form)
    keys = ("row", "col") if form == "coo" else ("indices", "indptr")
    return {f"{name}_{key}": getattr(sparse, key) for key in ("data", *keys, "shape")}


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("stated", [str, str.encode])
def test_sparse_parts_are_read_in_their_stated_form(form, stated):
    # E is symmetric and B and C are not square, so theirs need not be stated.
    pieces = [parts(name, matrix, form) for name, matrix in MODEL.items()]
    np.savez("model.npz", A_format=stated(form), **{k: v for p in pieces for k, v in p.items()})
    assert riccati("model.npz")["ignored"] == []
    assert_regulator()


def test_compressed_parts_of_no_stated_form_are_refused_unless_they_are_an_export():
    rest = {"E": E.toarray(), "B": B, "C": C}
    np.savez("model.npz", **parts("A", A, "csc"), **rest)
    with pytest.raises(InputError, match=r'A is not symmetric.* A_format="csr" or "csc"'):
        riccati("model.npz")
    np.savez("model.npz", **parts("A", A, "csc"), **rest, format=1, conventions="E z' = A z")
    riccati("model.npz")
    assert_regulator()


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("only csr, csc and coo", {"A_format": "bsr"}),
        ("does not count from 0", {"A_row": A.tocoo().row + 1}),
        ("no whole number", {"A_row": A.tocoo().row / 2}),
        ("A is there twice", {"A": A.toarray()}),
    ],
)
def test_bad_sparse_parts_are_refused(cause, change):
    np.savez("model.npz", **parts("A", A, "coo") | change, B=B, C=C)
    with pytest.raises(InputError, match=cause):
        riccati("model.npz")


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("Ts", 0.1, r"a sampling time \(Ts = 0.1\)"),
        ("lti", {"tsam": 0.1}, r"a sampling time \(lti.tsam = 0.1\)"),
        ("InputDelay", 2, "a delay"),
        ("r", 0.005, "r may be meant as R"),
        ("h", [1, 2, 3], "h may be meant as H"),
        ("weights", {"R": 2}, "weights.R may be meant as R"),
        ("M", 2 * E, "E and M differ"),
        ("a", A.T, "A and a differ"),
        ("old", {"A": 1}, r"several models \(A, old.A\)"),
        ("Nxu", B, "Nxu may be a cross term.* --read N=Nxu"),
        ("old", {"S": B.T}, "old.S may be a cross term"),
        ("d", [[1], [0]], "d may be a feedthrough.* --read D=d"),
    ],
)
def test_what_could_change_the_gain_is_refused_until_it_is_ignored(name, value, cause):
    scipy.io.savemat("model.mat", MODEL | {name: value})
    with pytest.raises(InputError, match=f"{cause}.* --ignore {name}"):
        riccati("model.mat")
    assert riccati("model.mat", "--ignore", name)["ignored"] == [name]
    assert_regulator()


def test_what_cannot_change_the_gain_is_listed():
    others = {
        "Ts": 0,
        "N": 3,
        "S": 0 * B,
        "M": E,
        "h": 0.5,
        "r": 1,
        "e": B,
        "V": 2,
        "D": [[1], [0]],
    }
    scipy.io.savemat("model.mat", MODEL | {"Q": E} | others)
    data = riccati("model.mat")
    assert data["ignored"] == ["C", *others] and data["read"] == {name: name for name in "EABQ"}
    assert_regulator(weight=E)


def test_a_mass_matrix_named_m_is_read_only_on_request():
    scipy.io.savemat("model.mat", {"M": E, "A": A, "b": B, "C": C, "r": 4})
    with pytest.raises(InputError, match=r"--read E=M.* --ignore M"):
        riccati("model.mat")
    data = riccati("model.mat", "--read", "E=M", "R=r")
    assert data["notes"][0] == "Read E from M, A, B from b, C and R from r."
    assert_regulator(penalty=4)


def test_any_names_will_do_with_read():
    scipy.io.savemat("model.mat", {"str": {"Mc": E, "MA": A, "MB": B, "C": C}, "R": 4})
    data = riccati("model.mat", "--read", "A=MA", "B=str.MB", "--read", "E=Mc")
    assert data["read"] == {"E": "str.Mc", "A": "str.MA", "B": "str.MB", "C": "str.C", "R": "R"}
    assert_regulator(penalty=4)


def test_small_letters_are_weights_in_a_model_of_small_letters():
    scipy.io.savemat("model.mat", {"e": E, "a": A, "b": B, "q": E, "r": 4})
    riccati("model.mat")
    assert_regulator(weight=E, penalty=4)


def test_slicots_factors_of_gramians_are_no_weights():
    scipy.io.savemat("model.mat", MODEL | {"S": A, "R": A.T, "hsv": [3, 2, 1], "w": [1, 2, 3]})
    data = riccati("model.mat")
    assert data["ignored"] == ["S", "R", "hsv", "w"] and "factors of Gramians" in data["notes"][-1]
    assert_regulator()
