"""One BLAS thread for each rank, unless the user chose otherwise."""

import os
from collections.abc import Callable
from functools import cache, wraps

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def single_threaded[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """The matrices here are small or thin, and the ranks already fill the cores."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        if os.environ.keys() & {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"}:
            return function(*args, **kwargs)
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited
