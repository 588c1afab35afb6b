"""A file that holds one matrix. Its content decides how it is read, whatever its suffix."""

import bz2
import codecs
import gzip
import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .entries import Unreadable
from .errors import InputError
from .matrixfile import NPY, ZIP, is_from_save_npz, refusing_damage, variables_in
from .matrixmarket import BANNER, read_matrix_market
from .petscfile import PETSC_STARTS, read_petsc
from .variables import Variables

_PACKED = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress}
_TAR, _TAR_OFFSET = b"ustar", 257
_HEAD = 512  # bytes: enough to tell the form
_FORMS = "Matrix Market, .npy, save_npz, PETSc's binary form, or .mat or .npz with one variable"


def read_matrix(path: Path) -> Any:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    with refusing_damage("it is damaged"):
        for start, unpack in _PACKED.items():
            if data.startswith(start):
                data = unpack(data)
        matrix = _matrix(data, path)
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy would follow a damaged index out of its array
    return matrix


def _matrix(data: bytes, path: Path) -> Any:
    if not data:
        raise InputError("it is empty")
    if data.startswith(_TAR, _TAR_OFFSET):
        raise InputError("it is a tar archive: unpack it, and name the file of the matrix")
    if data.startswith(PETSC_STARTS):
        return read_petsc(data)
    if data.startswith(NPY):
        return _read_npy(data)
    if BANNER.match(head := _text(data[:_HEAD])):
        return read_matrix_market(_text(data))
    if data.startswith(ZIP):
        with np.load(io.BytesIO(data)) as archive:
            if is_from_save_npz(archive.files):
                return scipy.sparse.load_npz(io.BytesIO(data))
    elif "\0" not in head and not head.startswith("# Created by Octave"):
        raise InputError(
            f"it is text that does not start with %%MatrixMarket. The forms are {_FORMS}"
        )
    unknown = f"it is damaged, or is in none of the forms, which are {_FORMS}"
    return _only_variable(Variables(variables_in(io.BytesIO(data), path, unknown)))


def _text(data: bytes) -> str:
    """Only a comment can hold more than ASCII. PowerShell's > writes UTF-16."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _read_npy(data: bytes) -> np.ndarray:
    file = io.BytesIO(data)
    try:
        array = np.load(file)
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise InputError(
            "it is a pickled object, which is not safe to load: "
            "save a sparse matrix with scipy.sparse.save_npz"
        ) from None
    if file.read(len(NPY)) == NPY:
        raise InputError("it holds several arrays: write each to a file of its own")
    return array


def _only_variable(variables: Variables) -> Any:
    if len(variables.values) != 1:
        raise InputError(f"it holds {variables.contents()}, and not one matrix: give it as MODEL")
    ((name, value),) = variables.values.items()
    if isinstance(value, Unreadable):
        raise InputError(f"{name} {value.cause}")
    return value
