"""The elements and their three forms, compiled once for each degree."""

import shutil
import sysconfig
import tempfile
from dataclasses import dataclass
from functools import cache
from os import environ
from typing import Any

from ..model import MissingStackError
from .collective import on_first_rank
from .stack import MPI, basix, create_domain, dolfinx, ufl


@dataclass(frozen=True)
class Forms:
    """∫ u'v', ∫ uv and ∫ w uv, where the `coefficient` w is a Legendre series in each cell."""

    element: Any
    coefficient: Any
    stiffness: Any
    mass: Any
    weighted: Any


def compile_forms(degree: int, comm: MPI.Comm) -> Forms:
    """Rank 0 compiles and the others then load its work, so a cold cache causes no race."""
    on_first_rank(comm, lambda: bool(_forms(degree)))
    return _forms(degree)


@cache
def _forms(degree: int) -> Forms:
    domain, variants = create_domain(), basix.LagrangeVariant
    element = basix.ufl.element("Lagrange", "interval", degree, variants.gll_warped)
    # Degree 2p loses nothing: uv cannot tell a weight from its projection on that space.
    series = basix.ufl.element("DG", "interval", 2 * degree, variants.legendre)
    space = ufl.FunctionSpace(domain, element)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    w = ufl.Coefficient(ufl.FunctionSpace(domain, series))
    integrands = (ufl.inner(ufl.grad(u), ufl.grad(v)), u * v, w * u * v)
    return Forms(element, w, *(_compile(integrand * ufl.dx) for integrand in integrands))


def _compile(form: Any) -> Any:
    # FFCx rounds table entries that are near 0 or ±1, by more than a verifier can bear.
    options = {"scalar_type": "float64", "table_rtol": 1e-15, "table_atol": 1e-15}
    try:
        try:
            return dolfinx.fem.compile_form(MPI.COMM_SELF, form, options, {"timeout": 3})
        except OSError:
            # The cache is read-only, or a killed run left its lock behind.
            with tempfile.TemporaryDirectory() as scratch:
                return dolfinx.fem.compile_form(
                    MPI.COMM_SELF, form, options, {"cache_dir": scratch}
                )
    except Exception as error:
        compiler = (environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
        cause = error if shutil.which(compiler) else f"the C compiler {compiler!r} was not found"
        raise MissingStackError(
            f"DOLFINx could not compile its forms: {cause}. It needs a C compiler and Python's "
            "headers (Debian, Ubuntu: apt install gcc python3-dev)"
        ) from error
