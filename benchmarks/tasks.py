"""What is timed. `run.py` starts each task in a process of its own: tasks.py NAME ARGUMENTS."""

import json
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rodlqg import analytic, compare, fem
from rodlqg.fem.runtime import MPI, PETSc
from rodlqg.model import Actuator, Case, Cost, load_case

WORLD = MPI.COMM_WORLD
CASES = {
    "example2": load_case("example2"),
    "varying": replace(load_case("example2"), cost=Cost("1 + sin(3*x)^2")),
    "sixteen": Case(actuators=[Actuator(k / 16) for k in range(16)]),
    "wall": replace(load_case("wall"), sensors=[]),
    "reactor": replace(load_case("reactor"), sensors=[]),
}


def timed(action: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The best time of several, and the last result."""
    times = []
    for _ in range(repeats):
        WORLD.Barrier()
        start = time.perf_counter()
        result = action()
        WORLD.Barrier()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_bytes() -> int:
    return 1024 * WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, MPI.MAX)


def solve(name: str, cells: int, repeats: int) -> dict[str, float]:
    """Mesh, assembly, Riccati and six eigenvalues, with errors against the series."""
    case = CASES[name]
    fem.solve(case, degree=1, cells=16)  # loads the compiled forms
    idle = peak_bytes()
    seconds, solution = timed(lambda: fem.solve(case, degree=1, cells=cells), repeats)
    peak = peak_bytes()
    found, exact = solution.parts["regulator"], analytic.solve(case).parts["regulator"]
    return {
        "seconds": seconds,
        "peak": peak,
        "data": peak - idle,
        "eigenvalue_error": np.abs(found.eigenvalues / exact.eigenvalues - 1).max(),
        "gain_error": np.abs(found.gain - exact.gain).max() / np.abs(exact.gain).max(),
    }


def against_cholesky(cells: int) -> dict[str, float]:
    """The whole solve, and one factorisation of S + M with three solves in each of two orderings.

    They take turns, so that a busy moment on the machine slows all three. Each figure is a median.
    """
    system = sum(fem.Discretisation("example2", 1, cells).matrices())
    arrays = (
        system.indptr.astype(PETSc.IntType),
        system.indices.astype(PETSc.IntType),
        system.data,
    )
    matrix = PETSc.Mat().createAIJ(system.shape, csr=arrays)
    solution, load = matrix.createVecs()
    load.set(1)

    def factorise(ordering: str | None) -> None:
        ksp = PETSc.KSP().create()
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        ksp.getPC().setType("cholesky")
        if ordering:
            ksp.getPC().setFactorOrdering(ordering)
        for _ in range(3):
            ksp.solve(load, solution)

    actions = {
        "solve": lambda: fem.solve("example2", degree=1, cells=cells),
        "natural": lambda: factorise("natural"),
        "default": lambda: factorise(None),
    }
    rounds = [[timed(action, 1)[0] for action in actions.values()] for _ in range(7)]
    return dict(zip(actions, np.median(rounds, axis=0), strict=True))


def riccati(solver: str, cells: int) -> dict[str, float]:
    """The gain alone, from matrices that are already assembled."""
    mesh = fem.Discretisation("example2", 1, cells)
    if solver == "rodlqg":
        seconds, _ = timed(
            lambda: fem.DiscreteRiccati(mesh, mesh.case.regulator), 3 if cells > 1e5 else 9
        )
        return {"seconds": seconds}
    from peers import PEERS

    data = fem.export(mesh)
    seconds, gain = timed(PEERS[solver](data), 1)
    return {"seconds": seconds, "difference": np.abs(gain - data["K"]).max() / np.abs(gain).max()}


def study() -> dict[str, float]:
    """Three cases, three degrees and six meshes: 54 solves."""
    cases, cells = ["example1", "example2", "example3"], [128 << k for k in range(6)]
    compare.verify(cases[0], cells=[8, 16])
    seconds, result = timed(lambda: compare.verify(cases, cells=cells), 2)
    return {"seconds": seconds, "passed": result.passed}


def endurance(solves: int) -> dict[str, float]:
    """Peak memory after a tenth of many small solves, and after all."""
    peaks = []
    for _ in range(10):
        for _ in range(solves // 10):
            fem.solve("example2", degree=1, cells=32)
        peaks.append(peak_bytes())
    return {"early": peaks[0], "late": peaks[-1]}


if __name__ == "__main__":
    task, *arguments = sys.argv[1:]
    figures = globals()[task](*(int(word) if word.isdigit() else word for word in arguments))
    if WORLD.rank == 0:
        print(json.dumps(figures))
