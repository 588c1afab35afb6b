"""Exports, read back by other software."""

import re
from dataclasses import replace
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from commands import rodlqg_json
from rods import named, relative

from rodlqg import compare, fem
from rodlqg.model import Cost, Disturbance, InputError

pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")


def read(path):
    if path.endswith(".mat"):
        data = scipy.io.loadmat(path)
        return {k: v.toarray() if scipy.sparse.issparse(v) else v for k, v in data.items()}
    data = dict(np.load(path))
    for name in [key[:-5] for key in data if key.endswith("_data")]:
        parts = tuple(data[f"{name}_{part}"] for part in ("data", "indices", "indptr"))
        data[name] = scipy.sparse.csc_array(parts, shape=data[f"{name}_shape"]).toarray()
    return data


@pytest.mark.slow_except("copper")
@pytest.mark.parametrize(
    ("name", "path", "ranks"), [("copper", "rod.mat", None), ("unstable", "new/rod.npz", 3)]
)
def test_python_control_returns_our_gains(name, path, ranks):
    record = rodlqg_json("export", name, "--out", path, "--degree", 2, "--cells", 12, ranks=ranks)
    d = read(path)
    assert d["E"].shape == (d["x"].size,) * 2 == (record["mesh"]["unknowns"],) * 2
    assert (d["x"].min() > 0) == (name == "copper")
    inverse = np.linalg.inv(d["E"])
    a, b = inverse @ d["A"], inverse @ d["B"]
    gain = control.lqr(a, b, d["Q"], d["R"], method="scipy")[0]
    assert relative(-gain, d["K"]) < 1e-8
    assert relative(d["K_nodal"] @ d["E"], d["K"]) < 1e-14
    noise = d["W"] if "W" in d else d["G"] @ d["G"].T
    dual_gain = control.lqr(a, inverse @ d["C"].T, noise, d["V"], method="scipy")[0]
    assert relative(inverse @ dual_gain.T, d["L"]) < 1e-8


@pytest.mark.parametrize("state", [1000, "1000*exp(-30*(x-0.7)^2)"])
def test_symmetric_matrices_are_exactly_so(state):
    case = replace(named("unstable"), cost=Cost(state), disturbance=Disturbance("white", state))
    compare.write_matrices("rod.mat", fem.export(fem.Discretisation(case, 4, 16)))
    d = read("rod.mat")
    assert [name for name in "EAQRWV" if (d[name] != d[name].T).any()] == []


def test_the_manual_loads_into_a_struct_since_format_is_a_command():
    page = (Path(__file__).parents[2] / "docs/export.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```matlab\n(.*?)```", page, re.DOTALL)
    compare.write_matrices("rod.mat", fem.export(fem.Discretisation("example3", 2, 16)))
    assert code.startswith("rod = load('rod.mat');")
    assert {"format", *re.findall(r"rod\.([A-Z]\w*)", code)} <= read("rod.mat").keys()


def test_a_variable_too_large_for_matlab_is_refused(monkeypatch):
    with pytest.raises(InputError, match=r"B takes 2\.0 GiB, and MATLAB .* write an \.npz"):
        compare.write_matrices("rod.mat", {"B": np.broadcast_to(0.0, (2**27, 2))})
    monkeypatch.setattr("rodlqg.compare.files._MATLAB_BYTES", 1500)
    sparse = {"E": scipy.sparse.csc_matrix(np.eye(100))}  # 800 bytes of values, 804 of indices
    with pytest.raises(InputError, match="E takes"):
        compare.write_matrices("rod.mat", sparse)
    compare.write_matrices("rod.npz", sparse)
    assert [path.name for path in Path().iterdir()] == ["rod.npz"]


@pytest.mark.parametrize("form", ["csr", "coo", "lil"])
def test_any_sparse_matrix_is_stored_by_columns_and_says_so(form):
    matrix = np.array([[1.0, 2], [0, 3]])
    compare.write_matrices("model.npz", {"A": scipy.sparse.coo_matrix(matrix).asformat(form)})
    stored = read("model.npz")
    assert (stored["A"] == matrix).all() and stored["A_format"] == "csc"
