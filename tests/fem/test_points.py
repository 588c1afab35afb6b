"""Points in awkward cells. Each is made from reference coordinates, by the mesh's own formula.

Run as a script, on any number of ranks.
"""

import numpy as np
import pytest
from commands import script

from rodlqg import fem
from rodlqg.fem.runtime import MPI, basix, dolfinx, ufl
from rodlqg.model import InputError

WORLD, Cell = MPI.COMM_WORLD, dolfinx.mesh.CellType


def mesh_of(cell, degree, cells, nodes):
    mine = slice(None if WORLD.rank == 0 else 0)
    nodes = np.array(nodes, dtype=float)
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, degree, shape=nodes.shape[1:]))
    return dolfinx.mesh.create_mesh(WORLD, np.array(cells, np.int64)[mine], x=nodes[mine], e=domain)


def bent(cell, degree, shape, count=3):
    """The unit box under the map `shape`, with 60 points in its cells, on facets and at corners."""
    if cell == "interval":
        box = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, count)
    elif cell in ("triangle", "quadrilateral"):
        box = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, count, count, getattr(Cell, cell))
    else:
        box = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2, getattr(Cell, cell))
    space = dolfinx.fem.functionspace(box, ("Lagrange", degree))
    nodes = np.column_stack(shape(*space.tabulate_dof_coordinates().T[: box.topology.dim]))
    cells, vertices = space.dofmap.list, basix.geometry(box.basix_cell())
    random = np.random.default_rng(0)
    mixtures = [random.dirichlet([spread] * len(vertices), 20) for spread in (0.02, 0.3, 1)]
    basis = space.element.basix_element.tabulate(0, np.vstack(mixtures) @ vertices)[0, ..., 0]
    chosen = nodes[random.choice(cells, len(basis))]
    points = chosen[:, 0] + np.einsum("pn,pni->pi", basis, chosen - chosen[:, :1])
    return mesh_of(cell, degree, cells, nodes), points


def readings(space, points, field):
    mass = ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx(degree=8)
    system = fem.System.from_forms(mass, mass, sensors=points)
    state = dolfinx.fem.Function(space)
    state.interpolate(field)
    return system.whole(system.outputs), system.whole(system.free.values(state))


def check_points(mesh, degree, inside, outside):
    """The space holds the coordinates, so a sensor must read its own place, by bounded weights."""
    space, inside = dolfinx.fem.functionspace(mesh, ("Lagrange", degree)), np.array(inside)
    weights, _ = readings(space, inside, lambda x: x[0])
    own = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local, : mesh.geometry.dim]
    nodes = np.concatenate(WORLD.allgather(own))
    # A point within 1e-10 of a facet lies on it, which shows where a manifold has a kink.
    accuracy = 1e-10 if mesh.geometry.dim > mesh.topology.dim else 1e-14
    assert np.abs(weights @ nodes - inside).max() < accuracy * np.abs(nodes).max()
    assert np.abs(weights).sum(axis=1).max() < (1.001 if degree == 1 else 3)
    for point in outside:
        with pytest.raises(InputError, match="outside the mesh; the nearest node is"):
            readings(space, [point], lambda x: x[0])


def sector(r, angle):
    return r * np.cos(angle * np.pi / 2), r * np.sin(angle * np.pi / 2)


def disk(s, t):
    p, q = 2 * s - 1, 2 * t - 1
    return p * np.sqrt(1 - q**2 / 2), q * np.sqrt(1 - p**2 / 2)


def wedge(r, angle, height):
    return *sector(r, angle), height


def globe(longitude, latitude):
    return *sector(np.cos(latitude * np.pi / 2), longitude), np.sin(latitude * np.pi / 2)


FAR = 5e6
SHAPES = {
    "cells that close up": ("quadrilateral", 1, sector, [(0.5, -1e-8), (-1e-8, -1e-8)]),
    "straight corners": ("quadrilateral", 2, disk, [(0.7071069, 0.7071069), (-1.000001, 0)]),
    "curved triangles": ("triangle", 2, lambda r, a: sector(1 + r, a), [(0.7, 0.7)]),
    "a boundary layer": (
        "quadrilateral",
        2,
        lambda r, a: sector(1 + 1e-7 * r, a),
        [(1 - 1e-12, 0), (1 + 1.0001e-7, 0)],
    ),
    "a far strip": (
        "quadrilateral",
        1,
        lambda s, t: (FAR + 100 * s, FAR + t),
        [(FAR + 50, FAR + 1.000001)],
    ),
    "far slivers": (
        "triangle",
        1,
        lambda s, t: (FAR + 100 * s, FAR + 100 * s + t / 100),
        [(FAR + 50, FAR + 49.999999)],
    ),
    "closed-up bricks": ("hexahedron", 2, wedge, [(0, 0, 1 + 1e-8), (0.5, -1e-8, 0.5)]),
    "curved tetrahedra": ("tetrahedron", 2, lambda r, a, h: wedge(1 + r, a, h), [(0.7, 0.7, 0)]),
    "a surface with a pole": ("quadrilateral", 2, globe, [(0, 0, 1 + 1e-8), (0.5, 0.5, 0.5)]),
    "a helix": ("interval", 2, lambda t: wedge(1, 3 * t, t), [(1, 0, 1e-8)]),
}


SOLIDS = ("closed-up bricks", "curved tetrahedra")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SOLIDS)) for name in SHAPES]
)
def test_points_inside_are_found_and_points_outside_are_not(name):
    cell, degree, shape, outside = SHAPES[name]
    mesh, inside = bent(cell, degree, shape)
    check_points(mesh, degree, inside, outside)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [1, 3, 0, 2]])
def test_a_straight_angle_at_any_vertex(order):
    mesh = mesh_of("quadrilateral", 1, [order], [(0, 0), (1, 0), (-1, 0), (0, 1)])
    check_points(mesh, 1, [(0.1, 0.3), (0, 0), (1e-9, 0), (0, 1e-9)], [(0, -1e-8), (0.5, 0.500001)])


@pytest.mark.parametrize("family", ["Lagrange", "serendipity"])
def test_dofs_that_depend_on_the_orientation_of_an_edge(family):
    """Two squares, numbered so that they run along their shared edge in opposite directions."""
    nodes = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1)]
    mesh = mesh_of("quadrilateral", 1, [[0, 1, 2, 3], [5, 3, 4, 1]], nodes)
    moments = {"lagrange_variant": basix.LagrangeVariant.legendre} if family != "Lagrange" else {}
    space = dolfinx.fem.functionspace(
        mesh, basix.ufl.element(family, "quadrilateral", 3, **moments)
    )
    points = np.array([(0.8, 0.3), (1, 0.2), (1.3, 0.9), (1.9, 0.1)])
    weights, state = readings(space, points, lambda x: (x[0] + 2 * x[1]) ** 3)
    np.testing.assert_allclose(weights @ state, (points @ [1, 2]) ** 3, rtol=1e-12)


def shuffled(cell, degree, shape):
    """A bent mesh whose nodes are numbered at random, so that its edges run either way."""
    mesh, _ = bent(cell, degree, shape, count=2)
    order = np.random.default_rng(1).permutation(mesh.geometry.index_map().size_global)
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    index_map = space.dofmap.index_map
    cells = index_map.local_to_global(space.dofmap.list[:owned].ravel()).reshape(owned, -1)
    nodes = space.tabulate_dof_coordinates()[: index_map.size_local, : mesh.geometry.dim]
    cells, nodes = (np.concatenate(WORLD.allgather(each)) for each in (cells, nodes))
    return mesh_of(cell, degree, order[cells], nodes[np.argsort(order)])


def ring(r, angle):
    return sector(1 + r, angle)


def saddle(s, t):
    return s, t, s * t


element, mixed = basix.ufl.element, basix.ufl.mixed_element
VELOCITY, PRESSURE = element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)
STRESS = element("P", "triangle", 1, shape=(2, 2), symmetry=True)
MINI = basix.ufl.enriched_element([PRESSURE, element("Bubble", "triangle", 3)])
PLANE, SOLID = ("triangle", 2, ring), ("tetrahedron", 1, lambda r, a, h: wedge(1 + r, a, h))
ELEMENTS = {
    "Taylor-Hood": (PLANE, mixed([VELOCITY, PRESSURE])),
    "nested": (PLANE, mixed([element("RT", "triangle", 2), mixed([STRESS, PRESSURE]), VELOCITY])),
    "vector": (PLANE, VELOCITY),
    "tensor": (PLANE, element("DG", "triangle", 1, shape=(2, 3))),
    "symmetric tensor": (SOLID, element("P", "tetrahedron", 1, shape=(3, 3), symmetry=True)),
    "MINI": (PLANE, mixed([basix.ufl.blocked_element(MINI, shape=(2,)), PRESSURE])),
    "Nedelec": (SOLID, element("N1curl", "tetrahedron", 2)),
    "Regge": (PLANE, element("Regge", "triangle", 1)),
    "Hellan-Herrmann-Johnson": (PLANE, element("HHJ", "triangle", 1)),
    "on a surface": (
        ("triangle", 2, saddle),
        mixed([element("BDM", "triangle", 1), element("N1curl", "triangle", 1), PRESSURE]),
    ),
}


@pytest.mark.slow_except("Taylor-Hood", "nested")
@pytest.mark.parametrize("name", ELEMENTS)
def test_a_point_reads_its_component_as_ufl_does(name):
    """The same place in every cell, where a compiled expression evaluates a random function."""
    geometry, chosen = ELEMENTS[name]
    mesh = shuffled(*geometry)
    space, top = dolfinx.fem.functionspace(mesh, chosen), mesh.topology.dim
    state = dolfinx.fem.Function(space)
    state.x.array[:] = np.random.default_rng(WORLD.rank).normal(size=len(state.x.array))
    state.x.scatter_forward()
    mesh.topology.create_entity_permutations()
    cells = np.arange(min(mesh.topology.index_map(top).size_local, 8), dtype=np.int32)

    def everywhere(expression):
        compiled = dolfinx.fem.Expression(expression, np.array([[0.2, 0.45, 0.1][:top]]))
        return np.concatenate(WORLD.allgather(compiled.eval(mesh, cells).reshape(len(cells), -1)))

    places, values = everywhere(ufl.SpatialCoordinate(mesh)), everywhere(state)
    points = [fem.Point(place, k) for place in places for k in range(values.shape[1])]
    mass = ufl.inner(ufl.TrialFunction(space), ufl.TestFunction(space)) * ufl.dx(degree=6)
    system = fem.System.from_forms(mass, mass, sensors=points)
    found = system.whole(system.outputs) @ system.whole(system.free.values(state))
    assert np.abs(found - values.ravel()).max() < 1e-12 * np.abs(values).max()


def test_a_bad_component_is_refused_with_its_cause():
    mesh, _ = bent("quadrilateral", 1, sector)

    def sensing(chosen, point):
        space = dolfinx.fem.functionspace(mesh, chosen)
        mass = ufl.inner(ufl.TrialFunction(space), ufl.TestFunction(space)) * ufl.dx(degree=4)
        system = fem.System.from_forms(mass, mass, sensors=point)
        return system.whole(system.outputs)

    scalar, flux, place = ("Lagrange", 1), ("RTCF", 1), (0.3, 0.4)
    for point in (fem.Point(place), fem.Point(place, np.int64(0))):
        assert (sensing(scalar, point) == sensing(scalar, place)).all()
    for chosen, point, cause in [
        (scalar, fem.Point(place, 1), "there is no component 1: .* only component 0"),
        (flux, fem.Point(place, 2), "there is no component 2: .* 2 components, counted from 0"),
        (flux, fem.Point(place), ".* a point must name one: .* k from 0 to 1"),
        (flux, fem.Point((0, 0), 0), "the point lies where its cell is degenerate"),
        (flux, fem.Point("left", 0), "expected a point"),
    ]:
        with pytest.raises(InputError, match=rf"^sensors\[0\]: {cause}"):
            sensing(chosen, point)
    for component in (-1, 1.0, (0, 1), "x", True):
        with pytest.raises(InputError, match=r"^component: "):
            fem.Point(place, component)
    if WORLD.size > 1:
        with pytest.raises(InputError, match="the point differs between ranks"):
            sensing(flux, fem.Point(place, WORLD.rank))


@pytest.mark.slow
def test_on_two_ranks():
    run = script(__file__, ranks=2)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    for name in ("cells that close up", "straight corners", "a far strip", "a helix"):
        test_points_inside_are_found_and_points_outside_are_not(name)
    for name in ("Taylor-Hood", "nested", "Nedelec"):
        test_a_point_reads_its_component_as_ufl_does(name)
    test_a_bad_component_is_refused_with_its_cause()
