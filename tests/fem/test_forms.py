"""Systems from UFL forms, in one to three dimensions. Run as a script, on any number of ranks."""

from functools import reduce
from types import SimpleNamespace

import dense_lqg
import numpy as np
import pytest
from commands import script
from rods import each_relative, relative

from rodlqg import fem
from rodlqg.fem.runtime import DOLFINX_VERSION, MPI, basix, dolfinx, ufl
from rodlqg.model import InputError

WORLD, dx, Cell = MPI.COMM_WORLD, ufl.dx, dolfinx.mesh.CellType
# Before 0.11, DOLFINx itself crashes on a space with dofs on a prism's facets.
PRISM_DEGREE = 2 if DOLFINX_VERSION >= (0, 11) else 1


def box(cell, n):
    if cell == "interval":
        return dolfinx.mesh.create_unit_interval(WORLD, n)
    if cell in ("triangle", "quadrilateral"):
        return dolfinx.mesh.create_unit_square(WORLD, n, n, getattr(Cell, cell))
    return dolfinx.mesh.create_unit_cube(WORLD, n, n, n, getattr(Cell, cell))


def heat(mesh, element=("Lagrange", 1)):
    space = dolfinx.fem.functionspace(mesh, element)
    z, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    forms = ufl.inner(z, v) * dx, -ufl.inner(ufl.grad(z), ufl.grad(v)) * dx
    return SimpleNamespace(mesh=mesh, space=space, z=z, v=v, mass=forms[0], forms=forms)


def left_wall(space, value=0.0):
    mesh, dimension = space.mesh, space.mesh.topology.dim
    mesh.topology.create_connectivity(dimension - 1, dimension)
    facets = dolfinx.mesh.locate_entities_boundary(mesh, dimension - 1, lambda x: x[0] < 1e-9)
    dofs = dolfinx.fem.locate_dofs_topological(space, dimension - 1, facets)
    return dolfinx.fem.dirichletbc(value, dofs, space)


def in_global_order(space, values):
    return np.concatenate(WORLD.allgather(values[: space.dofmap.index_map.size_local]))


def integral(form):
    return WORLD.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)))


@pytest.mark.parametrize(("cell", "n"), [("interval", 30), ("quadrilateral", 6), ("hexahedron", 3)])
def test_gains_match_scipys_on_matrices_built_by_hand(cell, n):
    """Linear elements on a box are Kronecker products of those on a line. The flow is along x."""
    p = heat(box(cell, n))
    dimension, nodes = p.mesh.topology.dim, np.linspace(0, 1, n + 1)
    points = np.array([[0.3, 0.45, 0.8], [1.0, 1 / 3, 0.0]])[:, :dimension]
    system = fem.System.from_forms(
        p.mass,
        p.forms[1] - 2 * p.z.dx(0) * p.v * dx + 6 * p.mass,
        bcs=[left_wall(p.space)],
        actuators=[points[0], p.v * dx],
        sensors=points,
    )
    regulator = fem.lqr(system, Q=-p.forms[1], outputs=[points[1]], R=[0.1, 2])
    estimator = fem.kalman(system, W=p.mass, G=[p.v * dx], V=0.5)

    difference = np.diff(np.eye(n + 1), axis=0)
    mean = np.abs(difference) / 2
    line_mass = (mean.T @ mean + difference.T @ difference / 12) / n

    def along(axis, matrix):
        return reduce(np.kron, [matrix if k == axis else line_mass for k in range(dimension)])

    def hats(x):
        return np.maximum(1 - n * np.abs(nodes - x), 0)

    free = slice((n + 1) ** (dimension - 1), None)
    mass = along(0, line_mass)
    stiffness = sum(along(axis, n * difference.T @ difference) for axis in range(dimension))
    E, S, flow = (m[free, free] for m in (mass, stiffness, along(0, mean.T @ difference)))
    A, even = -S - 2 * flow + 6 * E, mass.sum(axis=0)[free]
    C = np.array([reduce(np.kron, map(hats, point))[free] for point in points])
    B = np.column_stack([C[0], even])
    K, poles = dense_lqg.regulator(E, A, B, S + np.outer(C[1], C[1]), np.diag([0.1, 2]))
    L, filter_poles = dense_lqg.estimator(E, A, C, E + np.outer(even, even), np.eye(2) / 2)

    places = in_global_order(p.space, p.space.tabulate_dof_coordinates())
    order = np.lexsort(np.rint(n * places).T[::-1])
    assert relative(regulator.K[:, order[free]], K) < 1e-8
    assert relative(estimator.L[order[free]], L) < 1e-8
    wall = order[: free.start]
    assert not regulator.K[:, wall].any() and not estimator.L[wall].any()
    assert each_relative(regulator.eigenvalues(3), poles[:3]) < 1e-8
    assert each_relative(estimator.eigenvalues(3), filter_poles[:3]) < 1e-8


def test_functions_and_matrices_mean_the_same():
    p = heat(box("triangle", 4), ("Lagrange", 2))
    devices = {"actuators": (0.5, 0.5), "sensors": p.v * dx}
    system = fem.System.from_forms(*p.forms, bcs=left_wall(p.space), **devices)
    regulator, estimator = fem.lqr(system, outputs=p.v * dx), fem.kalman(system, W=p.mass)
    state = dolfinx.fem.Function(p.space)
    state.interpolate(lambda x: x[0] * (1 + x[1]))
    (gain,), (correction,) = regulator.functions, estimator.functions
    control = regulator.K @ in_global_order(p.space, state.x.array)
    assert integral(gain * state * dx) == pytest.approx(control.item(), rel=1e-12)
    assert (in_global_order(p.space, correction.x.array) == estimator.L[:, 0]).all()

    # In DOLFINx's numbering, the output ∫ z dx is the mass matrix's row sums.
    from dolfinx.fem.petsc import assemble_matrix

    mass = assemble_matrix(dolfinx.fem.form(p.mass))
    mass.assemble()
    sums = in_global_order(p.space, mass.getRowSum().array)
    assert relative(fem.lqr(system, outputs=sums).K, regulator.K) < 1e-9
    assert relative(fem.kalman(system, W=mass).L, estimator.L) < 1e-9


def test_even_heating_has_the_closed_form():
    """An even actuator reaches the constant mode alone: K = −√(q/r), and no other mode moves."""
    p = heat(box("interval", 8), ("Lagrange", 5))
    regulator = fem.lqr(fem.System.from_forms(*p.forms, actuators=[p.v * dx]), Q=8 * p.mass, R=2)
    np.testing.assert_allclose(regulator.functions[0].x.array, -2, rtol=1e-9)
    assert each_relative(regulator.eigenvalues(3), [-2, -(np.pi**2), -4 * np.pi**2]) < 1e-9


@pytest.mark.parametrize("is_mixed", [False, True])
def test_vector_and_mixed_spaces_take_forms(is_mixed):
    """Only the second component is heated, evenly. The first has a cold wall at x = 0."""
    mesh = box("quadrilateral", 2)
    scalar = basix.ufl.element("Lagrange", "quadrilateral", 3)
    element = basix.ufl.mixed_element([scalar, scalar]) if is_mixed else ("Lagrange", 3, (2,))
    p = heat(mesh, element)
    bcs = [left_wall(p.space.sub(0))]
    system = fem.System.from_forms(*p.forms, bcs=bcs, actuators=[p.v[1] * dx])
    regulator = fem.lqr(system, Q=4 * p.mass)
    assert regulator.K.shape == (1, 2 * 7**2) and system.unknowns == 2 * 7**2 - 7
    assert each_relative(regulator.eigenvalues(2), [-2, -(np.pi**2) / 4]) < 1e-5
    for component, value in enumerate([0, -2]):
        gain = regulator.functions[0].sub(component).collapse()
        np.testing.assert_allclose(gain.x.array, value, atol=1e-9)
    with pytest.raises(InputError, match=r"sensors\[0\]: .* 2 components, so a point must"):
        fem.System.from_forms(*p.forms, sensors=[(0.5, 0.5)])


def readings(p, points, field):
    """What sensors at `points` read of the interpolated `field`."""
    system = fem.System.from_forms(p.mass, p.mass, sensors=points)
    state = dolfinx.fem.Function(p.space)
    state.interpolate(field)
    return system.pair(system.outputs, system.free.values(state)[None])[:, 0]


@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        ("interval", 5),
        ("triangle", 2),
        ("quadrilateral", 3),
        ("tetrahedron", 3),
        ("prism", PRISM_DEGREE),
    ],
)
def test_a_point_counts_once_wherever_it_lies(cell, degree):
    p = heat(box(cell, 2), ("Lagrange", degree))
    dimension = p.mesh.topology.dim
    axis = [0, 0.5, 0.83, 1, *([0.25, np.nextafter(0.5, 1)] if dimension < 3 else [])]
    points = np.reshape(np.meshgrid(*[axis] * dimension), (dimension, -1))

    def field(x):
        return 1 + (x[0] + 2 * x[dimension - 1]) ** degree

    np.testing.assert_allclose(readings(p, points.T, field), field(points), rtol=1e-12)


def test_where_the_basis_jumps_a_point_takes_the_cell_on_its_right():
    p = heat(box("interval", 6), ("DG", 0))
    values = readings(p, np.arange(7) / 6, lambda x: x[0])
    np.testing.assert_allclose(values, np.array([1, 3, 5, 7, 9, 11, 11]) / 12, rtol=1e-13)


def test_points_in_curved_cells():
    """Two quadratic triangles. Their shared edge bends, and the top one bulges past its nodes."""
    nodes = [[0, 0], [1, 0], [0, 1], [1, 1.2], [0.6, 0.6], [0, 0.5], [0.5, 0], [0.5, 1.2], [1, 0.6]]
    cells = np.array([[0, 1, 2, 4, 5, 6], [3, 2, 1, 4, 8, 7]])
    mine = slice(None if WORLD.rank == 0 else 0)
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)))
    mesh = dolfinx.mesh.create_mesh(WORLD, cells[mine], x=np.array(nodes)[mine], e=domain)
    p = heat(mesh, ("Lagrange", 2))
    points = np.array([[0.55, 0.55], [0.6, 0.6], [0.3, 0.8], [0.75, 1.22], [0.75, 1.225]])
    values = readings(p, points, lambda x: 1 + x[0] + 2 * x[1])
    np.testing.assert_allclose(values, 1 + points @ [1, 2], rtol=1e-10)
    with pytest.raises(InputError, match="outside the mesh"):
        readings(p, [(0.75, 1.226)], lambda x: x[0])


def test_bad_input_is_refused_with_its_cause():
    p = heat(box("triangle", 4), ("Lagrange", 2))
    other, wall = heat(p.mesh), left_wall(p.space)
    nothing, nan = (dolfinx.fem.Constant(p.mesh, value) for value in (0.0, np.nan))
    everywhere = dolfinx.fem.locate_dofs_geometrical(p.space, lambda x: x[0] < 2)
    refusals = [
        (r"actuators\[1\]: the point \(1.000001, 0.5\) lies out", [(1, 0.5), (1.000001, 0.5)]),
        (r"actuators\[0\] lies wholly on Dirichlet dofs", [(0, 0.3)]),
        ("is in 1D, and the mesh in 2D", [0.5]),
        ("is in 3D, and the mesh in 2D", [(0.5, 0.5, 0.5)]),
        ("is not finite", [(0.5, np.nan)]),
        ("expected a point or a linear form, got 'left'", ["left"]),
        ("must be a linear form, but it is a bilinear form", [p.mass]),
        ("must be a linear form, but it has no measure", [p.v]),
        (r"actuators\[0\] and the mass form are on different function spaces", [other.v * dx]),
        (r"actuators\[0\] is zero", [nothing * p.v * dx]),
        (r"actuators\[0\] holds NaN", [nan * p.v * dx]),
    ]
    refusals = [(cause, {"actuators": devices}) for cause, devices in refusals] + [
        (r"bcs\[1\] is not homogeneous", {"bcs": [wall, left_wall(p.space, 1.0)]}),
        (r"bcs\[0\] and the mass form are on different", {"bcs": [left_wall(other.space)]}),
        (r"bcs\[0\] must come from dolfinx.fem.dirichletbc", {"bcs": [0.0]}),
        ("the model is empty", {"bcs": [dolfinx.fem.dirichletbc(0.0, everywhere, p.space)]}),
        ("the mass form must be a bilinear form, but it is a linear", {"mass": p.v * dx}),
        ("the mass form must be a bilinear form in UFL, but it is ndarray", {"mass": np.eye(2)}),
        ("it is compiled", {"mass": dolfinx.fem.form(p.mass)}),
        ("the mass form must be positive definite, but it is indef", {"mass": p.forms[1]}),
        ("the mass form is zero", {"mass": nothing * p.z * p.v * dx}),
        ("the operator must be a bilinear form, but UFL", {"operator": p.mass + p.v * dx}),
        ("the operator and the mass form are on different", {"operator": other.mass}),
        ("its trial and test functions on different spaces", {"operator": other.z * p.v * dx}),
        ("the operator holds NaN", {"operator": nan * p.z * p.v * dx}),
    ]
    usual = {"mass": p.mass, "operator": p.forms[1], "bcs": [wall], "actuators": [(0.5, 0.5, 0)]}
    for cause, change in refusals:
        with pytest.raises(InputError, match=cause):
            fem.System.from_forms(**usual | change)

    system = fem.System.from_forms(**usual)
    for cause, weights in [
        ("Q must be positive semidefinite", {"Q": p.forms[1]}),
        ("Q and the mass form are on different", {"Q": other.mass}),
        ("Q is 3×3, but the mass form is 81×81", {"Q": np.eye(3)}),
        (r"outputs\[0\]: the point \(2, 2\) lies outside", {"outputs": [(2, 2)]}),
    ]:
        with pytest.raises(InputError, match=cause):
            fem.lqr(system, **weights)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(ranks):
    run = script(__file__, ranks=ranks)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    test_gains_match_scipys_on_matrices_built_by_hand("quadrilateral", 3)
    test_gains_match_scipys_on_matrices_built_by_hand("interval", 3)
    test_functions_and_matrices_mean_the_same()
    test_vector_and_mixed_spaces_take_forms(is_mixed=False)
    for cell, degree in [("interval", 5), ("triangle", 2), ("tetrahedron", 3)]:
        test_a_point_counts_once_wherever_it_lies(cell, degree)
    test_where_the_basis_jumps_a_point_takes_the_cell_on_its_right()
    test_points_in_curved_cells()
    test_bad_input_is_refused_with_its_cause()
    with pytest.raises(InputError, match="the point differs between ranks"):
        fem.System.from_forms(*heat(box("interval", 6)).forms, sensors=[WORLD.rank / 4])
