"""`rodlqg riccati`: exports against the series, every form of file, and every refusal."""

from pathlib import Path

import dense_lqg
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from commands import rodlqg, rodlqg_json
from rods import complex_list, each_relative, named, relative

from rodlqg import analytic, compare, fem
from rodlqg.cli import commands
from rodlqg.cli.arguments import parse
from rodlqg.cli.ranks import Ranks
from rodlqg.model import InputError

pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")

E = scipy.sparse.csc_matrix([[2.0, 1, 0], [1, 3, 0], [0, 0, 1]])
A = scipy.sparse.csc_matrix([[1.0, 2, 0], [0, -3, 1], [1, 0, -5]])
B, C = np.array([[1.0], [0], [2]]), np.array([[1.0, 0, 0], [0, 2, 1]])
MODEL = {"E": E, "A": A, "B": B, "C": C}


def load(path):
    return dict(np.load(path)) if path.endswith(".npz") else scipy.io.loadmat(path)


def riccati(*arguments, out="gains.npz"):
    """The command's JSON, from this process."""
    return commands.riccati(parse(["riccati", *arguments, "--out", out]), Ranks()).data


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


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        ("model.mat: it has no matrix A; it holds M, N", {"M": E, "N": A}),
        (r"it holds several models \(one, two\)", {"one": MODEL, "two": MODEL}),
        ("the model needs B for a regulator", {"A": A, "C": C}),
        ("no weight on the state: give Q, H or C", {"A": A, "B": B}),
        ("asks for a filter, but it has no C", {"A": A, "B": B, "Q": E, "W": E}),
        ("C is 2×2, but A is 3×3", MODEL | {"C": C[:, :2]}),
        ("H is 2×2, but A is 3×3", MODEL | {"H": C[:, :2]}),
        ("the model is empty", MODEL | {"A": np.zeros((0, 0))}),
        ("R must be .* numbers, but it is text", MODEL | {"R": "one"}),
        ("Q must be .* numbers", MODEL | {"Q": {"value": 1}}),
        ("E must be positive definite", MODEL | {"E": -E}),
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
        ("tolerance: must be positive", ["--tolerance", "0"], "gains.mat"),
    ]:
        with pytest.raises(InputError, match=cause):
            riccati("model.mat", *options, out=out)


def test_under_mpi_a_refusal_is_said_once():
    run = rodlqg("riccati", "absent.mat", "--out", "gains.mat", ranks=2)
    assert run.returncode == 2 and run.stderr.count("absent.mat: cannot read it") == 1
