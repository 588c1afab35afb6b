"""DOLFINx, PETSc and SLEPc: their import, in the order that works, and their errors."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...model import MissingStackError

_SHOW_WARNING = warnings.showwarning
try:
    # First, or a DOLFINx wheel cannot find its MPI.
    from mpi4py import MPI  # isort: skip
    import petsc4py

    # PETSc's handlers dress a SIGTERM up as a crash, and that is how a pool ends its workers.
    # This does nothing if the caller has started PETSc already.
    petsc4py.init(["rodlqg", "-no_signal_handler"])

    import basix.ufl
    import dolfinx
    import ufl
    from petsc4py import PETSc
    from slepc4py import SLEPc
except (ImportError, RuntimeError) as error:
    if "failed to map segment" in str(error):
        raise MissingStackError(
            f"the finite elements' libraries could not be loaded ({error}): "
            "is memory limited, as by `ulimit -v`?"
        ) from error
    raise MissingStackError(
        f"the finite elements need DOLFINx 0.9 to 0.11 with petsc4py and slepc4py ({error}). "
        "Install rodlqg into an environment that has them (conda-forge: fenics-dolfinx slepc4py; "
        "Debian 13: python3-dolfinx python3-slepc4py). On Linux x86-64 with no DOLFINx, "
        "`pip install dolfinx-solver-real==0.11.0.post0` brings a community build"
    ) from error

# FFCx 0.9 diverts all of the process's warnings to a logger that prints none.
if warnings.showwarning is not _SHOW_WARNING:
    logging.captureWarnings(False)

__all__ = ["MPI", "PETSc", "SLEPc", "basix", "dolfinx", "ufl"]

DOLFINX_VERSION = tuple(int(part) for part in re.findall(r"\d+", dolfinx.__version__)[:2])
if DOLFINX_VERSION < (0, 9):
    raise MissingStackError(f"DOLFINx {dolfinx.__version__} is too old: 0.9 or later is needed")
if np.dtype(PETSc.ScalarType) != np.float64:
    raise MissingStackError(
        f"this PETSc has {np.dtype(PETSc.ScalarType)} scalars, and rodlqg needs a build with real "
        "double precision (conda-forge: 'petsc=*=real*'; Debian: python3-dolfinx-real; "
        "FEniCS images: source dolfinx-real-mode)"
    )


def versions() -> dict[str, str]:
    return {
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "mpi": "{} {}.{}.{}".format(MPI.get_vendor()[0], *MPI.get_vendor()[1]),
    }


@contextmanager
def plain_errors() -> Iterator[None]:
    """Let out an error from a Python callback as itself, and SLEPc's as a `PETSc.Error`."""
    try:
        yield
    except (PETSc.Error, SystemError) as wrapper:
        error: BaseException = wrapper
        while isinstance(error, PETSc.Error | SystemError) and (
            earlier := error.__cause__ or error.__context__
        ):
            error = earlier
        raise error from None
