"""Imports run one way, and the two methods share no numerical code."""

import ast
import importlib
import importlib.util
import re
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from commands import python

from rodlqg.analytic.bodies import ROUTES
from rodlqg.compare.bodies import BODIES
from rodlqg.fem.bodies import ELEMENTS
from rodlqg.model.bodies import CASES

MAY_IMPORT = {
    "model": set(),
    "analytic": {"model"},
    "fem": {"model"},
    "design": {"model", "analytic", "fem"},
    "compare": {"model", "analytic", "fem", "design"},
    "cli": {"model", "analytic", "fem", "design", "compare"},
}


def imported_packages(package):
    root = Path(importlib.import_module(f"rodlqg.{package}").__file__).parent
    for path in root.rglob("*.py"):
        depth = len(path.relative_to(root).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level > depth:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                yield from (name.split(".")[0] for name in names)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                assert "rodlqg" not in ast.unparse(node), f"{path} should import relatively"


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    assert set(imported_packages(package)) == MAY_IMPORT[package]


def nodes_of(package):
    """Each node of the package's source, after the name of the package that holds its file."""
    root = Path(importlib.import_module(package).__file__).parent
    for path in root.rglob("*.py"):
        home = ".".join([package, *path.relative_to(root).parts[:-1]])
        yield from ((home, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def dotted_names(home, node):
    """What an import or an attribute names, in full."""
    if isinstance(node, ast.ImportFrom):
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
        return [f"{module}.{alias.name}" for alias in node.names]
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [ast.unparse(node)] if isinstance(node, ast.Attribute) else []


@pytest.mark.parametrize("solver", ["riccati", "spectrum", "stepping"])
def test_the_solvers_know_no_kind_of_model(solver):
    names = {name for pair in nodes_of(f"rodlqg.fem.{solver}") for name in dotted_names(*pair)}
    forbidden = re.compile(r"^rodlqg\.fem\.(domains|line|rod)\b|\b(dolfinx|basix|ufl)\b")
    assert names and not set(filter(forbidden.search, names))


@cache
def modules():
    """Each module's syntax tree and its package, by its name."""
    found = {}
    for package in MAY_IMPORT:
        root = Path(importlib.import_module(f"rodlqg.{package}").__file__).parent
        for path in root.rglob("*.py"):
            *home, stem = ["rodlqg", *path.relative_to(root.parent).with_suffix("").parts]
            name = ".".join(home if stem == "__init__" else [*home, stem])
            found[name] = ast.parse(path.read_text(encoding="utf-8")), ".".join(home)
    return found


def imports_of(module):
    """In full, wherever in the module they stand."""
    tree, home = modules()[module]
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level)
    return {name for node in nodes for name in dotted_names(home, node)}


def test_no_imports_run_in_a_circle():
    def module_of(name):
        return name if name in modules() else name.rpartition(".")[0]

    graph = {module: set(map(module_of, imports_of(module))) - {module} for module in modules()}
    assert set(TopologicalSorter(graph).static_order()) == set(modules())


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for tree, _ in modules().values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("kind", CASES)
def test_every_table_has_a_row_for_each_body(kind):
    assert all(kind in table for table in (ROUTES, ELEMENTS, BODIES))


FOLDERS = {case.__module__.split(".")[2] for case in CASES.values()}


@pytest.mark.parametrize("kind", sorted(FOLDERS - {"rod"}))
def test_only_the_tables_know_a_body(kind):
    """But for the rod, which is the paper's subject and which other bodies are built from."""
    allowed = re.compile(rf"rodlqg\.\w+(\.bodies|\.{kind}(\.\w+)?)?")
    own = re.compile(rf"\.{kind}\b|\.\w*{kind.title()}")
    users = {module for module in modules() if any(map(own.search, imports_of(module)))}
    users -= {"rodlqg.compare.auditing.outlook"}  # whose subject is the string and the beam
    assert users and not {module for module in users if not allowed.fullmatch(module)}


def test_nothing_switches_on_the_kind_of_body():
    switches = [
        (module, ast.unparse(node))
        for module, (tree, _) in modules().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(each, ast.Constant) and each.value in CASES for each in ast.walk(node))
    ]
    assert switches == []


@pytest.mark.parametrize("part", ["assessing", "hardware", "reducing"])
def test_controllers_see_a_plant_and_nothing_else(part):
    inside = [module for module in modules() if module.startswith(f"rodlqg.design.{part}")]
    forbidden = re.compile(r"^rodlqg\.(analytic|fem|model\.(rod|plate|Case|Rod))\b")
    assert inside and not [n for module in inside for n in imports_of(module) if forbidden.match(n)]


def test_private_dolfinx_names_stay_in_the_line():
    private = re.compile(r"\bdolfinx(\.\w+)*\.(cpp\b|_[a-z])|\._cpp_")
    homes = {
        home
        for package in MAY_IMPORT
        for home, node in nodes_of(f"rodlqg.{package}")
        if any(map(private.search, dotted_names(home, node)))
    }
    assert homes == {"rodlqg.fem.line"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_public_names_exist_and_are_typed(package):
    module = importlib.import_module(f"rodlqg.{package}")
    assert all(hasattr(module, name) for name in module.__all__)
    assert (Path(module.__file__).parent / "py.typed").exists()


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from rodlqg import analytic; analytic.solve('example3')", "dolfinx mpi4py rodlqg.fem"),
        ("from rodlqg import fem; fem.solve('example3', cells=8)", "rodlqg.analytic mpmath"),
        ("from rodlqg.cli import main; main(['reference', 'example2'])", "dolfinx mpi4py"),
        ("from rodlqg import design; design.design('example3', confirm=False)", "dolfinx mpi4py"),
        ("import rodlqg.cli", "numpy rich"),
    ],
)
def test_what_stays_unloaded(code, absent):
    run = python("-c", f"import sys; {code}; print(set({absent.split()}) & set(sys.modules))")
    assert run.stdout.splitlines()[-1:] == ["set()"], run.stderr
