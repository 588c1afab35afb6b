"""LQG control of an incompressible flow, linearised about Poiseuille's profile.

The steady flow through Ω = (0, 3) × (0, 1) is U = (4y(1 − y), 0). A small departure from it has the
velocity z and the pressure p, which obey

    z_t + (U·∇) z + (z·∇) U = ν Δz − ∇p + u₂ f(1.5) + d f(0.5),    div z = 0    in Ω,
    z = (g(x) u₁, 0)                                                on the floor y = 0,
    z = 0                                                           at the inlet and on the roof,
    ν ∂z/∂n = p n                                                   at the outlet x = 3.

So u₁ is the speed of a belt in the floor, with g = 4(x − 1)(2 − x) between x = 1 and 2, and 0
elsewhere. The force f(c) = (0, max(1 − 2|x − c|, 0)) pushes across the channel, for the input u₂
and for the white disturbance d. For every v that vanishes where z is set, and every q,

    ∫ z_t·v dx = ∫ (−ν ∇z:∇v − ((U·∇) z + (z·∇) U)·v + p div v + q div z + forces·v) dx.

The elements are Taylor and Hood's: biquadratic for z, and bilinear for p. The mass form has no
pressure, so its matrix is singular. The regulator minimises

    ∫ (∫ |z|² dx + z₂(2.5, 0.5)² + 0.01 |u|²) dt,

and the Kalman filter reads y = z₂(1, 0.5) + noise, of variance 10⁻⁴. The gains go to
channel_flow.xdmf, for ParaView. The argument is the number of cells across the channel.

    mpiexec -n 2 python channel_flow.py 8
"""

from mpi4py import MPI  # isort: skip

import sys

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, io, mesh

from rodlqg.fem import Point, System, kalman, lqr

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 8
nu = 0.01

channel = mesh.create_rectangle(
    MPI.COMM_WORLD, [(0, 0), (3, 1)], (3 * cells, cells), mesh.CellType.quadrilateral
)
velocity = element("Lagrange", "quadrilateral", 2, shape=(2,))
W = fem.functionspace(channel, mixed_element([velocity, element("Lagrange", "quadrilateral", 1)]))
V, _ = W.sub(0).collapse()


def sets_velocity(value, marker):
    function = fem.Function(V)
    function.interpolate(lambda x: (value(x), 0 * x[0]))
    return fem.dirichletbc(function, fem.locate_dofs_geometrical((W.sub(0), V), marker), W.sub(0))


def on_belt(x):
    return np.isclose(x[1], 0) & (abs(x[0] - 1.5) < 0.5)


def at_rest(x):
    return (np.isclose(x[0], 0) | np.isclose(x[1], 0) | np.isclose(x[1], 1)) & ~on_belt(x)


(z, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
(x, y), dx = ufl.SpatialCoordinate(channel), ufl.dx
U = ufl.as_vector([4 * y * (1 - y), 0])


def force(centre):
    return ufl.max_value(1 - 2 * abs(x - centre), 0) * v[1] * dx


mass = ufl.dot(z, v) * dx
operator = (
    -nu * ufl.inner(ufl.grad(z), ufl.grad(v))
    - ufl.dot(ufl.grad(z) * U + ufl.grad(U) * z, v)
    + p * ufl.div(v)
    + q * ufl.div(z)
) * dx

system = System.from_forms(
    mass,
    operator,
    bcs=[sets_velocity(lambda x: 0 * x[0], at_rest)],
    actuators=[sets_velocity(lambda x: 4 * (x[0] - 1) * (2 - x[0]), on_belt), force(1.5)],
    sensors=[Point((1, 0.5), component=1)],
)
downstream = Point((2.5, 0.5), component=1)
regulator = lqr(system, Q=mass, outputs=[downstream], R=0.01)
estimator = kalman(system, G=[force(0.5)], V=1e-4)


def swirl(x):
    """The curl of (10 s t)², where s = x(1 − x) up to x = 1 and 0 beyond, and t = y(1 − y)."""
    s, t = np.maximum(x[0] * (1 - x[0]), 0), x[1] * (1 - x[1])
    return 200 * s * t * np.array([s * (1 - 2 * x[1]), -t * (1 - 2 * x[0])])


eddy = fem.Function(W)
eddy.sub(0).interpolate(swirl)

# Every rank takes part in these, and one prints them.
results = {
    "cost of an eddy": [regulator.cost(eddy)],
    "variance of the error downstream": [estimator.variance([downstream])],
    "regulator": regulator.eigenvalues(3),
    "filter": estimator.eigenvalues(3),
}
if channel.comm.rank == 0:
    for name, values in results.items():
        print(f"{name}:", *(f"{value:.10g}" for value in np.ravel(values)))

# XDMF holds values at the mesh's nodes.
nodal = fem.Function(fem.functionspace(channel, ("Lagrange", 1, (2,))))
with io.XDMFFile(channel.comm, "channel_flow.xdmf", "w") as file:
    file.write_mesh(channel)
    for gain in regulator.functions + estimator.functions:
        nodal.interpolate(gain.sub(0).collapse())
        nodal.name = gain.name
        file.write_function(nodal)
