"""Writing results so that a failed run leaves earlier ones whole."""

import contextlib
import io
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..model import InputError

_MATLAB_BYTES = 2**31 - 256  # the most that MATLAB reads of one variable, less room for its header
_SPARSE_PARTS = ("data", "indices", "indptr", "shape", "format")


@contextlib.contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from None


def check_writable(folder: str | Path) -> None:
    """Fail now, not after the work. It leaves nothing behind."""
    folder = Path(folder)
    with _refusing(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()


def write_files(folder: str | Path, files: dict[str, str | bytes]) -> list[Path]:
    """Write all of `files` under other names, and only then move each into place."""
    staged: dict[Path, Path] = {}
    try:
        for name, content in files.items():
            with _refusing(path := Path(folder) / name):
                if path.is_dir():
                    raise IsADirectoryError("it is a folder")
                path.parent.mkdir(parents=True, exist_ok=True)
                # Tasks on other machines may share the folder, and a process id too.
                staged[path] = path.with_name(f".{secrets.token_hex(8)}.tmp")
                with staged[path].open("wb") as file:
                    file.write(
                        content.encode(errors="replace") if isinstance(content, str) else content
                    )
                    file.flush()
                    os.fsync(file.fileno())
        for path, temporary in staged.items():
            with _refusing(path):
                temporary.replace(path)
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
    return list(staged)


def check_matrix_file(path: Path) -> None:
    if path.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"out: {str(path)!r} must end in .mat or .npz")
    check_writable(path.parent)


def _check_matlab_sizes(data: dict[str, Any]) -> None:
    import scipy.sparse

    for key, value in data.items():
        if scipy.sparse.issparse(value):
            # The file has a double and a 32-bit row for each entry, and a start for each column.
            size = 12 * int(value.nnz) + 4 * (value.shape[1] + 1)
        else:
            size = np.asarray(value).nbytes
        if size > _MATLAB_BYTES:
            raise InputError(
                f"out: {key} takes {size / 2**30:.1f} GiB, and MATLAB reads at most 2 GiB of a "
                "variable in a .mat file; use fewer cells, or write an .npz file"
            )


def write_matrices(path: str | Path, data: dict[str, Any]) -> None:
    """Save `fem.export`'s result for MATLAB (.mat) or NumPy (.npz).

    An .npz cannot hold a sparse matrix E without pickling, so it gets E_data, E_indices, E_indptr
    and E_shape, in compressed-column form, and E_format to say so.
    """
    import scipy.io
    import scipy.sparse

    check_matrix_file(path := Path(path))
    buffer = io.BytesIO()
    if path.suffix.lower() == ".mat":
        _check_matlab_sizes(data)
        scipy.io.savemat(buffer, data, oned_as="column")
    else:
        arrays: dict[str, Any] = {}
        for key, value in data.items():
            if scipy.sparse.issparse(value):
                columns = value.tocsc()
                arrays |= {f"{key}_{part}": getattr(columns, part) for part in _SPARSE_PARTS}
            else:
                arrays[key] = value
        np.savez(buffer, **arrays)
    write_files(path.parent, {path.name: buffer.getvalue()})
