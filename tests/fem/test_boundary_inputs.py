"""Boundary values as actuators, and flows. Run as a script, on any number of ranks."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from commands import script
from dense_fields import Field, slowest_first
from rods import each_relative, relative

from rodlqg import fem
from rodlqg.fem import pencil
from rodlqg.fem.runtime import MPI, basix, dolfinx, ufl
from rodlqg.model import InputError

WORLD, dx, from_forms = MPI.COMM_WORLD, ufl.dx, fem.System.from_forms
dirichletbc, element = dolfinx.fem.dirichletbc, basix.ufl.element


@pytest.fixture(params=["dense", "sparse"])
def either_solver(request, monkeypatch):
    monkeypatch.setattr(pencil, "SMALL", 2000 if request.param == "dense" else 0)
    monkeypatch.setattr(pencil, "MIDDLING", 2000 if request.param == "dense" else 0)


def whole(vector):
    return np.concatenate(
        WORLD.allgather(vector.array[: vector.index_map.size_local * vector.block_size])
    )


def dense(form):
    """On all dofs, in DOLFINx's global numbering."""
    if len(form.arguments()) == 1:
        load = dolfinx.fem.assemble_vector(dolfinx.fem.form(form))
        load.scatter_reverse(dolfinx.la.InsertMode.add)
        return whole(load)
    from dolfinx.fem.petsc import assemble_matrix

    matrix = assemble_matrix(dolfinx.fem.form(form))
    matrix.assemble()
    own = matrix.getValues(range(*matrix.getOwnershipRange()), range(matrix.getSize()[1]))
    return np.vstack(WORLD.allgather(own))


def values(space, bc, marks=False):
    """The condition's values on all dofs, or else whether it has each dof."""
    vector = dolfinx.fem.Function(space).x
    bc.set(vector.array)
    if marks:
        vector.array[bc.dof_indices()[0]] = 1
    return whole(vector) == 1 if marks else whole(vector)


def condition(space, marker, value, part=None):
    own = space if part is None else space.sub(part).collapse()[0]
    function = dolfinx.fem.Function(own)
    function.interpolate(value)
    if part is None:
        return dirichletbc(function, dolfinx.fem.locate_dofs_geometrical(space, marker))
    dofs = dolfinx.fem.locate_dofs_geometrical((space.sub(part), own), marker)
    return dirichletbc(function, dofs, space.sub(part))


def at(axis, place):
    return lambda x: np.isclose(x[axis], place)


def reference(space, mass, operator, bcs, actuators, pressure=None):
    is_set = [isinstance(each, dolfinx.fem.DirichletBC) for each in actuators]
    E, held = dense(mass), [*bcs, *(a for a, sets in zip(actuators, is_set, strict=True) if sets)]
    free = ~np.any([values(space, bc, marks=True) for bc in held], axis=0)
    columns = np.transpose(
        [values(space, a) if sets else dense(a) for a, sets in zip(actuators, is_set, strict=True)]
    )
    boundary = columns * is_set
    return Field(E, dense(operator), columns - boundary, boundary, free, pressure), free


def rod(cells, degree):
    """z_t = z_xx + 15 z, with z = 0 at the left end and z = u at the right."""
    mesh = dolfinx.mesh.create_unit_interval(WORLD, cells)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    z, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    left, right = (
        dirichletbc(end, dolfinx.fem.locate_dofs_geometrical(space, at(0, end)), space)
        for end in (0.0, 1.0)
    )
    forms = z * v * dx, (15 * z * v - z.dx(0) * v.dx(0)) * dx
    return space, forms, from_forms(*forms, bcs=left, actuators=right, sensors=[0.9])


@pytest.mark.slow_except("1")
@pytest.mark.parametrize(("degree", "order"), [(1, 2), (2, 4)])
def test_the_cost_of_a_driven_rod_converges_to_the_exact_one(degree, order):
    """Without the term in u² that the lifting adds to the cost, the order would be 1."""
    errors = []
    for cells in (32, 64):
        space, (mass, _), system = rod(cells, degree)
        start = dolfinx.fem.Function(space)
        start.interpolate(lambda x: np.sin(np.pi * x[0]))
        errors.append(abs(fem.lqr(system, Q=mass).cost(start) / 0.353272399414 - 1))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


def test_the_field_of_a_driven_rod_moves_as_the_regulator_says():
    """No lifting here: u = K z sets the end, the free rows hold, and Lyapunov gives the cost."""
    space, forms, system = rod(10, 2)
    E, A = map(dense, forms)
    regulator = fem.lqr(system, Q=2 * forms[0] - 0.01 * forms[1], outputs=[1.0], R=0.3)
    places = np.concatenate(
        WORLD.allgather(space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local, 0])
    )
    end, free, (K,) = places.argmax(), np.abs(places - 0.5) < 0.49, regulator.K
    fields = np.eye(len(E))[:, free]
    fields[end] = K[free] / (1 - K[end])
    loop = np.linalg.solve(E[free] @ fields, A[free] @ fields)
    assert (
        each_relative(regulator.eigenvalues(4), slowest_first(np.linalg.eigvals(loop))[:4]) < 1e-8
    )
    weight = fields.T @ (2 * E - 0.01 * A) @ fields + 1.3 * np.outer(fields[end], fields[end])
    start = np.cos(3 * places[free])
    cost = start @ scipy.linalg.solve_continuous_lyapunov(loop.T, -weight) @ start
    assert regulator.cost(fields @ start) == pytest.approx(cost, rel=1e-9)


def check_against_dense_algebra(p, Q, outputs, N, G, pressure=None):
    devices = {"bcs": p.bcs, "actuators": p.actuators}
    system = from_forms(p.mass, p.operator, sensors=p.sensors, **devices)
    field, free = reference(p.space, p.mass, p.operator, pressure=pressure, **devices)
    H, C, cross, noise = (np.array([*map(dense, each)]) for each in (outputs, p.sensors, N, G))
    R = np.diag(np.arange(1, len(p.actuators) + 1) / 10)
    K, cost, poles = field.regulator(dense(Q) + H.T @ H, R, cross.T)
    regulator = fem.lqr(system, Q=Q, outputs=outputs, R=R, N=N)
    # A flow's gain is fixed only on the fields that meet its constraint.
    fields = np.column_stack([field.basis, field.lifting])
    assert relative(regulator.K @ fields, K @ fields) < 1e-8
    assert each_relative(regulator.eigenvalues(3), poles[:3]) < 1e-8
    start = fields @ np.random.default_rng(0).normal(size=fields.shape[1])
    assert regulator.cost(start) == pytest.approx(start @ cost @ start, rel=1e-8)
    functions = np.array([whole(each.x) for each in regulator.functions])
    fixed = np.any([values(p.space, bc, marks=True) for bc in p.bcs], axis=0)
    assert relative(functions @ dense(p.mass) * ~fixed, regulator.K) < 1e-12

    L, errors, poles = field.estimator(C, noise.T, 0.01 * np.eye(len(C)))
    estimator = fem.kalman(system, G=G, V=0.01)
    moving = field.basis.any(axis=1)
    assert relative(estimator.L[moving], L[moving]) < 1e-8 and not estimator.L[~free].any()
    assert each_relative(estimator.eigenvalues(3), poles[:3]) < 1e-8
    assert estimator.variance(outputs[:1]) == pytest.approx(H[0] @ errors @ H[0], rel=1e-8)

    assert (system.free_dofs == np.flatnonzero(free)).all()
    assert relative(system.lifting, field.lifting) < 1e-11
    assert relative(system.feedthrough, C @ field.lifting) < 1e-11
    E, A, B, readings = system.matrices()
    assert relative(E.toarray(), dense(p.mass)[np.ix_(free, free)]) < 1e-13
    assert relative(A.toarray(), dense(p.operator)[np.ix_(free, free)]) < 1e-13
    assert relative(field.rates[:, free] @ B, field.b) < 1e-10
    assert relative(readings, C[:, free]) < 1e-13
    as_matrices = fem.lqr(system, Q=dense(Q), outputs=H, R=R, N=cross.T)
    assert relative(as_matrices.K, regulator.K) < 1e-8


def plate(upwinding=0.0):
    """Two profiles on the left edge, a heater inside, and a cold floor that meets that edge."""
    mesh = dolfinx.mesh.create_unit_square(WORLD, 6, 6)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    z, v, (x, y) = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)
    w = v + dolfinx.fem.Constant(mesh, upwinding) * v.dx(0)
    operator = (3 * z * w - z.dx(0) * w - 0.2 * ufl.dot(ufl.grad(z), ufl.grad(v))) * dx
    bcs, mass = [condition(space, at(1, 0), lambda x: 0 * x[0])], z * w * dx
    actuators = [
        condition(space, at(0, 0), lambda x: x[1]),
        x * w * dx,
        condition(space, at(0, 0), lambda x: np.sin(np.pi * x[1])),
    ]
    sensors = [(1 - x) * v * dx, y * v * ufl.ds]
    return SimpleNamespace(**locals())


@pytest.mark.slow_except("dense-0.08")
@pytest.mark.parametrize("upwinding", [0.0, 0.08])
def test_every_weight_is_one_on_the_field(upwinding, either_solver):
    p = plate(upwinding)
    outputs, N = (
        [p.v * ufl.ds, p.y * p.v * dx],
        [k * p.v * dx for k in (0.1, -0.2 * p.x, dolfinx.fem.Constant(p.mesh, 0.0))],
    )
    check_against_dense_algebra(p, (1 + p.x) * p.z * p.v * dx, outputs, N, [p.w * dx])


def cavity():
    """An Oseen flow under a lid that slides. The pressure is pinned in one corner."""
    mesh = dolfinx.mesh.create_unit_square(WORLD, 4, 4)
    parts = [element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)]
    space = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(parts))
    (z, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    (x, y), mass = ufl.SpatialCoordinate(mesh), ufl.dot(z, v) * dx
    wind = ufl.as_vector([y - 0.5, 0.5 - x])
    operator = (
        ufl.dot(3 * z - ufl.grad(z) * wind, v)
        - 0.05 * ufl.inner(ufl.grad(z), ufl.grad(v))
        + p * ufl.div(v)
        + q * ufl.div(z)
    ) * dx
    walls = condition(
        space, lambda x: at(0, 0)(x) | at(0, 1)(x) | at(1, 0)(x), lambda x: 0 * x[:2], 0
    )
    bcs = [walls, condition(space, lambda x: x[0] + x[1] < 1e-9, lambda x: 0 * x[0], 1)]

    def lid(along, across):
        return condition(space, at(1, 1), lambda x: np.outer([along, across], x[0] - x[0] ** 2), 0)

    actuators, sensors = [lid(4, 0), x * v[1] * dx], [y**2 * v[0] * dx]
    return SimpleNamespace(**locals())


@pytest.mark.slow
def test_a_flow_under_a_sliding_lid(either_solver):
    p = cavity()
    outputs, N = [p.x * p.y * p.v[0] * dx], [0.1 * p.y * p.v[0] * dx, 0.1 * p.x * p.v[1] * dx]
    pressure = ~dense(p.mass).any(axis=1)
    check_against_dense_algebra(
        p, (1 + p.x) * ufl.dot(p.z, p.v) * dx, outputs, N, [p.y * p.v[0] * dx], pressure
    )


def test_what_a_flow_cannot_take_is_refused():
    p = cavity()
    pressure = fem.Point((0.5, 0.5), 2)

    def flow(**devices):
        return from_forms(p.mass, p.operator, bcs=p.bcs, **{"actuators": p.actuators} | devices)

    with pytest.raises(InputError, match=r"actuators\[0\] acts on the constraint.* flux of 0.167"):
        flow(actuators=[p.lid(4, -1)])
    with pytest.raises(InputError, match="constraint"):
        fem.lqr(flow(actuators=[p.actuators[0], p.q * dx]), Q=p.mass)
    stabilised = p.mass + 0.01 * ufl.dot(p.z, ufl.grad(p.q)) * dx
    operator = p.operator + 0.01 * ufl.dot(ufl.grad(p.p), ufl.grad(p.q)) * dx
    with pytest.raises(InputError, match=r"actuators\[0\] brings the input's rate"):
        from_forms(stabilised, operator, bcs=p.bcs, actuators=p.actuators)
    for name, use in {
        "sensors": lambda: flow(sensors=[pressure]),
        "outputs": lambda: fem.lqr(flow(), outputs=[pressure]),
        "Q": lambda: fem.lqr(flow(), Q=p.mass + p.p * p.q * dx),
    }.items():
        with pytest.raises(InputError, match=f"{name}.* pressure"):
            use()


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [1.0, 0.0])
def test_either_part_of_a_mixed_space_may_be_driven(capacity, either_solver):
    """Two temperatures that trade heat. With no capacity the second follows at once: index 1."""
    mesh = dolfinx.mesh.create_unit_interval(WORLD, 8)
    parts = [element("P", "interval", degree) for degree in (2, 1)]
    space = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(parts))
    z, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass, Q = (z[0] * v[0] + capacity * z[1] * v[1]) * dx, ufl.dot(z, v) * dx
    operator = (4 * z[0] * v[0] - (z[0] - z[1]) * (v[0] - v[1]) - ufl.dot(z.dx(0), v.dx(0))) * dx
    actuators = [condition(space, at(0, k), lambda x: 1 + x[0], part=k) for k in (0, 1)]
    regulator = fem.lqr(from_forms(mass, operator, actuators=actuators), Q=Q)

    E, A = dense(mass), dense(operator)
    boundary = np.transpose([values(space, each) for each in actuators])
    free, field_of = ~boundary.any(axis=1), np.eye(len(E))
    follows = free & ~E.any(axis=1)
    field_of[follows] = -np.linalg.solve(A[np.ix_(follows, follows)], A[follows] * ~follows)
    field = Field(E, A @ field_of, 0 * boundary, boundary, free & ~follows)
    K, _, poles = field.regulator(field_of.T @ dense(Q) @ field_of, np.eye(2))
    fields = np.column_stack([field.basis, field.lifting])
    assert relative(regulator.K @ field_of @ fields, K @ fields) < 1e-8
    assert each_relative(regulator.eigenvalues(3), poles[:3]) < 1e-8


def test_bad_boundary_inputs_are_refused_with_their_cause():
    p = plate()
    other = dolfinx.fem.functionspace(p.mesh, ("Lagrange", 2))
    edge, left = p.actuators[0], at(0, 0)
    dofs = dolfinx.fem.locate_dofs_geometrical(p.space, left)
    refusals = [
        ("is not 0 on 1 dof that bcs hold at 0", dirichletbc(1.0, dofs, p.space)),
        ("is zero on every dof", dirichletbc(0.0, dofs, p.space)),
        ("holds NaN", dirichletbc(np.nan, dofs, p.space)),
        ("must be real", dirichletbc(1j, dofs, p.space)),
        ("fixes no dof", dirichletbc(1.0, dofs[:0], p.space)),
        ("and the mass form are on different", condition(other, left, lambda x: x[1])),
        ("lies wholly on Dirichlet dofs", (0, 0.5)),
    ]
    if WORLD.size > 1:
        refusals += [
            ("has a value that differs", dirichletbc(1.0 + WORLD.rank, dofs, p.space)),
            ("differs in kind", edge if WORLD.rank else (0.5, 0.5)),
        ]
    for cause, actuator in refusals:
        with pytest.raises(InputError, match=rf"^actuators\[1\] {cause}"):
            from_forms(p.mass, p.operator, bcs=p.bcs, actuators=[edge, actuator])
    for cause, sensor in [("is a Dirichlet condition", edge), ("lies wholly on", (0, 0.5))]:
        with pytest.raises(InputError, match=rf"^sensors\[0\] {cause}"):
            from_forms(p.mass, p.operator, actuators=[edge], sensors=[sensor])


def test_a_driven_dof_counts_by_its_owner_on_whichever_rank_it_is_given():
    """The ghosts of g are stale, and a dof that other ranks hold is given by them alone."""
    p = plate()
    index_map, g = p.space.dofmap.index_map, dolfinx.fem.Function(p.space)
    g.x.array[: index_map.size_local] = 2
    dofs = dolfinx.fem.locate_dofs_geometrical(p.space, lambda x: x[0] < 0.7)
    elsewhere = WORLD.allreduce(index_map.ghosts.tolist())
    left_out = np.isin(dofs + index_map.local_range[0], elsewhere) & (dofs < index_map.size_local)
    system = from_forms(p.mass, p.operator, actuators=dirichletbc(g, dofs[~left_out]))
    driven = np.delete(system.lifting[:, 0], system.free_dofs)
    assert driven.tolist() == [2] * 35 and not g.x.array[index_map.size_local :].any()


@pytest.mark.slow
def test_on_two_ranks():
    run = script(__file__, ranks=2)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    test_a_flow_under_a_sliding_lid(None)
    test_the_field_of_a_driven_rod_moves_as_the_regulator_says()
    test_every_weight_is_one_on_the_field(0.08, None)
    test_either_part_of_a_mixed_space_may_be_driven(0.0, None)
    test_what_a_flow_cannot_take_is_refused()
    test_bad_boundary_inputs_are_refused_with_their_cause()
    test_a_driven_dof_counts_by_its_owner_on_whichever_rank_it_is_given()
