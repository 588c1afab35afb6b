"""The variables of a .mat or .npz file. Its content decides how it is read, whatever its suffix."""

import contextlib
import gzip
import io
import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .entries import Unreadable
from .errors import InputError
from .petscfile import PETSC_STARTS
from .variables import unique

ZIP, NPY, _MATLAB, _HDF5 = b"PK", b"\x93NUMPY", b"MATLAB", b"\x89HDF"
_GZIP = b"\x1f\x8b"
_MATLAB_HEADER = 512  # the bytes in front of the HDF5 data in a file of version 7.3
_HEADER = 128  # the bytes in front of the variables in a file of version 5 to 7
_SAVE = "save it with save('{stem}.mat', '-v7')"
_UNKNOWN = "it is damaged, or is no .mat or .npz file"
_COLLECT = "put all the matrices in one file, as with scipy.io.savemat"
# How the files that are not read begin, what they are, and what to do.
_OTHER_FORMS = (
    ((_HDF5, b"MATLAB 7.3"), "the HDF5 (-v7.3, -hdf5) form", _SAVE),
    ((b"# Created by Octave", b"# name:"), "Octave's text form", _SAVE),
    ((b"Octave-1-",), "Octave's -binary form", _SAVE),
    ((_GZIP,), "gzip's form, as from Octave's -zip", _SAVE),
)
_ONE_MATRIX = {
    b"%%MatrixMarket": "Matrix Market's form",
    NPY: "NumPy's .npy form",
    **dict.fromkeys(PETSC_STARTS, "PETSc's binary form"),
}
_MATLAB_MODELS = ("ss", "sparss", "mechss", "tf", "zpk", "pid", "pidstd", "idss", "genss")


def is_matrix_file(path: Path) -> bool:
    """Whether its suffix or its first bytes say so."""
    if path.suffix.lower() in (".mat", ".npz"):
        return True
    others = (start for starts, _, _ in _OTHER_FORMS for start in starts)
    starts = (ZIP, _MATLAB, *_ONE_MATRIX, *others)
    with contextlib.suppress(OSError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                return file.read(_MATLAB_HEADER).startswith(starts)
    return False


def read_variables(path: Path, if_nameless: str = _COLLECT) -> dict[str, Any]:
    """A struct is a mapping, and a variable that cannot be opened is `Unreadable`.

    `if_nameless` is the advice for a file of one matrix with no name. In it, {name} is the file.
    """
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    with file, refusing_damage(_UNKNOWN):
        if form := _nameless_form(file):
            advice = if_nameless.format(name=path)
            raise InputError(f"it holds one matrix with no name, in {form}: {advice}")
        return variables_in(file, path, _UNKNOWN)


def variables_in(file: IO[bytes], path: Path, unknown: str) -> dict[str, Any]:
    """`unknown` is the refusal of a file that is in no known form."""
    from .sparseparts import with_parts_joined  # SciPy takes a while to import

    with refusing_damage(unknown):
        file.seek(0)
        start = file.read(_MATLAB_HEADER + len(_HDF5))
        _refuse_other_forms(_HDF5 if start.endswith(_HDF5) else start, path)
        file.seek(0)
        read = _read_npz if start.startswith(ZIP) else _read_mat
        return with_parts_joined(unique(read(file)))


def is_from_save_npz(names: Iterable[str]) -> bool:
    return {"data", "format", "shape"} <= set(names)


def _nameless_form(file: IO[bytes]) -> str | None:
    start = file.read(_MATLAB_HEADER)
    file.seek(0)
    if start.startswith(ZIP):
        with np.load(file) as archive:
            return "the form of SciPy's save_npz" if is_from_save_npz(archive.files) else None
    if start.startswith(_GZIP):
        with contextlib.suppress(OSError, EOFError, zlib.error), gzip.open(file) as unpacked:
            start = unpacked.read(_MATLAB_HEADER)
    return next((form for first, form in _ONE_MATRIX.items() if start.startswith(first)), None)


def _refuse_other_forms(start: bytes, path: Path) -> None:
    for starts, form, advice in _OTHER_FORMS:
        if start.startswith(starts):
            raise InputError(
                f"it is in {form}, which rodlqg cannot read: {advice.format(stem=path.stem)}"
            )
    if start.isascii() and b"\0" not in start and start and not start.startswith(_MATLAB):
        raise InputError(
            "it is text, and no .mat or .npz file. If it is from save -ascii, which drops the "
            f"names, {_SAVE.format(stem=path.stem)}"
        )


@contextlib.contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the readers raise errors of a dozen kinds
        raise InputError(f"{what} ({str(error) or type(error).__name__})") from None


def _read_mat(file: IO[bytes]) -> Iterator[tuple[str, Any]]:
    from scipy.io import matlab

    is_version_4 = matlab.matfile_version(file)[0] == 0
    for k, part in enumerate([file] if is_version_4 else _one_by_one(file), start=1):
        cause = f"it is damaged, or SciPy cannot read the type of its variable {k}"
        # Version 4 has no mark, so any unknown file passes for it.
        with contextlib.nullcontext() if is_version_4 else refusing_damage(cause):
            content = matlab.loadmat(part)
        for name, value in content.items():
            if isinstance(value, matlab.MatlabOpaque) and "s0" in (value.dtype.names or ()):
                name = _text(value["s0"].flat[0])  # older SciPy calls every such object "None"
            if not name.startswith("__"):
                yield name, _opened(value)


def _one_by_one(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """A file for each variable, since loadmat keeps only the last of two with one name."""
    file.seek(0)
    header = file.read(_HEADER)
    order = "<" if header.endswith(b"IM") else ">"
    while tag := file.read(8):
        _, size = struct.unpack(f"{order}II", tag)
        yield io.BytesIO(header + tag + file.read(size))


def _opened(value: Any) -> Any:
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        kind = _text(np.asarray(value).flat[0][-2])
        is_model = kind in _MATLAB_MODELS
        advice = ": save struct('A', sys.A, 'B', sys.B, 'C', sys.C, 'D', sys.D, 'Ts', sys.Ts)"
        return Unreadable(
            f"is an object of MATLAB's class {kind}, which only MATLAB can open{advice * is_model}",
            is_model,
        )
    if isinstance(value, matlab.MatlabFunction):
        return "a function handle"
    if hasattr(value, "check_format"):
        value.check_format()  # SciPy would follow a damaged index out of its array
    if not isinstance(value, np.ndarray) or not value.size:
        return value
    if fields := value.dtype.names:
        items = [{name: _opened(item[name]) for name in fields} for item in np.asarray(value).flat]
        return items[0] if len(items) == 1 else items
    if value.dtype.kind == "O":
        if value.flat[0] is None:
            return {}  # a struct with no fields
        for index, item in np.ndenumerate(value):
            value[index] = _opened(item)
    return value


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _read_npz(file: IO[bytes]) -> Iterator[tuple[str, Any]]:
    with np.load(file) as archive:
        for name in archive.files:
            try:
                yield name, archive[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                parts = ("data", "indices", "indptr", "shape", "format")
                yield (
                    name,
                    Unreadable(
                        "is a pickled object, which is not safe to load: store a sparse matrix as "
                        f"{', '.join(f'{name}_{part}' for part in parts)}, or use scipy.io.savemat"
                    ),
                )
