"""The demos run on any number of ranks, and their numbers are those of a dense solve."""

import json
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.linalg
from commands import python
from dense_fields import Field
from rods import each_relative

DEMOS = Path(__file__).parent.parent / "demos"


def optimal_eigenvalues(E, A, reach, weight):
    """The stable eigenvalues of the Hamiltonian pencil, slowest first."""
    hamiltonian = np.block([[A, -reach], [-weight, -A.T]])
    values = np.linalg.eigvals(np.linalg.solve(np.kron(np.eye(2), E), hamiltonian))
    values = values[values.real < 0]
    return values[np.lexsort((-values.imag, -values.real))]


@cache
def dense_eigenvalues(n=24, kappa=0.1, flow=(0.3, 0.1), reaction=1.0):
    """The demo's linear triangles, assembled by hand, so that nothing comes from DOLFINx."""
    grid = [(i, j) for i in range(n + 1) for j in range(n + 1) if 2 * min(i, j) <= n]
    number = {node: k for k, node in enumerate(grid)}
    E, A = np.zeros((2, len(grid), len(grid)))
    for i, j in grid:
        if max(i, j) < n and 2 * min(i, j) < n:
            for corner in ((i + 1, j), (i, j + 1)):
                triangle = [(i, j), corner, (i + 1, j + 1)]
                gradients = np.linalg.inv(np.column_stack([np.divide(triangle, n), np.ones(3)]))[:2]
                block, area = np.ix_(*[[number[node] for node in triangle]] * 2), 0.5 / n**2
                E[block] += area * (1 + np.eye(3)) / 12
                A[block] -= area * (kappa * gradients.T @ gradients + flow @ gradients / 3)
    A += reaction * E

    def point(x, y):
        return np.eye(len(grid))[number[round(x * n), round(y * n)]]

    edge = sum(point(1, j / n) + point(1, (j + 1) / n) for j in range(n // 2)) / (2 * n)
    free = slice(n + 1, None)
    B = np.column_stack([point(0.25, 0.75), edge])[free]
    C = np.array([point(0.75, 0.25), point(0.5, 0.5)])[:, free]
    even, E, A = E.sum(axis=0)[free], E[free, free], A[free, free]
    assert np.linalg.eigvals(np.linalg.solve(E, A)).real.max() > 0  # as the demo says
    return {
        "regulator": optimal_eigenvalues(E, A, B @ B.T / 0.1, E),
        "filter": optimal_eigenvalues(E, A.T, C.T @ C / 0.01, np.outer(even, even)),
    }


class Line:
    """Lagrange elements on an interval. Their Kronecker products are those on rectangles."""

    def __init__(self, length, cells, degree):
        self.nodes, self.degree = np.linspace(0, length, cells * degree + 1), degree
        self.size = length / cells
        points, weights = np.polynomial.legendre.leggauss(5)
        self.x = self.size * (np.arange(cells)[:, None] + (points + 1) / 2).ravel()
        self.weights = np.tile(weights, cells) * self.size / 2
        self.values, self.slopes = (np.array([self.at(x, k) for x in self.x]) for k in (0, 1))

    def at(self, x, derivative=0):
        first = self.degree * int(min(x, self.nodes[-1] - self.size / 2) / self.size)
        own, row = slice(first, first + self.degree + 1), np.zeros(len(self.nodes))
        powers = np.linalg.inv(np.vander(self.nodes[own] - x, increasing=True))
        row[own] = powers[derivative]
        return row

    def integral(self, test, trial=None, factor=1):
        weighted = test.T * self.weights * factor
        return weighted.sum(axis=1) if trial is None else weighted @ trial


def parabola(y):
    return 4 * y * (1 - y)


def laplacian(x, y):
    (mx, sx), (my, sy) = ([k.integral(f, f) for f in (k.values, k.slopes)] for k in (x, y))
    return -np.kron(sx, my) - np.kron(mx, sy)


@cache
def heated_channel(cells, kappa=0.005):
    x, y, tau = Line(3, 3 * cells, 1), Line(1, cells, 1), 0.5 / cells
    X, Y = (each.ravel() for each in np.meshgrid(x.nodes, y.nodes, indexing="ij"))

    def term(test, trial, power):
        across = y.integral(y.values, None if trial is None else y.values, parabola(y.x) ** power)
        return np.kron(x.integral(test, trial), across)

    def upwinded(trial, power):
        return term(x.values, trial, power) + tau * term(x.slopes, trial, power + 1)

    E, A = upwinded(x.values, 0), kappa * laplacian(x, y) - upwinded(x.slopes, 1)
    inlet = (parabola(Y) * (X == 0))[:, None]
    field = Field(E, A, 0 * inlet, inlet, (X > 0) & (parabola(Y) > 0))
    out = np.kron(x.at(3), y.integral(y.values, factor=parabola(y.x)))
    C = np.array([np.kron(x.at(s), y.at(t)) for s, t in [(0.1, 0.5), (2, 0.3)]])
    _, cost, poles = field.regulator(term(x.values, x.values, 0) + 10 * np.outer(out, out), [[0.1]])
    _, errors, filter_poles = field.estimator(C, upwinded(None, 0)[:, None], 0.01 * np.eye(2))
    warm = np.exp(-X) * parabola(Y)
    return {
        "cost of a warm start": [warm @ cost @ warm],
        "variance of the error in m": [out @ errors @ out],
        "feedthrough": (C @ field.lifting).ravel(),
        "regulator": poles[:3],
        "filter": filter_poles[:3],
    }


@cache
def channel_flow(cells, nu=0.01):
    (x, y), (px, py) = ((Line(3, 3 * cells, k), Line(1, cells, k)) for k in (2, 1))
    X, Y = (each.ravel() for each in np.meshgrid(x.nodes, y.nodes, indexing="ij"))

    def term(trial, factor):
        return np.kron(x.integral(x.values, trial), y.integral(y.values, y.values, factor))

    mass, transport = term(x.values, 1), nu * laplacian(x, y) - term(x.slopes, parabola(y.x))
    dx = np.kron(x.integral(px.values, x.slopes), y.integral(py.values, y.values))
    dy = np.kron(x.integral(px.values, x.values), y.integral(py.values, y.slopes))
    still = np.zeros((len(dx), len(dx)))
    E = scipy.linalg.block_diag(mass, mass, still)
    A = np.block(
        [
            [transport, -term(x.values, 4 - 8 * y.x), dx.T],
            [0 * mass, transport, dy.T],
            [dx, dy, still],
        ]
    )

    def vector(along=0 * X, across=0 * X, pressure=0):
        return np.concatenate([along, across, np.full(len(dx), pressure)])

    def force(centre):
        hat = np.maximum(1 - 2 * np.abs(x.x - centre), 0)
        return vector(across=np.kron(x.integral(x.values, factor=hat), y.integral(y.values)))

    inside, belt = (X > 0) & (parabola(Y) > 0), vector((Y == 0) * parabola(X - 1).clip(0))
    devices = np.column_stack([0 * belt, force(1.5)]), np.column_stack([belt, 0 * belt])
    field = Field(E, A, *devices, vector(inside, inside, 1) > 0, vector(pressure=1) > 0)
    sensor, out = (vector(across=np.kron(x.at(s), y.at(0.5))) for s in (1, 2.5))
    _, cost, poles = field.regulator(E + np.outer(out, out), 0.01 * np.eye(2))
    _, errors, filter_poles = field.estimator(sensor[None], force(0.5)[:, None], 1e-4 * np.eye(1))
    s, t = parabola(X).clip(0) / 4, parabola(Y) / 4
    eddy = 200 * vector(s**2 * t * (1 - 2 * Y), -(t**2) * s * (1 - 2 * X))
    return {
        "cost of an eddy": [eddy @ cost @ eddy],
        "variance of the error downstream": [out @ errors @ out],
        "regulator": poles[:3],
        "filter": filter_poles[:3],
    }


def check_demo(name, *arguments, ranks, expected, gains):
    run = python(DEMOS / f"{name}.py", *arguments, ranks=ranks)
    assert run.returncode == 0, run.stderr
    printed = dict(line.split(":") for line in run.stdout.splitlines())
    assert list(printed) == list(expected)
    for key, words in printed.items():
        assert each_relative([complex(word) for word in words.split()], expected[key]) < 1e-8, key
    fields = ElementTree.parse(f"{name}.xdmf").iter("Attribute")
    assert [field.get("Name") for field in fields] == gains.split()


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 3])
def test_the_l_shaped_plate(ranks):
    expected = {name: values[:4] for name, values in dense_eigenvalues().items()}
    check_demo("l_shaped_plate", ranks=ranks, expected=expected, gains="K1 K2 L1 L2")


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2])
def test_the_heated_channel(ranks):
    check_demo("heated_channel", 7, ranks=ranks, expected=heated_channel(7), gains="K1 L1 L2")


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2])
def test_the_channel_flow(ranks):
    check_demo("channel_flow", 4, ranks=ranks, expected=channel_flow(4), gains="K1 K2 L1")


@pytest.mark.slow
def test_the_hot_plate_gets_the_same_small_controller_on_two_ranks():
    found = []
    for ranks in (1, 2):
        run = python(DEMOS / "hot_plate.py", ranks=ranks)
        assert run.returncode == 0, run.stderr
        found.append(json.loads(Path("hot_plate/design.json").read_text()))
        assert len(ElementTree.parse("hot_plate/field.xdmf").findall(".//Time")) > 50
        assert json.loads(Path("hot_plate/refinement.json").read_text())["error_estimate"] < 0.1
        Path("hot_plate/field.xdmf").unlink()
    serial, parallel = found
    assert serial["stable"] and serial["order"] == parallel["order"] <= 10
    assert parallel["cost"] == pytest.approx(serial["cost"], rel=1e-4) and serial["excess"] < 0.01
