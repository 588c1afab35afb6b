"""Meshes, point sources and linear solves."""

from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rods import named, relative

from rodlqg import fem
from rodlqg.fem.domains.rod import Layout
from rodlqg.fem.rod import capacity
from rodlqg.fem.runtime import limits
from rodlqg.model import Actuator, Case, InputError, Rod


@given(
    st.lists(st.floats(0, 1).map(lambda x: round(x, 6)), min_size=1, max_size=5),
    st.integers(8, 300),
)
def test_aligned_meshes_hold_every_point_and_nest(points, cells):
    case = Case(actuators=[Actuator(x) for x in points])
    coarse, fine = (Layout.of(case, n, aligned=True) for n in (cells, 2 * cells))
    nodes = coarse.nodes(np.arange(coarse.cells + 1))
    assert set(points) <= set(nodes)
    assert cells <= coarse.cells <= 1.5 * cells and np.diff(nodes).max() <= 2.001 / cells
    halved = np.sort(np.append(nodes, (nodes[1:] + nodes[:-1]) / 2))
    np.testing.assert_allclose(fine.nodes(np.arange(fine.cells + 1)), halved, atol=1e-15)


def test_unaligned_meshes_have_equal_cells():
    nodes = fem.Discretisation(named("copper"), 1, 7, aligned=False).system.x
    np.testing.assert_allclose(nodes, np.linspace(0, 0.5, 8))


@pytest.mark.parametrize("degree", range(1, 9))
def test_a_delta_reads_polynomials_on_nodes_in_cells_and_at_ends(degree):
    space = fem.Discretisation("example1", degree, 4).system
    x = np.array([0, 0.25, np.nextafter(0.25, 0), np.nextafter(0.25, 1), 0.4, 0.625, 1])
    assert relative(space.point_loads(x) @ (1 + space.x) ** degree, (1 + x) ** degree) < 1e-13


def test_linear_elements_have_the_textbook_matrices():
    mass, stiffness = fem.Discretisation("example1", 1, 2).matrices()
    assert relative(12 * mass.toarray(), [[2, 1, 0], [1, 4, 1], [0, 1, 2]]) < 1e-15
    assert relative(stiffness.toarray() / 2, [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) < 1e-15


def test_loads_are_exact_across_a_kink():
    mesh, c = fem.Discretisation("example1", 2, 3), 0.3334
    moment = mesh.load(lambda x: np.abs(x - c)) @ mesh.system.x**2
    assert moment == pytest.approx(c**4 / 6 - c / 3 + 1 / 4, rel=1e-13)


@pytest.mark.parametrize("shift", [1e-6, 3.0, -20.0, 1e6])
def test_solves_keep_their_digits_on_a_fine_mesh(shift):
    """The discrete Green's function of linear elements is cosh(θ(N − j)), up to a factor."""
    cells = 2**17
    mesh = fem.Discretisation(Case(actuators=[Actuator(0)]), 1, cells)
    response = mesh.system.solve(shift, mesh.sources(mesh.case.regulator))[0]
    nodes = [0, 77, cells // 3, cells]
    with mpmath.workdps(50):
        h = mpmath.mpf(1) / cells
        link = 1 / h - shift * h / 6
        theta = mpmath.acosh((1 / h + shift * h / 3) / link)
        scale = link * mpmath.sinh(theta) * mpmath.sinh(theta * cells)
        expected = [float((mpmath.cosh(theta * (cells - j)) / scale).real) for j in nodes]
    assert relative(response[nodes], expected) < 1e-10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 9}, "degree: must be from 1 to 8"),
        ({"cells": 0}, "cells: must be at least 1"),
        ({"cells": 10**12}, "too many unknowns for memory"),
        ({"cells": 2, "degree": 1}, "only 3 eigenvalues"),
        ({"at": [1.5]}, "at: 1.5 is off the rod"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        fem.solve("example1", **options)


def test_memory_is_checked_before_the_work(monkeypatch):
    monkeypatch.setattr("rodlqg.fem.runtime.limits.available_memory", lambda: 2 * 10**9)
    with pytest.raises(InputError, match="GB of memory, and there are 2 GB"):
        fem.Discretisation("example2", 1, 10**7)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/job/step/task", {"job/memory.max": 5000, "job/step/task/memory.max": "max"}),
        ("0::/job/step", {"job/memory.max": 9000, "job/step/memory.max": 5000}),
        (
            "5:cpu:/other\n4:memory:/job/step\n0::/",
            {
                "memory/job/memory.limit_in_bytes": 5000,
                "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "memory/other/memory.limit_in_bytes": 10,
            },
        ),
        ("4:memory:/docker/unmounted", {"memory/memory.limit_in_bytes": 5000}),
    ],
)
def test_the_tightest_control_group_limits_memory(tmp_path, membership, files):
    contents = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, content in (contents | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert limits.available_memory(tmp_path) == 5000


def test_a_vector_must_fit_petscs_indices(monkeypatch):
    def check(cells, index_type):
        monkeypatch.setattr(limits, "PETSc", SimpleNamespace(IntType=index_type))
        cluster = SimpleNamespace(size=512, allgather=lambda _: [("node", 10**15)])
        capacity.check_capacity(named("example1"), 1, cells, cluster)

    check(3 * 10**9, np.int64)
    check(2 * 10**9, np.int32)
    with pytest.raises(InputError, match="too long for this PETSc's 32-bit indices"):
        check(3 * 10**9, np.int32)
    # Rod and compensator together are twice as long as the mesh.
    monkeypatch.setattr(limits, "PETSc", SimpleNamespace(IntType=np.int8))
    mesh = fem.Discretisation("example3", 1, 100, aligned=False)
    with pytest.raises(InputError, match="202 entries is too long"):
        fem.coupled_spectrum(mesh, lambda x: [-x] * 3, lambda x: [x] * 2)


def test_the_smallest_meshes():
    """One linear cell, clamped on the left, is the equation z'/3 = −z + u with weight 1/3."""
    case = Case(rod=Rod(left="dirichlet"), actuators=[Actuator(1)])
    solution = fem.solve(case, degree=1, cells=1, count=1)
    assert solution.regulator.eigenvalues == pytest.approx([-np.sqrt(12)], rel=1e-13)
