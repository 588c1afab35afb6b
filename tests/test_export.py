"""Exports, read back by other software."""

import control
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from commands import rodlqg_json
from rods import relative, source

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


@pytest.mark.parametrize(
    ("name", "path", "ranks"), [("copper", "rod.mat", None), ("unstable", "new/rod.npz", 3)]
)
def test_python_control_returns_our_gains(name, path, ranks):
    record = rodlqg_json(
        "export", source(name), "--out", path, "--degree", 2, "--cells", 12, ranks=ranks
    )
    d = read(path)
    assert d["E"].shape == (d["x"].size,) * 2 == (record["mesh"]["unknowns"],) * 2
    assert (d["x"].min() > 0) == (name == "copper")
    inverse = np.linalg.inv(d["E"])
    a, b = inverse @ d["A"], inverse @ d["B"]
    gain = control.lqr(a, b, (d["Q"] + d["Q"].T) / 2, d["R"])[0]
    assert relative(-gain, d["K"]) < 1e-8
    assert relative(d["K_nodal"] @ d["E"], d["K"]) < 1e-14
    noise = inverse @ (d["W"] if "W" in d else d["G"] @ d["G"].T) @ inverse
    correction = control.lqr(a.T, d["C"].T, (noise + noise.T) / 2, d["V"])[0].T
    assert relative(correction, d["L"]) < 1e-8
