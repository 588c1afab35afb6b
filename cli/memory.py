"""Running under `ulimit -v` or `ulimit -d`, as some batch systems set them.

OpenBLAS and MPI end the process if they are refused memory, and NumPy raises an error. So the
former take theirs first, once it is known to be there.
"""

import errno
import mmap
import os
import resource

_LIMITS = {"ulimit -v": resource.RLIMIT_AS, "ulimit -d": resource.RLIMIT_DATA}
# What the libraries take to load, in MB, as measured on the pinned stack and rounded up: the code
# and data of NumPy and SciPy, those of the finite elements, and the data of each further thread.
_SERIES, _ELEMENTS, _THREAD = (90, 190), (350, 100), 130
_BUFFERED_SIZE = 256  # OpenBLAS multiplies smaller matrices without its buffer


class LibrariesDoNotFit(MemoryError):
    pass


def shortage(error: BaseException | None) -> tuple[str, int] | None:
    """The message and the exit status, if a lack of memory is behind `error`."""
    while error:
        is_unmapped = isinstance(error, ImportError | OSError) and "failed to map" in str(error)
        if isinstance(error, LibrariesDoNotFit) or (is_unmapped and limit_note()):
            return f"too little memory to load the libraries: {error}{limit_note()}", 2
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return f"out of memory: use fewer cells, or more machines{limit_note()}", 1
        error = error.__cause__
    return None


def limit_note() -> str:
    """The end of a message about memory, which names the process's own limits."""
    limits = {name: resource.getrlimit(kind)[0] for name, kind in _LIMITS.items()}
    return "".join(
        f"; `{name}` allows each process {size / 1e6:.0f} MB"
        for name, size in limits.items()
        if size != resource.RLIM_INFINITY
    )


def load_within_limits(*, elements: bool) -> None:
    """Under a limit, load NumPy and SciPy with their buffers, if all libraries will fit."""
    if not limit_note():
        return
    chosen = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    threads = min(int(chosen) if chosen.isdigit() else 1, os.cpu_count() or 1)
    code, data = (own + elements * more for own, more in zip(_SERIES, _ELEMENTS, strict=True))
    data += max(threads - 1, 0) * _THREAD
    # The limit on data does not count what can only be read.
    for size, access in ((code + data, mmap.PROT_READ), (data, mmap.PROT_WRITE)):
        try:
            mmap.mmap(-1, size * 10**6, flags=mmap.MAP_PRIVATE, prot=access).close()
        except OSError:
            raise LibrariesDoNotFit(f"they need about {size} MB") from None

    import numpy as np
    import scipy.linalg.blas

    matrix = np.ones((_BUFFERED_SIZE, _BUFFERED_SIZE))
    scipy.linalg.blas.dgemm(1.0, matrix, matrix @ matrix)
