"""Heat flow with Q = E on a grid of linear elements: a large cube, and a plate with many inputs.

As a script it times one task: grids.py solve DIMENSIONS SIDE INPUTS TOLERANCE, or gamg SIDE.
"""

import json
import math
import resource
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from launch import Row, task

CUBE_TOLERANCE, CUBE_INPUTS = 1e-6, 2
PLATE_SIDE = 50

_task = partial(task, script="grids.py")


def cube(side: int = 60) -> Iterator[Row]:
    before = _task("gamg", side)
    run = _task("solve", 3, side, CUBE_INPUTS, CUBE_TOLERANCE)
    unit = min(before["seconds"], _task("gamg", side)["seconds"])
    yield _cube_row(side, run)
    ratio = run["seconds"] / unit
    yield f"… over one GAMG set-up and solve ({unit:.2f} s)", f"{ratio:.1f}", "≤ 20", ratio <= 20


def large_cube(side: int = 100) -> Iterator[Row]:
    run = _task("solve", 3, side, CUBE_INPUTS, CUBE_TOLERANCE)
    yield _cube_row(side, run)
    what = "… peak memory, with the caller's own E and A"
    yield what, f"{run['peak'] / 1e9:.2f} GB", "≤ 4 GB", run["peak"] <= 4e9


def _cube_row(side: int, run: dict[str, Any]) -> Row:
    figure = f"{run['seconds']:.1f} s, residual {run['residual']:.0e}"
    return f"A cube of {side**3} unknowns, at `tolerance=1e-6`", figure, "", None


def inputs(*counts: int) -> Iterator[Row]:
    earlier = None
    for count in counts or (6, 15, 30, 60):
        seconds = min(_task("solve", 2, PLATE_SIDE, count, 1e-10)["seconds"] for _ in range(2))
        what, figure = f"{count} inputs on {PLATE_SIDE**2} unknowns", f"{seconds:.2f} s"
        if earlier is None:
            yield what, figure, "", None
            earlier = count, seconds
        else:
            power = math.log(seconds / earlier[1], count / earlier[0])
            figure += f": from {earlier[0]} inputs, it grows as the power {power:.1f}"
            yield what, figure, "≤ 2", power <= 2


def heat(dimensions: int, side: int, count: int) -> tuple[Any, Any, np.ndarray]:
    """E, A and B on the unit box, with side^dimensions inner nodes and `count` point heaters."""
    band = partial(scipy.sparse.diags_array, offsets=[-1, 0, 1], shape=(side, side))
    mass, stiffness = band([1.0, 4, 1]) / (6 * (side + 1)), band([-1.0, 2, -1]) * (side + 1)
    kron = partial(scipy.sparse.kron, format="csr")
    E, A = mass, -stiffness
    for _ in range(dimensions - 1):
        A = kron(mass, A) - kron(stiffness, E)
        E = kron(mass, E)
    B = np.zeros((side**dimensions, count))
    B[np.random.default_rng(0).choice(len(B), count, replace=False), np.arange(count)] = 1
    return E, A, B


def solve(dimensions: int, side: int, count: int, tolerance: float) -> dict[str, float]:
    from rodlqg import fem

    E, A, B = heat(dimensions, side, count)
    start = time.perf_counter()
    regulator = fem.lqr(fem.System(E, A, B=B), Q=E, R=0.01, tolerance=tolerance)
    seconds = time.perf_counter() - start
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "residual": regulator.residual, "peak": peak}


def gamg(side: int) -> dict[str, float]:
    """Conjugate gradients on E − A for one heater, with PETSc's defaults, to the same tolerance."""
    from rodlqg.fem.runtime import PETSc

    E, A, B = heat(3, side, CUBE_INPUTS)
    rows = E - A
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    matrix = PETSc.Mat().createAIJ(rows.shape, csr=arrays)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solution, load = matrix.createVecs()
    load.array[:] = B[:, 0]
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("gamg")
    solver.setTolerances(rtol=CUBE_TOLERANCE)
    solver.setErrorIfNotConverged(True)
    start = time.perf_counter()
    solver.solve(load, solution)
    return {"seconds": time.perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps({"solve": solve, "gamg": gamg}[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
