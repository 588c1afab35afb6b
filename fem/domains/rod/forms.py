"""The rod's elements and integrands, which the plain and the tuned system both assemble."""

from typing import Any

from ...runtime import basix, ufl


def state_element(degree: int) -> Any:
    return basix.ufl.element("Lagrange", "interval", degree, basix.LagrangeVariant.gll_warped)


def weight_element(degree: int) -> Any:
    """A Legendre series in each cell.

    Twice the state's `degree` loses nothing: z v cannot tell a weight from its projection there.
    """
    return basix.ufl.element("DG", "interval", 2 * degree, basix.LagrangeVariant.legendre)


def mass(z: Any, v: Any) -> Any:
    return ufl.inner(z, v)


def stiffness(z: Any, v: Any) -> Any:
    return ufl.inner(ufl.grad(z), ufl.grad(v))


def transport(z: Any, v: Any) -> Any:
    return ufl.inner(z.dx(0), v)
