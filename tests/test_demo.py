"""The demo runs on any number of ranks, and its numbers are those of a dense solve."""

from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from commands import python
from rods import each_relative

DEMO = Path(__file__).parent.parent / "demos" / "l_shaped_plate.py"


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


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 3])
def test_the_l_shaped_plate(ranks):
    run = python(DEMO, ranks=ranks)
    assert run.returncode == 0, run.stderr
    printed = dict(line.split(":") for line in run.stdout.splitlines())
    for name, expected in dense_eigenvalues().items():
        assert each_relative([complex(word) for word in printed[name].split()], expected[:4]) < 1e-8
    fields = ElementTree.parse("l_shaped_plate.xdmf").iter("Attribute")
    assert [field.get("Name") for field in fields] == ["K1", "K2", "L1", "L2"]
