"""Whatever in a form or its arguments could change the answer is honoured or refused.

Run as a script, on any number of ranks.
"""

import numpy as np
import pytest
import scipy.sparse
from commands import script
from rods import each_relative, relative

from rodlqg import fem
from rodlqg.fem.runtime import DOLFINX_VERSION, MPI, basix, dolfinx, ufl
from rodlqg.model import InputError

WORLD, dx, Ghosts = MPI.COMM_WORLD, ufl.dx, dolfinx.mesh.GhostMode
from_forms = fem.System.from_forms


def interval(cells=12, ghosts=Ghosts.shared_facet):
    return dolfinx.mesh.create_unit_interval(WORLD, cells, ghost_mode=ghosts)


def square(ghosts=Ghosts.shared_facet):
    return dolfinx.mesh.create_unit_square(WORLD, 4, 4, ghost_mode=ghosts)


def arguments(mesh, element=("Lagrange", 1)):
    space = dolfinx.fem.functionspace(mesh, element)
    return space, ufl.TrialFunction(space), ufl.TestFunction(space)


def tagged(name, mesh, marker, arrange=np.sort):
    """A measure with the tag 1 where `marker` holds."""
    dimension = mesh.topology.dim - (name != "dx")
    found = arrange(dolfinx.mesh.locate_entities(mesh, dimension, marker)).astype(np.int32)
    tags = dolfinx.mesh.meshtags(mesh, dimension, found, np.ones_like(found))
    return ufl.Measure(name, mesh, subdomain_data=tags)


def total(load):
    """The basis functions add up to 1, so this is the integral of what multiplies v."""
    (v,) = load.arguments()
    mass = ufl.TrialFunction(v.ufl_function_space()) * v * dx
    system = from_forms(mass, mass, sensors=[load])
    return WORLD.allreduce(system.outputs.sum())


def uses_of(z, v, bilinear, linear):
    """Each place where a form can be given."""
    mass, devices = z * v * dx, {"actuators": [v * dx], "sensors": [v * dx]}
    system = from_forms(mass, -mass, **devices)
    return {
        "the mass form": lambda: from_forms(mass + bilinear, -mass),
        "the operator": lambda: from_forms(mass, -mass - bilinear),
        r"actuators\[0\]": lambda: from_forms(mass, -mass, actuators=[v * dx + linear]),
        r"sensors\[1\]": lambda: from_forms(mass, -mass, sensors=[v * dx, v * dx + linear]),
        "Q": lambda: fem.lqr(system, Q=mass + bilinear),
        "W": lambda: fem.kalman(system, W=mass + bilinear),
        r"outputs\[0\]": lambda: fem.lqr(system, outputs=[v * dx + linear]),
        r"G\[0\]": lambda: fem.kalman(system, G=[v * dx + linear]),
    }


def refused_everywhere(z, v, bilinear, linear, cause):
    for name, use in uses_of(z, v, bilinear, linear).items():
        with pytest.raises(InputError, match=f"^{name}: {cause}"):
            use()


def refused_in_a_load(load, cause):
    with pytest.raises(InputError, match=rf"^sensors\[0\]: {cause}"):
        total(load)


def interior_penalty(z, v, penalty):
    n = ufl.FacetNormal(v.ufl_function_space().mesh)
    flux = sum(ufl.dot(ufl.avg(ufl.grad(a)), ufl.jump(b, n)) for a, b in ((z, v), (v, z)))
    jumps = (flux - penalty * ufl.jump(z) * ufl.jump(v)) * ufl.dS
    return jumps - ufl.dot(ufl.grad(z), ufl.grad(v)) * dx


def test_a_rod_with_a_cold_end_on_a_discontinuous_space():
    """With no weight, the slowest mode is the rod's own: cos(π(1 − x)/2)."""
    mesh = interval()
    space, z, v = arguments(mesh, ("DG", 3))
    forms, end = (z * v * dx, interior_penalty(z, v, 500)), lambda x: x[0] < 1e-9
    dofs = dolfinx.fem.locate_dofs_geometrical(space, end)
    system = from_forms(*forms, bcs=dolfinx.fem.dirichletbc(0.0, dofs, space), actuators=[0.5])
    slowest = fem.lqr(system, Q=forms[0], R=1e12).eigenvalues(1)
    assert each_relative(slowest, [-(np.pi**2) / 4]) < 1e-8

    facets = dolfinx.mesh.locate_entities_boundary(mesh, 0, end)
    nowhere = dolfinx.fem.locate_dofs_topological(space, 0, facets)
    bcs = [dolfinx.fem.dirichletbc(0.0, each, space) for each in (dofs, nowhere)]
    with pytest.raises(InputError, match=r"bcs\[1\] fixes no dof.*discontinuous"):
        from_forms(*forms, bcs=bcs)


def test_a_condition_counts_if_any_rank_has_it():
    """Each rank fixes the right end and its ghosts, and gives no condition if it has neither."""
    space, z, v = arguments(interval(ghosts=Ghosts.none))
    index_map = space.dofmap.index_map
    ghosts = np.arange(index_map.num_ghosts, dtype=np.int32) + index_map.size_local
    ends = dolfinx.fem.locate_dofs_geometrical(space, lambda x: x[0] > 1 - 1e-9)
    dofs = np.union1d(ghosts, ends).astype(np.int32)
    bcs = [dolfinx.fem.dirichletbc(0.0, dofs, space)] if len(dofs) else []
    assert from_forms(z * v * dx, z * v * dx, bcs=bcs).unknowns == 13 - WORLD.size


def test_a_condition_whose_space_is_the_python_one(monkeypatch):
    """As after DOLFINx 0.11."""
    (space, z, v), (other, *_) = arguments(mesh := interval()), arguments(mesh)
    dofs = dolfinx.fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9)
    ours, theirs = (dolfinx.fem.dirichletbc(0.0, dofs, each) for each in (space, other))
    in_python = property(lambda bc: other if bc is theirs else space)
    monkeypatch.setattr(dolfinx.fem.DirichletBC, "function_space", in_python)
    assert from_forms(z * v * dx, z * v * dx, bcs=[ours]).unknowns == 12
    with pytest.raises(InputError, match="different function spaces"):
        from_forms(z * v * dx, z * v * dx, bcs=[theirs])


@pytest.mark.parametrize("build", [interval, square])
def test_interior_facets_need_ghost_cells_only_between_ranks(build):
    _, z, v = arguments(build())
    length = 11 if build is interval else 6 + 4 * np.sqrt(2)
    assert total(ufl.avg(v) * ufl.dS) == pytest.approx(length, rel=1e-13)

    _, z, v = arguments(mesh := build(ghosts=Ghosts.none))
    for dS in (ufl.dS, tagged("dS", mesh, lambda x: x[0] < 2)(1)):
        if WORLD.size == 1:
            assert total(ufl.avg(v) * dS) == pytest.approx(length, rel=1e-13)
        else:
            forms = ufl.avg(z) * ufl.avg(v) * dS, ufl.avg(v) * dS
            refused_everywhere(z, v, *forms, "dS.* between ranks.*shared_facet")


def test_tagged_interior_facets_on_one_seam_or_on_none():
    """Some ranks hold no tagged facet. None may be left waiting."""
    _, _, v = arguments(mesh := interval(ghosts=Ghosts.none))
    refused = 0
    for node in np.arange(1, 12) / 12:
        dS = tagged("dS", mesh, lambda x, node=node: np.isclose(x[0], node))
        try:
            assert total(ufl.avg(v) * dS(1)) == pytest.approx(1, rel=1e-13)
        except InputError:
            refused += 1
    assert refused == WORLD.size - 1


def test_a_seam_between_ranks_is_no_boundary():
    _, _, v = arguments(mesh := interval(ghosts=Ghosts.none))
    assert total(v * ufl.ds) == pytest.approx(2, rel=1e-13)
    ds = tagged("ds", mesh, lambda x: x[0] < 0.9)
    assert total(v * ds + 5 * v * ds(1)) == pytest.approx(7, rel=1e-13)

    edges = dolfinx.mesh.locate_entities_boundary(mesh := square(), 1, lambda x: x[1] < 1e-9)
    _, _, v = arguments(dolfinx.mesh.create_submesh(mesh, 1, edges)[0])
    assert total(v * ufl.ds) == pytest.approx(2, rel=1e-13)


def test_tags_in_any_order_and_on_any_rank():
    _, _, v = arguments(mesh := square())
    mesh.topology.create_entities(1)
    for name, marker, size in [  # the cross takes in the two diagonals that join its arms
        ("dx", lambda x: x[0] < 0.6, 0.5),
        ("ds", lambda x: x[0] < 0.6, 2),
        ("dS", lambda x: np.isclose(x[0], 0.5) | np.isclose(x[1], 0.5), 2 + 0.5**0.5),
    ]:
        index_map = mesh.topology.index_map(2 - (name != "dx"))

        def without_what_others_hold(found, index_map=index_map):
            held = WORLD.allreduce(index_map.ghosts.tolist())
            return found[
                ~np.isin(found + index_map.local_range[0], held) | (found >= index_map.size_local)
            ]

        for arrange in (
            lambda f: np.sort(f)[::-1],
            lambda f: f.repeat(2),
            without_what_others_hold,
        ):
            measure = tagged(name, mesh, marker, arrange)(1)
            load = (ufl.avg(v) if name == "dS" else v) * measure
            assert total(load) == pytest.approx(size, rel=1e-13)


def test_a_measure_that_selects_nothing_is_refused():
    _, z, v = arguments(mesh := square())
    left, middle = (lambda x, at=at: np.isclose(x[0], at) for at in (0, 0.5))
    cells, wall = tagged("dx", mesh, lambda x: x[0] < 0.6), tagged("ds", mesh, left)
    elsewhere = tagged("ds", dolfinx.mesh.create_unit_square(WORLD, 5, 5), left).subdomain_data()
    for cause, measure in [
        (r"ds\(1\) selects nothing, since its measure has no tags", ufl.ds(1)),
        (r"dx\(3\) selects nothing, since", dx(3)),
        (r"ds\(2\) selects nothing: .*; the tags are 1$", wall(2)),
        (r"dx\(7\) selects nothing: no cell has", cells((1, 7))),
        (r"ds\(1\) selects nothing: no facet on the boundary", tagged("ds", mesh, middle)(1)),
        (r"dx\(1\) selects nothing", dx(1, subdomain_data=[(1, np.zeros(0, np.int32))])),
        (
            ".* dimension 2, and ds needs dimension 1",
            ufl.ds(1, subdomain_data=cells.subdomain_data()),
        ),
        (".* tags another mesh", wall(1, subdomain_data=elsewhere)),
        ("its measures ds have different", wall(1) + tagged("ds", mesh, left)(1)),
    ]:
        refused_in_a_load(v * measure, cause)
    dS = tagged("dS", mesh, left)(1)
    forms = ufl.avg(z * v) * dS, ufl.avg(v) * dS
    refused_everywhere(z, v, *forms, r"dS\(1\) selects nothing: no interior facet")


def test_what_dolfinx_cannot_assemble_is_named():
    space, _, v = arguments(mesh := square())
    for cause, factor in [
        ("it holds a Constant of float32", dolfinx.fem.Constant(mesh, np.float32(2))),
        ("it holds a Constant of complex128", dolfinx.fem.Constant(mesh, 2 + 1j)),
        ("it holds a Function of complex128", dolfinx.fem.Function(space, dtype=complex)),
        ("it holds the SpatialCoordinate of another", ufl.SpatialCoordinate(square())[0]),
        ("it holds a ufl.Coefficient, which has no value", ufl.Coefficient(space)),
        ("it has a measure or a function on another", dolfinx.fem.Function(arguments(square())[0])),
    ]:
        refused_in_a_load(factor * v * dx(mesh), cause)
    dofs = dolfinx.fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9)
    mass, wall = ufl.TrialFunction(space) * v * dx, dolfinx.fem.dirichletbc(0j, dofs, space)
    with pytest.raises(InputError, match=r"bcs\[0\] must be real"):
        from_forms(mass, mass, bcs=wall)
    _, _, v = arguments(dolfinx.mesh.create_unit_cube(WORLD, 2, 2, 2, dolfinx.mesh.CellType.prism))
    refused_in_a_load(v * ufl.ds, "DOLFINx has no ds on a prism")


def test_a_function_counts_by_the_values_of_its_owners():
    space, _, v = arguments(square())
    function, own = dolfinx.fem.Function(space), space.dofmap.index_map.size_local
    function.x.array[:own] = 3
    assert total(function * v * dx) == pytest.approx(3, rel=1e-13)
    assert not function.x.array[own:].any()


@pytest.mark.parametrize("build", [interval, square])
def test_an_array_that_could_be_points_or_a_matrix_is_refused(build):
    space, z, v = arguments(mesh := build())
    mass, dimension = z * v * dx, mesh.geometry.dim
    operator = -mass - ufl.dot(ufl.grad(z), ufl.grad(v)) * dx
    system = from_forms(mass, operator, actuators=[v * dx], sensors=[v * dx])
    own = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
    nodes = np.concatenate(WORLD.allgather(own))
    one_astray = nodes + 9 * (np.arange(len(nodes)) == 0)[:, None]
    for array in (nodes, nodes[:, :dimension], nodes[:, :dimension].squeeze(), one_astray):
        with pytest.raises(InputError, match=r"outputs is an array .* points or a matrix"):
            fem.lqr(system, outputs=array)
        with pytest.raises(InputError, match=r"G is an array .* points or a matrix"):
            fem.kalman(system, G=array)

    # Both remedies work. Outputs at all nodes are the weight I.
    identity = scipy.sparse.identity(len(nodes))
    expected = fem.lqr(system, Q=identity).K
    assert relative(fem.lqr(system, outputs=nodes.tolist()).K, expected) < 1e-8
    matrix = scipy.sparse.csr_array(np.atleast_2d(nodes))
    assert relative(fem.lqr(system, outputs=matrix).K, fem.lqr(system, Q=nodes @ nodes.T).K) < 1e-8

    # These make no sense as points, and devices are never a matrix.
    unit = np.eye(len(nodes), dimension).squeeze()
    for array in (unit, np.ones_like(unit), nodes - 5):
        columns = array.reshape(len(nodes), -1)
        expected = fem.kalman(system, W=columns @ columns.T).L
        assert relative(fem.kalman(system, G=array).L, expected) < 1e-8
    readings = system.whole(from_forms(mass, operator, sensors=nodes).outputs)
    np.testing.assert_allclose(readings, identity.toarray(), atol=1e-14)


def test_what_is_no_list_of_devices_is_refused():
    _, z, v = arguments(interval())
    for cause, devices in [
        ("but it is dict", {0.3: 2.0}),
        ("but it is csr_array", scipy.sparse.csr_array(np.ones((1, 13)))),
        ("has an entry for each of the 13 dofs", np.eye(13)[4]),
        ("has an entry for each of the 13 dofs", np.eye(13)[:, [4]].tolist()),
        ("could be three points, or one that is padded", np.array([0.3, 0, 0])),
    ]:
        with pytest.raises(InputError, match=f"^actuators.* {cause}"):
            from_forms(z * v * dx, z * v * dx, actuators=devices)
    with pytest.raises(InputError, match=r"B must be .* masked"):
        fem.System(None, -np.eye(2), B=np.ma.array([1, 2], mask=[0, 1]))


def test_a_junction_of_three_cells_has_no_jump():
    nodes, cells = [[0, 0], [1, 0], [0, 1], [-1, 0.0]], [[0, 1], [0, 2], [0, 3]]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(2,)))
    links = {"max_facet_to_cell_links": 3} if DOLFINX_VERSION >= (0, 11) else {}
    parts = {"cells": np.array(cells), "x": np.array(nodes), "e": domain}
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, **parts, **links)
    _, z, v = arguments(mesh)
    assert from_forms(z * v * dx, z * v * dx, sensors=[v * ufl.ds]).outputs.sum() == pytest.approx(
        3
    )
    with pytest.raises(InputError, match="dS covers a facet of more than two cells"):
        from_forms(z * v * dx, ufl.avg(z * v) * ufl.dS)


def check_what_differs_between_ranks():
    _, z, v = arguments(mesh := square())
    mass, is_first = z * v * dx, WORLD.rank == 0
    wall = tagged("ds", mesh, lambda x: x[0] < 1e-9)
    system = from_forms(mass, -mass, actuators=[v * dx])
    for cause, use in [
        ("a number in it differs", lambda: from_forms(mass, (2 + WORLD.rank) * mass)),
        ("a number in it", lambda: total(dolfinx.fem.Constant(mesh, 1.0 + is_first) * v * dx)),
        ("its terms differ", lambda: total(v * dx + v * wall(1) if is_first else v * dx)),
        ("differs in kind", lambda: fem.lqr(system, Q=mass if is_first else np.eye(25))),
        ("differs in kind", lambda: fem.lqr(system, outputs=[v * dx if is_first else (0, 0)])),
        ("outputs differs between", lambda: fem.lqr(system, outputs=np.eye(25)[WORLD.rank])),
        ("must come from dolfinx", lambda: from_forms(mass, mass, bcs=[0] * is_first)),
    ]:
        with pytest.raises(InputError, match=cause):
            use()


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_on_several_ranks(ranks):
    run = script(__file__, ranks=ranks)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    test_a_rod_with_a_cold_end_on_a_discontinuous_space()
    test_a_condition_counts_if_any_rank_has_it()
    for build in (interval, square):
        test_interior_facets_need_ghost_cells_only_between_ranks(build)
    test_tagged_interior_facets_on_one_seam_or_on_none()
    test_a_seam_between_ranks_is_no_boundary()
    test_tags_in_any_order_and_on_any_rank()
    test_a_measure_that_selects_nothing_is_refused()
    test_what_dolfinx_cannot_assemble_is_named()
    test_a_function_counts_by_the_values_of_its_owners()
    check_what_differs_between_ranks()
    if WORLD.size == 3:  # in the slow run
        test_an_array_that_could_be_points_or_a_matrix_is_refused(interval)
