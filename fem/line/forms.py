"""The elements and their forms, compiled once for each degree."""

import contextlib
import shutil
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from os import environ
from pathlib import Path
from typing import Any

from ...model import MissingStackError
from ..domains.rod.forms import mass, state_element, stiffness, transport, weight_element
from ..runtime import MPI, dolfinx, on_every_rank, on_first_rank, ufl
from .private import create_domain

_LOCK_SECONDS = 3  # how long to wait for another process's compilation, which takes about one


@dataclass(frozen=True)
class Forms:
    """∫ u'v', ∫ uv and ∫ w uv, where the `coefficient` w is a Legendre series in each cell."""

    element: Any
    coefficient: Any
    stiffness: Any
    mass: Any
    weighted: Any


@dataclass(frozen=True)
class VaryingForms:
    """∫ w u'v' and ∫ w u'v, which only a rod that varies or flows needs."""

    stiffness: Any
    transport: Any


def compile_forms(degree: int, comm: MPI.Comm) -> Forms:
    return _once(partial(_forms, degree), comm)


def compile_varying_forms(degree: int, comm: MPI.Comm) -> VaryingForms:
    return _once(partial(_varying_forms, degree), comm)


def _once[T](compiled: Callable[[], T], comm: MPI.Comm) -> T:
    """Rank 0 compiles and the others then load its work, so a cold cache causes no race."""
    on_first_rank(comm, lambda: bool(compiled()))
    return on_every_rank(comm, compiled)


@cache
def _arguments(degree: int) -> tuple[Any, Any, Any]:
    domain = create_domain()
    space = ufl.FunctionSpace(domain, state_element(degree))
    w = ufl.Coefficient(ufl.FunctionSpace(domain, weight_element(degree)))
    return ufl.TrialFunction(space), ufl.TestFunction(space), w


@cache
def _forms(degree: int) -> Forms:
    u, v, w = _arguments(degree)
    integrands = (stiffness(u, v), mass(u, v), w * mass(u, v))
    return Forms(u.ufl_element(), w, *(_compile(integrand * ufl.dx) for integrand in integrands))


@cache
def _varying_forms(degree: int) -> VaryingForms:
    u, v, w = _arguments(degree)
    return VaryingForms(*(_compile(w * term(u, v) * ufl.dx) for term in (stiffness, transport)))


def _compile(form: Any) -> Any:
    try:
        try:
            return _jit(form, timeout=_LOCK_SECONDS)
        except OSError:
            return _compile_aside(form)
    except (AttributeError, TypeError):
        raise  # DOLFINx's call has changed, and the compiler is not at fault
    except Exception as error:
        compiler = (environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
        cause = error if shutil.which(compiler) else f"the C compiler {compiler!r} was not found"
        raise MissingStackError(
            f"DOLFINx could not compile its forms: {cause}. It needs a C compiler and Python's "
            "headers (Debian, Ubuntu: apt install gcc python3-dev)"
        ) from error


def _jit(form: Any, **jit_options: Any) -> Any:
    # FFCx rounds table entries that are near 0 or ±1, by more than a verifier can bear.
    options = {"scalar_type": "float64", "table_rtol": 1e-15, "table_atol": 1e-15}
    return dolfinx.fem.compile_form(MPI.COMM_SELF, form, options, jit_options)


def _compile_aside(form: Any) -> Any:
    """For a home or a cache that cannot be used, or that holds an interrupted compilation."""
    with tempfile.TemporaryDirectory() as scratch, _configuration_in(scratch):
        compiled = _jit(form, cache_dir=scratch)
        with contextlib.suppress(OSError):
            for source in Path(scratch).glob("*.c"):
                _mend_cache(form, source.name)
        return compiled


def _mend_cache(form: Any, name: str) -> None:
    """FFCx takes the source file `name` as its lock, and marks success with a second file."""
    folder = Path(dolfinx.jit.get_options()["cache_dir"])
    lock, mark = folder / name, folder / f"{name}.cached"
    if lock.exists() != mark.exists():
        lock.unlink(missing_ok=True)
        mark.unlink(missing_ok=True)
        _jit(form, timeout=_LOCK_SECONDS)


@contextlib.contextmanager
def _configuration_in(folder: str) -> Iterator[None]:
    """FFCx and DOLFINx accept a missing file of options, but not an unreadable folder for it."""
    name = "XDG_CONFIG_HOME"
    earlier = environ.get(name)
    environ[name] = folder
    try:
        yield
    finally:
        if earlier is None:
            del environ[name]
        else:
            environ[name] = earlier
