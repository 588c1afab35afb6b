"""Files of one matrix, as SciPy, NumPy and PETSc write them, and as other programs spell them."""

import bz2
import gzip
import io
import struct
import tarfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from dense_lqg import dense

from rodlqg.fem.runtime import PETSc
from rodlqg.model import InputError
from rodlqg.model.onematrix import read_matrix

pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")

WIDE = np.array([[1.5, 0, -2, 0], [0, 0, 0, 0], [4, 1e-30, 0, 7]])
SQUARE = np.array([[1.0, 2, 0], [5, -3, 1], [0, 8, 4]])
COORDINATE = "%%MatrixMarket matrix coordinate "


def read(content):
    Path("matrix").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_matrix(Path("matrix"))


def written(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.coo_matrix])
@pytest.mark.parametrize(
    ("symmetry", "matrix"),
    [
        ("general", WIDE),
        ("general", SQUARE.astype(int)),
        ("general", (1 + 2j) * WIDE),
        ("symmetric", SQUARE + SQUARE.T),
        ("skew-symmetric", SQUARE - SQUARE.T),
        ("hermitian", (1 + 2j) * SQUARE + (1 - 2j) * SQUARE.T),
    ],
)
def test_matrix_market_from_scipy(layout, symmetry, matrix):
    content = written(scipy.io.mmwrite, layout(matrix), symmetry=symmetry, precision=17)
    assert symmetry.encode() in content
    assert np.array_equal(read(content).toarray(), matrix)


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("latin-1"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
    ],
)
def test_matrix_market_as_other_programs_spell_it(encode):
    text = (
        "%%matrixmarket MATRIX Coordinate Real Symmetric\n% 20 °C\n\n  2 2  3\n"
        "1\t1\t+1.5D+03\n% the upper triangle, in two parts\n1 2 .25\n\n1 2 1.\n\n"
    )
    assert np.array_equal(read(encode(text)).toarray(), [[1500, 1.25], [1.25, 0]])


def test_matrix_market_with_no_entries():
    assert np.array_equal(read(f"{COORDINATE}real general\n2 3 0\n").toarray(), np.zeros((2, 3)))


@pytest.mark.parametrize(
    ("cause", "text"),
    [
        ("a pattern.* no values", "pattern general\n2 2 1\n1 1\n"),
        ("'upper' in place of general or", "real upper\n2 2 1\n1 1 1\n"),
        ("nothing in place of general", "real\n2 2 1\n1 1 1\n"),
        ("rows, columns and entries, but got '2 2'", "real general\n2 2\n1 1 1\n"),
        ("rows, columns and entries, but got ''", "real general\n"),
        ("line 5: expected 3 numbers, but got '2 2 1,5'", "real general\n2 2 2\n1 1 1\n\n2 2 1,5"),
        ("line 3: expected 3 numbers", "real general\n2 2 1\n1 1 1.5 2.5\n"),
        ("calls for 2 entries, but it has 1", "real general\n2 2 2\n1 1 1\n"),
        ("calls for 1 entries, but it has 2", "real general\n2 2 1\n1 1 1\n2 2 1\n"),
        ("line 4: '0 1 1' is no entry.* count from 1", "real general\n2 2 2\n1 1 1\n0 1 1\n"),
        ("'1 3 1' is no entry of a 3×2 matrix", "real general\n3 2 1\n1 3 1\n"),
        ("'1.5 1 1' is no entry", "real general\n2 2 1\n1.5 1 1\n"),
        (r"both \(2, 1\) and \(1, 2\)", "real symmetric\n2 2 2\n1 2 1\n2 1 1\n"),
        ("called symmetric, but it is 2×3", "real symmetric\n2 3 1\n1 1 1\n"),
        ("its diagonal is not zero", "real skew-symmetric\n2 2 1\n1 1 1\n"),
    ],
)
def test_bad_matrix_market_is_refused(cause, text):
    with pytest.raises(InputError, match=cause):
        read(COORDINATE + text)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "bsr"])
def test_save_npz(form):
    content = written(scipy.sparse.save_npz, scipy.sparse.coo_matrix(SQUARE).asformat(form))
    assert np.array_equal(read(content).toarray(), SQUARE)


def test_npy_and_files_of_one_variable():
    for content in (
        written(np.save, np.asfortranarray(WIDE)),
        written(np.savez, WIDE),
        written(scipy.io.savemat, {"any": scipy.sparse.csc_matrix(WIDE)}),
    ):
        assert np.array_equal(dense(read(content)), WIDE)


def from_petsc(*objects, native=False):
    viewer = PETSc.Viewer().createBinary("petsc.bin", "w", comm=PETSc.COMM_SELF)
    if native:
        viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
    for each in objects:
        each.view(viewer)
    viewer.destroy()
    return Path("petsc.bin").read_bytes()


def petsc_matrix(kind):
    matrix = PETSc.Mat().createDense(WIDE.shape, array=WIDE.copy(), comm=PETSc.COMM_SELF)
    matrix.assemble()
    return matrix.convert(kind)


def petsc_vector():
    return PETSc.Vec().createWithArray(WIDE[2].copy(), comm=PETSc.COMM_SELF)


@pytest.mark.parametrize(("kind", "native"), [("aij", False), ("dense", False), ("dense", True)])
def test_a_mat_from_petsc(kind, native):
    assert np.array_equal(dense(read(from_petsc(petsc_matrix(kind), native=native))), WIDE)


def test_a_vec_from_petsc_is_a_column():
    assert np.array_equal(read(from_petsc(petsc_vector())), WIDE[2:].T)


@pytest.mark.parametrize("index", ["i", "q"])
def test_petscs_indices_have_32_or_64_bits(index):
    sparse = struct.pack(f">9{index}3d", 1211216, 2, 3, 3, 1, 2, 2, 0, 1, 4, 5, 6)
    assert np.array_equal(read(sparse).toarray(), [[0, 0, 4], [5, 6, 0]])
    full = struct.pack(f">4{index}4d", 1211216, 2, 2, -1, 1, 2, 3, 4)
    assert np.array_equal(read(full), [[1, 2], [3, 4]])
    assert np.array_equal(read(struct.pack(f">2{index}2d", 1211214, 2, 7, 8)), [[7], [8]])


def test_a_file_that_is_cut_short_is_refused():
    for content in (
        from_petsc(petsc_matrix("aij")),
        written(np.save, WIDE),
        written(scipy.sparse.save_npz, scipy.sparse.csr_matrix(WIDE)),
        gzip.compress(written(scipy.io.mmwrite, WIDE)),
    ):
        for length in range(0, len(content), 3):
            with pytest.raises(InputError):
                read(content[:length])


def test_other_files_are_refused_with_the_cause():
    Path("A.mtx").write_bytes(written(scipy.io.mmwrite, WIDE))
    with tarfile.open("all.tar.gz", "w:gz") as archive:
        archive.add("A.mtx")
    outside = {"data": [1.0], "indices": [9], "indptr": [0, 1], "shape": [1, 1], "format": "csr"}
    for cause, content in [
        ("it is empty", b""),
        ("text that does not start with %%MatrixMarket", "1 2\n3 4\n"),
        ("in none of the forms", bytes(range(256))),
        ("a tar archive", Path("all.tar.gz").read_bytes()),
        ("Octave's text form", "# Created by Octave 9.2.0\n# name: A\n"),
        ("pickled.*save_npz", written(np.save, scipy.sparse.csr_matrix(WIDE))),
        ("several arrays", 2 * written(np.save, WIDE)),
        ("holds A, Ts, and not one matrix", written(scipy.io.savemat, {"A": WIDE, "Ts": 0.1})),
        ("it is damaged", written(np.savez, **outside)),
        ("it is damaged", struct.pack(">6id", 1211216, 1, 1, 1, 1, 9, 1)),
        ("several of PETSc's objects", from_petsc(petsc_matrix("aij"), petsc_vector())),
        ("an index set", struct.pack(">3i", 1211218, 1, 0)),
        ("single precision", struct.pack(">2i2f", 1211214, 2, 1, 2)),
        ("complex", struct.pack(">2i4d", 1211214, 2, 1, 0, 2, 0)),
    ]:
        with pytest.raises(InputError, match=cause):
            read(content)
