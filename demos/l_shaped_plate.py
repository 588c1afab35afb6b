"""LQG control of an L-shaped plate with flow.

The plate Ω is the unit square without its upper right quarter. Its temperature z obeys

    z_t = κ Δz − b·∇z + c z + u₁ δ(x − ξ) + disturbance    in Ω,
    z = 0                                                   on the inflow edge x = 0,
    κ ∂z/∂n = u₂                                            on the edge x = 1,

and the other edges are insulated. The reaction c makes the plate unstable. Two sensors read
y_i = z(η_i) + noise. For every test function v that vanishes on the inflow edge,

    ∫ z_t v dx = ∫ (−κ ∇z·∇v − (b·∇z) v + c z v) dx + u₁ v(ξ) + u₂ ∫_{x=1} v ds.

The regulator u_k = ∫ K_k z dx minimises ∫ (∫ z² dx + 0.1 |u|²) dt. The Kalman filter adds
Σ L_i (y_i − ŷ_i) to ẑ_t, for a disturbance that is even over the plate and sensor noise of
variance 0.01. The gains K and L go to l_shaped_plate.xdmf, for ParaView.

    mpiexec -n 2 python l_shaped_plate.py
"""

from mpi4py import MPI  # isort: skip

import numpy as np
import ufl
from dolfinx import fem, io, mesh

from rodlqg.fem import System, kalman, lqr

kappa, b, c = 0.1, ufl.as_vector([0.3, 0.1]), 1.0

square = mesh.create_unit_square(MPI.COMM_WORLD, 24, 24)
cells = mesh.locate_entities(square, 2, lambda x: np.minimum(x[0], x[1]) < 0.5 + 1e-9)
plate = mesh.create_submesh(square, 2, cells)[0]
plate.topology.create_connectivity(1, 2)

V = fem.functionspace(plate, ("Lagrange", 1))
inflow = mesh.locate_entities_boundary(plate, 1, lambda x: np.isclose(x[0], 0))
bc = fem.dirichletbc(0.0, fem.locate_dofs_topological(V, 1, inflow), V)
heated = mesh.locate_entities_boundary(plate, 1, lambda x: np.isclose(x[0], 1))
ds = ufl.Measure("ds", domain=plate, subdomain_data=mesh.meshtags(plate, 1, np.sort(heated), 1))

z, v, dx = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dx
mass = z * v * dx
operator = (
    -kappa * ufl.dot(ufl.grad(z), ufl.grad(v)) - ufl.dot(b, ufl.grad(z)) * v + c * z * v
) * dx

system = System.from_forms(
    mass,
    operator,
    bcs=[bc],
    actuators=[(0.25, 0.75), v * ds(1)],
    sensors=[(0.75, 0.25), (0.5, 0.5)],
)
regulator = lqr(system, Q=mass, R=0.1)
estimator = kalman(system, G=[v * dx], V=0.01)

# Every rank takes part in finding the eigenvalues, and one prints them.
spectra = {"regulator": regulator.eigenvalues(4), "filter": estimator.eigenvalues(4)}
if plate.comm.rank == 0:
    for name, eigenvalues in spectra.items():
        print(f"{name}:", *(f"{value:.9f}" for value in eigenvalues))

with io.XDMFFile(plate.comm, "l_shaped_plate.xdmf", "w") as file:
    file.write_mesh(plate)
    for gain in regulator.functions + estimator.functions:
        file.write_function(gain)
