"""The rod in plain DOLFINx against the tuned one, and the fall back from one to the other."""

import json
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from commands import python, rodlqg, script
from rods import complex_list, each_relative, named, random_case, random_general_case, relative

from rodlqg import analytic, compare, fem
from rodlqg.fem.domains.factors import ShiftedSolver
from rodlqg.fem.domains.rod import PlainRod
from rodlqg.fem.line import LineSystem
from rodlqg.fem.runtime import dolfinx
from rodlqg.model import Actuator, Case, ConvergenceError, Cost, Disturbance, Robin, Rod, Sensor

CLAMPED = Case(
    rod=Rod(2.0, 0.3, 1.5, "dirichlet", "dirichlet"),
    actuators=[Actuator(0.7)],
    sensors=[Sensor(1.3, noise=0.1)],
    cost=Cost("1 + abs(x - 0.9)"),
    disturbance=Disturbance("white", 0.5),
)
LEAKY = Case(
    rod=Rod(0.7, 2.0, -1.0, Robin(-1.5), Robin(4.0)),
    actuators=[Actuator(0.0), Actuator(0.3, 2.0)],
    sensors=[Sensor(0.7, noise=0.2)],
    disturbance=Disturbance("coherent", "1 + x"),
)
MESHES = {
    "dirichlet": (CLAMPED, 3, 12, True),
    "robin": (LEAKY, 2, 17, True),
    "unaligned": (LEAKY, 1, 31, False),
    "both kinds of end": (named("copper"), 4, 16, True),
    "growing": (named("unstable"), 3, 20, True),
    "varying": (named("hotspot"), 2, 33, False),
    "two cells": (named("example3"), 8, 2, True),
    "one unknown": (CLAMPED, 2, 1, False),
    "layers and flow": (random_general_case(30), 2, 13, False),
}


def on_path(plain):
    return mock.patch.dict(os.environ, RODLQG_PLAIN=str(int(plain)))


def quantities(mesh):
    """All that a user can read from `mesh`, in terms that do not depend on the numbering."""
    length = mesh.case.rod.length
    found = {
        key: value.toarray() if hasattr(value, "toarray") else value
        for key, value in fem.export(mesh).items()
        if key not in ("format", "conventions")
    }
    kinked = mesh.load(lambda x: np.abs(x - 0.37 * length))
    found["load"] = mesh.system.whole_loads(kinked[None])
    x, count = np.linspace(0, length, 2001), min(3, mesh.unknowns)
    for problem in mesh.case.problems:
        riccati, name = fem.DiscreteRiccati(mesh, problem), problem.name
        found[f"{name} gain"] = riccati.gain(x)
        found[f"{name} eigenvalues"] = riccati.eigenvalues(count)
        found[f"{name} cost"] = riccati.cost("1 + x")
        found[f"{name} hamiltonian"] = fem.hamiltonian_eigenvalues(mesh, problem, count)
        found[f"{name} dense"] = fem.DenseRiccati(mesh, problem).gain(x[::200])
    return found


def compare_paths(name):
    case, degree, cells, aligned = MESHES[name]
    found = {}
    for kind in (LineSystem, PlainRod):
        with on_path(kind is PlainRod):
            mesh = fem.Discretisation(case, degree, cells, aligned=aligned)
        assert isinstance(mesh.system, kind)
        found[kind] = quantities(mesh)
    for key, expected in found[LineSystem].items():
        # Matrices and loads differ by rounding, and the rest by the Riccati solver's tolerance.
        tolerance = 1e-12 if key in ("x", "load", *"EAQBCWGH") else 1e-9
        assert relative(found[PlainRod][key], expected) < tolerance, (name, key)


@pytest.mark.slow_except("robin")
@pytest.mark.parametrize("name", MESHES)
def test_the_paths_agree(name):
    compare_paths(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "names"),
    [
        (2, ["dirichlet", "unaligned", "growing", "layers and flow"]),
        (3, ["robin", "two cells"]),
        pytest.param(
            3,
            ["one unknown"],
            marks=pytest.mark.skipif(dolfinx.has_parmetis, reason="ParMETIS takes no single cell"),
        ),
    ],
)
def test_the_paths_agree_over_ranks(ranks, names):
    program = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        f"from test_plain_rod import compare_paths\nfor name in {names}: compare_paths(name)"
    )
    Path("agree.py").write_text(program)
    run = script("agree.py", ranks=ranks)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
@pytest.mark.parametrize("case", ["example1", "plate"])
def test_one_cell_on_several_ranks_is_refused_under_parmetis(case):
    before = "from rodlqg.fem.runtime import dolfinx; dolfinx.has_parmetis = True"
    mesh = "--cells", 1, "--unaligned"
    run = rodlqg("solve", case, *mesh, ranks=2, before=before, RODLQG_PLAIN="1")
    assert run.returncode == 2 and "use more cells, or one rank" in run.stderr


def test_a_kink_inside_a_cell_is_integrated_exactly():
    a = 0.37
    with on_path(plain=True):
        system = fem.Discretisation("example2", 2, 3, aligned=False).system
    x = system.x
    (load,) = system.loads([lambda x: np.abs(x - a)])
    weighted = system.times(system.weighted_mass(lambda x: np.abs(x - a)), x)
    assert load @ x == pytest.approx(1 / 3 - a / 2 + a**3 / 3, rel=1e-13)
    assert weighted @ x == pytest.approx(1 / 4 - a / 3 + a**4 / 6, rel=1e-13)


@pytest.mark.parametrize(("degree", "cells"), [(3, 8000), (8, 500)])
def test_a_solve_on_a_fine_mesh_is_within_its_stated_rounding(degree, cells):
    """z − z″ = δ at an insulated end has a closed form. The factors alone miss it by over 1e-9."""
    with on_path(plain=True):
        system = fem.Discretisation(Case(actuators=[Actuator(0.0)]), degree, cells).system
    (response,) = system.solve(1.0, system.inputs)
    assert relative(response, np.cosh(1 - system.x) / np.sinh(1)) < system.rounding / 10


def test_factors_too_rough_to_refine_are_an_error(monkeypatch):
    solve = ShiftedSolver.solve
    monkeypatch.setattr(ShiftedSolver, "solve", lambda *arguments: 0.3 * solve(*arguments))
    with on_path(plain=True), pytest.raises(ConvergenceError, match="cells are too small"):
        fem.solve("example2", cells=8)


@pytest.mark.slow
def test_devices_that_nearly_meet():
    case = random_case(12)
    with on_path(plain=True):
        assert fem.Discretisation(case, 4, 128).layout.widths.min() < 1e-8 * case.rod.length
        plain = fem.solve(case, cells=128)
    with on_path(plain=False):
        tuned = fem.solve(case, cells=128)
    assert relative(plain.regulator.gain, tuned.regulator.gain) < 1e-9


@pytest.mark.slow
def test_a_simulation_is_the_same_on_both_paths():
    runs = []
    for plain in (False, True):
        with on_path(plain):
            runs.append(compare.simulate(LEAKY, initial="1 + x"))
    assert runs[1].passed
    tuned, plain = (run.trajectory for run in runs)
    assert relative(plain.temperature, tuned.temperature) < 1e-9
    assert plain.cost == pytest.approx(tuned.cost, rel=1e-9)


@pytest.mark.slow
def test_verify_passes_on_the_plain_path():
    with on_path(plain=True):
        assert compare.verify(named("unstable"), degrees=[2]).passed


WRAPPED_INDEX_MAP = """
from rodlqg.fem.runtime import dolfinx
class IndexMap:
    def __init__(self, cpp_object):
        self._cpp_object = cpp_object
dolfinx.common.IndexMap = IndexMap
"""
STRETCHED_MESH = """
from rodlqg.fem.line import space
create = space.create_mesh
space.create_mesh = lambda comm, vertices, x, first: create(comm, vertices, 2 * x, first)
"""
NO_IMPORT = "sys.modules['rodlqg.fem.line.private'] = None"
ON_RANK_1 = f"from mpi4py import MPI\nif MPI.COMM_WORLD.rank == 1: exec({WRAPPED_INDEX_MAP!r})"


@pytest.mark.slow_except("missing")
@pytest.mark.parametrize(
    ("fault", "ranks", "reason"),
    [
        (WRAPPED_INDEX_MAP, None, "TypeError"),
        (STRETCHED_MESH, None, "wrong mass matrix"),
        (NO_IMPORT, None, "ModuleNotFoundError"),
        (ON_RANK_1, 2, "TypeError"),
    ],
    ids=["changed", "wrong", "missing", "on one rank"],
)
def test_the_command_falls_back_and_says_so_once(fault, ranks, reason):
    run = rodlqg("solve", "example3", "--json", before=fault, ranks=ranks, RODLQG_PLAIN="")
    assert run.returncode == 0, run.stderr
    (notice,) = run.stderr.splitlines()
    assert notice.startswith("rodlqg: ") and "plain path" in notice and reason in notice
    data = json.loads(run.stdout)
    for key, part in analytic.solve("example3").parts.items():
        assert each_relative(complex_list(data[key]["eigenvalues"]), part.eigenvalues) < 1e-8


@pytest.mark.slow
def test_a_fault_in_the_forms_for_flow_is_a_reason_to_fall_back():
    fault = """
from rodlqg.fem.line.space import Space
assemble = Space.assemble_transport
Space.assemble_transport = lambda space, velocity: assemble(space, velocity).T
"""
    run = rodlqg("solve", "reactor", "--cells", 8, before=fault, RODLQG_PLAIN="")
    assert run.returncode == 0 and "wrong transport matrix" in run.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("chosen", "warnings"), [("", 1), ("1", 0)])
def test_the_library_warns_once_unless_the_plain_path_was_chosen(chosen, warnings):
    program = "from rodlqg import fem\nfor p in (1, 2, 2): fem.solve('example2', degree=p, cells=8)"
    run = python("-W", "always", "-c", WRAPPED_INDEX_MAP + program, RODLQG_PLAIN=chosen)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("PlainPathWarning:") == warnings


@pytest.mark.parametrize(
    ("error", "message"),
    [("MemoryError", "out of memory"), ("MissingStackError('no compiler')", "no compiler")],
)
def test_other_failures_are_no_reason_to_fall_back(error, message):
    fault = f"""
from rodlqg.fem.line import space
from rodlqg.model import MissingStackError
def fail(*arguments):
    raise {error}
space.create_mesh = fail
"""
    run = rodlqg("solve", "example2", before=fault, RODLQG_PLAIN="")
    assert run.returncode != 0
    assert message in run.stderr and "plain path" not in run.stderr
