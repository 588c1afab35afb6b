"""The built-in plate's regulator at a million unknowns, on the default mesh of degree 1.

As a script it times one task: plates.py solve|cholesky CELLS.
"""

import json
import resource
import sys
import time
from collections.abc import Iterator
from typing import Any

from launch import Row, command_seconds, task

MILLION, TENTH = 1000, 316  # cells along a side
ROUNDS = 2


def plate() -> Iterator[Row]:
    def run(name: str, cells: int, ranks: int = 1) -> dict[str, Any]:
        return task(name, cells, script="plates.py", ranks=ranks)

    def best_in_turn(*tasks: tuple[Any, ...]) -> list[dict[str, Any]]:
        """They take turns, since the machine's speed drifts."""
        rounds = [[run(*each) for each in tasks] for _ in range(ROUNDS)]
        return [min(runs, key=lambda each: each["seconds"]) for runs in zip(*rounds, strict=True)]

    two, unit, one = best_in_turn(("solve", MILLION, 2), ("cholesky", MILLION), ("solve", MILLION))
    small, small_unit = best_in_turn(("solve", TENTH), ("cholesky", TENTH))
    figure = "{seconds:.0f} s, after {mesh:.0f} s for the mesh; error {error:.0e}".format(**one)
    yield f"The plate's gain and six eigenvalues, {one['unknowns']} unknowns", figure, "", None
    ratio = one["seconds"] / unit["seconds"]
    yield (
        f"… over one Cholesky factorisation ({unit['seconds']:.1f} s)",
        f"{ratio:.1f}",
        "≤ 12",
        ratio <= 12,
    )
    ratio = one["seconds"] / unit["again"]
    yield f"… over one with its ordering known ({unit['again']:.1f} s)", f"{ratio:.1f}", "", None
    peaks = f"{one['peak'] / 1e9:.1f} GB; {two['peak'] / 1e9:.1f} GB over 2 ranks"
    yield "… peak memory", peaks, "≤ 8 GB", max(one["peak"], two["peak"]) <= 8e9
    speed = one["seconds"] / two["seconds"]
    yield "… speed on 2 ranks against 1", f"{speed:.2f}", "≥ 1.5", speed >= 1.5
    ours, theirs = one["seconds"] / small["seconds"], unit["seconds"] / small_unit["seconds"]
    what = f"… growth from {small['unknowns']} unknowns ({ours:.1f}), over the factorisation's"
    yield what, f"{ours / theirs:.2f}", "≤ 1.2", ours <= 1.2 * theirs
    seconds = min(command_seconds("reference plate") for _ in range(3))
    yield "`rodlqg reference plate`", f"{seconds:.1f} s", "a few seconds", seconds <= 5
    seconds = command_seconds("verify plate", ranks=2)
    yield "`rodlqg verify plate` on 2 ranks", f"{seconds:.0f} s", "< 60 s", seconds < 60


def solve(cells: int) -> dict[str, Any]:
    from rodlqg import analytic, fem

    start = time.perf_counter()
    mesh = fem.PlateDiscretisation("plate", 1, cells)
    mesh.system.comm.Barrier()
    built = time.perf_counter()
    eigenvalues = mesh.design(mesh.case.regulator).eigenvalues(6)
    seconds = time.perf_counter() - built
    peak = mesh.system.comm.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    error = abs(
        eigenvalues / analytic.ExactPlateRiccati(mesh.case.regulator).eigenvalues() - 1
    ).max()
    figures = {"seconds": seconds, "mesh": built - start, "peak": peak, "error": error}
    return figures | {"unknowns": mesh.unknowns}


def cholesky(cells: int) -> dict[str, Any]:
    """Of E − A, by MUMPS with PETSc's defaults: once with its analysis, and once more without."""
    from rodlqg import fem
    from rodlqg.fem.runtime import PETSc

    system = fem.PlateDiscretisation("plate", 1, cells).system
    matrix = system.mass.copy()
    matrix.axpy(-1.0, system.operator)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    factors = PETSc.PC().create()
    factors.setOperators(matrix)
    factors.setType("cholesky")
    factors.setFactorSolverType("mumps")
    figures = {}
    for name in ("seconds", "again"):
        matrix.scale(2.0)
        start = time.perf_counter()
        factors.setUp()
        figures[name] = time.perf_counter() - start
    return figures


if __name__ == "__main__":
    figures = {"solve": solve, "cholesky": cholesky}[sys.argv[1]](int(sys.argv[2]))
    from rodlqg.fem.runtime import MPI

    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
