"""A hot plate of two materials, from its weak form to a small controller that is known to work.

    ∫ ρc z′ v dx = −∫ κ ∇z·∇v dx − ∫ h z v ds + Σ u_k (the mean of v over heater k)

z is the departure from the working temperature, in K, and u_k is a heater's power, in W. The plate
is 12 × 8 × 1 cm: aluminium below and steel on top. Two sensors sit in the steel.
"""

from mpi4py import MPI  # isort: skip

import dolfinx
import ufl

from rodlqg import compare, design, fem


def build(cells):
    corners, shape = [(0, 0, 0), (0.12, 0.08, 0.01)], (3 * cells, 2 * cells, cells)
    box = dolfinx.mesh.create_box(MPI.COMM_WORLD, corners, shape, dolfinx.mesh.CellType.hexahedron)
    space, x = dolfinx.fem.functionspace(box, ("Lagrange", 1)), ufl.SpatialCoordinate(box)
    z, v, is_steel = ufl.TrialFunction(space), ufl.TestFunction(space), x[2] > 0.005
    kappa, capacity = ufl.conditional(is_steel, 16, 200), ufl.conditional(is_steel, 4.0e6, 2.4e6)
    operator = -kappa * ufl.dot(ufl.grad(z), ufl.grad(v)) * ufl.dx - 15 * z * v * ufl.ds

    def strip(start):  # the mean over 2 cm of the aluminium's length
        inside = ufl.And(abs(x[0] - start - 0.01) < 0.01, ufl.Not(is_steel))
        return ufl.conditional(inside, 1 / (0.02 * 0.08 * 0.005), 0) * v * ufl.dx

    heaters, sensors = [strip(0.02), strip(0.08)], [(0.04, 0.04, 0.01), (0.1, 0.04, 0.01)]
    mass = capacity * z * v * ufl.dx
    system = fem.System.from_forms(mass, operator, actuators=heaters, sensors=sensors)
    # The cost is the mean square of z, and 1 K is worth 30 W. Cold food lands on the middle.
    weight, food = z * v / (0.12 * 0.08 * 0.01) * ufl.dx, [20 * strip(0.04), 20 * strip(0.06)]
    return fem.LQG(system, Q=weight, R=1 / 30**2, G=food, V=0.05**2, name="hot plate")


study = compare.refine(build, cells=[2, 4, 8])
problem = build(8)
found = design.design(problem, loss=0.01)
run = compare.simulate(problem, controller=found.controller, initial=-5.0)
run.write_field("hot_plate/field.xdmf")
if MPI.COMM_WORLD.rank == 0:
    print(*study.summary, sep="\n")
    print(f"{found.order} states, {found.assessment.excess:.2%} above the optimum")
    print(f"disk margin {found.assessment.margins['disk']['inputs']['alpha']:.6f}")
    for result in (study, found, run):
        print(compare.write_report(result, "hot_plate"))
