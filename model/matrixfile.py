"""Named matrices from a .mat or .npz file."""

import contextlib
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from .errors import InputError

_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
_ZIP, _HDF5, _OCTAVE_TEXT = b"PK", b"\x89HDF", b"# Created by Octave"
_MATLAB_HEADER = 512  # the bytes in front of the HDF5 data in a file of version 7.3


@dataclass(frozen=True)
class MatrixFile:
    """The `matrices` that are not empty, by the names asked for, and the file's other names."""

    matrices: dict[str, Any]
    empty: list[str]
    ignored: list[str]


def read_matrices(path: Path, names: Sequence[str], leading: str) -> MatrixFile:
    """Those of `names` that the file has. One of the letters `leading` must be among them.

    The file's content decides how it is read, whatever its suffix.
    """
    try:
        with path.open("rb") as file:
            start = file.read(_MATLAB_HEADER + len(_HDF5))
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    if start.startswith((_HDF5, _OCTAVE_TEXT, b"MATLAB 7.3")) or start.endswith(_HDF5):
        form = "Octave's text" if start.startswith(_OCTAVE_TEXT) else "the HDF5 (-v7.3)"
        raise InputError(
            f"it is in {form} form, which rodlqg cannot read: "
            f"save it with save('{path.stem}.mat', '-v7')"
        )
    with _refusing_damage():
        read = _read_npz if start.startswith(_ZIP) else _read_mat
        return read(path, names, leading)


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the readers raise errors of a dozen kinds
        cause = str(error) or type(error).__name__
        raise InputError(f"it is damaged, or is no .mat or .npz file ({cause})") from None


def _read_mat(path: Path, names: Sequence[str], leading: str) -> MatrixFile:
    with path.open("rb") as file:
        content = scipy.io.loadmat(file)
    variables = {key: value for key, value in content.items() if not key.startswith("__")}
    structs = [key for key, value in variables.items() if _has(_fields(value), leading)]
    if structs and not _has(variables, leading):
        if len(structs) > 1:
            raise InputError(f"it holds several models ({', '.join(structs)}): save one alone")
        variables |= _fields(variables.pop(structs[0]))
    return _choose(variables, variables.__getitem__, names, leading)


def _fields(value: Any) -> dict[str, Any]:
    """The fields of a MATLAB struct. Anything else has none."""
    is_struct = isinstance(value, np.ndarray) and value.dtype.names and value.size == 1
    return {name: value[name].item() for name in value.dtype.names} if is_struct else {}


def _read_npz(path: Path, names: Sequence[str], leading: str) -> MatrixFile:
    with path.open("rb") as file, np.load(file) as archive:

        def load(name: str) -> Any:
            if name in archive:
                return _plain_array(archive, name)
            keys = [f"{name}_{part}" for part in _SPARSE_PARTS]
            if missing := [key for key in keys if key not in archive]:
                raise InputError(f"the sparse matrix {name} lacks {', '.join(missing)}")
            data, indices, indptr, shape = (archive[key] for key in keys)
            return scipy.sparse.csc_array((data, indices, indptr), shape=tuple(shape))

        return _choose(dict.fromkeys(map(_variable, archive)), load, names, leading)


def _variable(key: str) -> str:
    """E for E_data."""
    name, _, part = key.rpartition("_")
    return name if name and part in _SPARSE_PARTS else key


def _plain_array(archive: Any, name: str) -> np.ndarray:
    try:
        return archive[name]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        parts = ", ".join(f"{name}_{part}" for part in _SPARSE_PARTS)
        raise InputError(
            f"{name} is a pickled object, which is not safe to load: store a sparse matrix as "
            f"{parts} in compressed-column form, or use scipy.io.savemat"
        ) from None


def _has(names: Collection[str], letters: str) -> bool:
    return any(letter in names or letter.lower() in names for letter in letters)


def _choose(
    names: Collection[str], load: Callable[[str], Any], wanted: Sequence[str], leading: str
) -> MatrixFile:
    """A small letter stands for its capital, unless the file has both."""
    if not _has(names, leading):
        raise InputError(
            f"it has no matrix {' or '.join(leading)}; it holds {', '.join(names) or 'nothing'}"
        )
    keys = [name if name in names else name.lower() for name in wanted]
    found = {name: load(key) for name, key in zip(wanted, keys, strict=True) if key in names}
    for matrix in found.values():
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy would follow a damaged index out of its array
    empty = [name for name, matrix in found.items() if 0 in matrix.shape and name != "A"]
    matrices = {name: matrix for name, matrix in found.items() if name not in empty}
    return MatrixFile(matrices, empty, [name for name in names if name not in keys])
