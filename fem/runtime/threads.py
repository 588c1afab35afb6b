"""One thread for each rank, unless the user chose otherwise."""

import os
from collections.abc import Callable
from functools import cache, wraps

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def single_threaded[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """The matrices here are small or thin, and the ranks already fill the cores.

    conda-forge's MUMPS has OpenMP threads. Where they outnumber the cores, a solve waits for the
    scheduler, and a small one takes a hundred times as long.
    """

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        if "OMP_NUM_THREADS" in os.environ:
            return function(*args, **kwargs)
        blas_is_chosen = os.environ.keys() & {"OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"}
        with _controller().limit(limits=1, user_api="openmp" if blas_is_chosen else None):
            return function(*args, **kwargs)

    return limited
