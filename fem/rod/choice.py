"""Which system a rod gets: the tuned one, or the plain one where DOLFINx cannot build that."""

import os
import warnings
from functools import cache
from types import ModuleType

import numpy as np

from ...model import Actuator, Case, RodError
from ...model.rod.footprint import Footprint
from ..domains.rod import Layout, PlainRod, RodSystem
from ..runtime import MPI, dolfinx, on_every_rank, on_first_rank

# What a private call raises once its name, its arguments or its meaning has changed.
_SIGNS_OF_CHANGE = (AttributeError, TypeError, ImportError, RuntimeError)

_failure: str | None = None  # why this process has given up the tuned system


class PlainPathWarning(UserWarning):
    """The tuned system does not work with this DOLFINx, so rods run on the plain one."""


def create_system(case: Case, layout: Layout, degree: int, comm: MPI.Comm) -> RodSystem:
    if not _is_tuned(case, degree, comm):
        return PlainRod(case, layout, degree, comm)
    from ..line import LineSystem

    return LineSystem(case, layout, degree, comm)


def prepare(case: Case, degree: int, comm: MPI.Comm) -> None:
    """Compile the forms on one rank for all, before groups of ranks each ask for them."""
    # Trying the tuned system compiles its forms.
    if not _is_tuned(case, degree, comm):
        on_first_rank(comm, lambda: _compile_plain(degree))


def _is_tuned(case: Case, degree: int, comm: MPI.Comm) -> bool:
    """The answer is the same on every rank. The first failure in a process gives a warning."""
    global _failure
    if any(case.ports) or any(comm.allgather(os.environ.get("RODLQG_PLAIN") == "1")):
        return False
    failure = next(filter(None, comm.allgather(_failure)), None)
    failure = failure or _try_tuned(degree, not case.rod.material.is_homogeneous, comm)
    if failure and not _failure:
        _failure = failure
        warnings.warn(
            f"the private calls of the tuned path fail on DOLFINx {dolfinx.__version__} "
            f"({failure}), so rods run on the slower plain path. RODLQG_PLAIN=1 chooses it "
            "without this notice",
            PlainPathWarning,
            stacklevel=4,
        )
    return not failure


def _try_tuned(degree: int, varying: bool, comm: MPI.Comm) -> str | None:
    """What goes wrong, in one line, or None. An error on any rank reaches all of them."""
    try:
        line = on_every_rank(comm, _import_tuned)
        line.compile_forms(degree, comm)
        if varying:
            line.compile_varying_forms(degree, comm)
        on_every_rank(comm, lambda: line.check_private_calls(degree, varying))
    except RodError:
        raise
    except _SIGNS_OF_CHANGE as error:
        first_line = str(error).partition("\n")[0]
        return f"{type(error).__name__}: {first_line}"
    return None


def _import_tuned() -> ModuleType:
    from .. import line

    return line


@cache
def _compile_plain(degree: int) -> None:
    """Every rod has the same forms, so any will do."""
    case = Case(actuators=[Actuator(0.0)])
    system = PlainRod(case, Layout.of(case, 2, aligned=False), degree, MPI.COMM_SELF)
    system.loads([np.ones_like])
    system.port_load(Footprint((0.0, 0.0), port=1))
