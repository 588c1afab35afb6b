"""Each rank keeps to one thread, in OpenMP as in BLAS, unless the user chose."""

import ctypes.util

import pytest
from commands import python

GOMP = ctypes.util.find_library("gomp")
NAMES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
LIBRARY = """
openmp = ctypes.CDLL(GOMP)
openmp.omp_set_num_threads(3)
from rodlqg.fem.runtime import single_threaded
print(single_threaded(openmp.omp_get_max_threads)(), openmp.omp_get_max_threads())
"""
COMMAND = """
from rodlqg.cli.ranks import limit_threads
limit_threads()
print(ctypes.CDLL(GOMP).omp_get_max_threads(), os.environ.get("OPENBLAS_NUM_THREADS"))
"""


@pytest.mark.slow_except("command")
@pytest.mark.skipif(not GOMP, reason="GCC's OpenMP library is not installed")
@pytest.mark.parametrize(
    ("program", "chosen", "expected"),
    [
        (LIBRARY, {}, "1 3"),
        (LIBRARY, {"OPENBLAS_NUM_THREADS": "2"}, "1 3"),
        (LIBRARY, {"OMP_NUM_THREADS": "3"}, "3 3"),
        (COMMAND, {}, "1 1"),
        (COMMAND, {"OPENBLAS_NUM_THREADS": "2"}, "1 2"),
        (COMMAND, {"OMP_NUM_THREADS": "3"}, "3 None"),
    ],
    ids=[f"{who}-{what}" for who in ("library", "command") for what in ("none", "blas", "openmp")],
)
def test_openmp_has_one_thread_unless_its_own_variable_is_set(program, chosen, expected):
    opening = (
        f"import ctypes, os\nGOMP = {GOMP!r}\n"
        f"for name in {NAMES}: os.environ.pop(name, None)\nos.environ.update({chosen})"
    )
    run = python("-c", opening + program)
    assert run.stdout.strip() == expected, run.stderr
