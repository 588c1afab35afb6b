"""LQG control of the temperature in a channel, by the temperature at its inlet.

A fluid runs through Ω = (0, 3) × (0, 1) with the velocity b = (g(y), 0), where g = 4y(1 − y).
Its temperature z, less that of the walls, obeys

    z_t + b·∇z = κ Δz + d    in Ω,
    z = g(y) u               at the inlet x = 0,
    z = 0                    on the walls y = 0 and y = 1,
    ∂z/∂n = 0                at the outlet x = 3.

The disturbance d is white in time and even in space. The flow outruns diffusion across a cell, so
the equation is tested with w = v + τ b·∇v (SUPG), where τ is half of a cell's length over the top
speed. Bilinear functions have Δz = 0 inside a rectangle. So for every v that vanishes at the inlet
and on the walls,

    ∫ z_t w dx = ∫ (−κ ∇z·∇v − (b·∇z) w + d w) dx,

and the mass matrix is not symmetric. The regulator minimises

    ∫ (∫ z² dx + 10 m² + 0.1 u²) dt,    where m = ∫_{x=3} g z ds is the heat that leaves.

The Kalman filter has two thermometers y_i = z(η_i) + noise, of variance 0.01. The gains go to
heated_channel.xdmf, for ParaView. The argument is the number of cells across the channel.

    mpiexec -n 2 python heated_channel.py 24
"""

from mpi4py import MPI  # isort: skip

import sys

import numpy as np
import ufl
from dolfinx import fem, io, mesh

from rodlqg.fem import System, kalman, lqr

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 24
kappa, tau = 0.005, 0.5 / cells


def g(y):
    return 4 * y * (1 - y)


channel = mesh.create_rectangle(
    MPI.COMM_WORLD, [(0, 0), (3, 1)], (3 * cells, cells), mesh.CellType.quadrilateral
)
V = fem.functionspace(channel, ("Lagrange", 1))
walls = fem.locate_dofs_geometrical(V, lambda x: np.isclose(g(x[1]), 0))
inlet = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0))
profile = fem.Function(V)
profile.interpolate(lambda x: g(x[1]))
outlet = mesh.locate_entities_boundary(channel, 1, lambda x: np.isclose(x[0], 3))
ds = ufl.Measure("ds", channel, subdomain_data=mesh.meshtags(channel, 1, np.sort(outlet), 1))

z, v, dx = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dx
speed = g(ufl.SpatialCoordinate(channel)[1])
w = v + tau * speed * v.dx(0)
mass = z * w * dx
operator = (-kappa * ufl.dot(ufl.grad(z), ufl.grad(v)) - speed * z.dx(0) * w) * dx
heat_out = speed * v * ds(1)

system = System.from_forms(
    mass,
    operator,
    bcs=[fem.dirichletbc(0.0, walls, V)],
    actuators=[fem.dirichletbc(profile, inlet)],
    sensors=[(0.1, 0.5), (2.0, 0.3)],
)
regulator = lqr(system, Q=z * v * dx, outputs=[np.sqrt(10) * heat_out], R=0.1)
estimator = kalman(system, G=[w * dx], V=0.01)

warm = fem.Function(V)
warm.interpolate(lambda x: np.exp(-x[0]) * g(x[1]))

# Every rank takes part in these, and one prints them.
results = {
    "cost of a warm start": [regulator.cost(warm)],
    "variance of the error in m": [estimator.variance([heat_out])],
    "feedthrough": system.feedthrough.ravel(),
    "regulator": regulator.eigenvalues(3),
    "filter": estimator.eigenvalues(3),
}
if channel.comm.rank == 0:
    for name, values in results.items():
        print(f"{name}:", *(f"{value:.10g}" for value in np.ravel(values)))

with io.XDMFFile(channel.comm, "heated_channel.xdmf", "w") as file:
    file.write_mesh(channel)
    for gain in regulator.functions + estimator.functions:
        file.write_function(gain)
