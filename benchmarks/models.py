"""rodlqg against pyMOR's RADI on a model with a weight of low rank: models.py MODEL.

MODEL is the side of a grid, or a MAT file with E, A, B and C. Each solver runs at the loosest of
its tolerances that gives the gain to 1e-8, against rodlqg's at 1e-10, which RADI must confirm.
"""

import json
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from rodlqg import fem

ACCURACY, REFERENCE = 1e-8, 1e-10
TOLERANCES = [float(f"{digit}e-{power}") for power in range(3, 13) for digit in (3, 1)]
QUICK = 5  # seconds, under which a solve is timed several times

type Model = dict[str, Any]


def plate(side: int) -> Model:
    """Bilinear elements on a square that loses heat, with four patch heaters and four readings."""
    h = 1 / (side - 1)
    x, ends = np.linspace(0, 1, side), np.r_[0.5, np.ones(side - 2), 0.5]
    steps = scipy.sparse.eye_array(side - 1, side, k=1) - scipy.sparse.eye_array(side - 1, side)
    stiffness = steps.T @ steps / h
    mass = scipy.sparse.diags_array(h * ends) - h**2 / 6 * stiffness
    kron = partial(scipy.sparse.kron, format="csc")
    E = kron(mass, mass)

    def patches(*centres: tuple[float, float]) -> np.ndarray:
        shapes = [np.outer(abs(x - a) < 0.05, abs(x - b) < 0.05).ravel() for a, b in centres]
        return np.array([E @ shape / (E @ shape).sum() for shape in shapes])

    return {
        "E": E,
        "A": -kron(stiffness, mass) - kron(mass, stiffness) - E,
        "B": patches((0.2, 0.2), (0.8, 0.3), (0.3, 0.7), (0.7, 0.8)).T,
        "C": 10 * patches((0.5, 0.5), (0.1, 0.5), (0.9, 0.9), (0.5, 0.1)),
    }


def ours(model: Model, tolerance: float) -> np.ndarray:
    """With the checks of the input, and of the closed loop's stability."""
    system = fem.System(model["E"], model["A"], B=model["B"])
    return fem.lqr(system, outputs=model["C"], tolerance=tolerance).K


def radi(model: Model, tolerance: float) -> np.ndarray:
    from pymor.core.logger import set_log_levels
    from pymor.solvers.matrix_equations.equations import RiccatiEquation
    from pymor.solvers.matrix_equations.radi import RADIRiccatiSolver

    set_log_levels({"pymor": "ERROR"})
    A, E = (scipy.sparse.csc_matrix(model[name]) for name in "AE")
    equation = RiccatiEquation.from_matrices(A, E, model["B"], model["C"], trans=True)
    factor = equation.solve_lr(RADIRiccatiSolver(radi_tol=tolerance)).to_numpy()
    return -(model["B"].T @ factor) @ (factor.T @ E)


def loosest(
    solve: Callable[[float], np.ndarray], tolerances: Iterable[float], reference: np.ndarray
) -> dict[str, float]:
    for tolerance in tolerances:
        start = time.perf_counter()
        gain = solve(tolerance)
        seconds = [time.perf_counter() - start]
        error = np.abs(gain - reference).max() / np.abs(reference).max()
        if error <= ACCURACY:
            for _ in range(4 * (seconds[0] < QUICK)):
                start = time.perf_counter()
                solve(tolerance)
                seconds.append(time.perf_counter() - start)
            return {"seconds": min(seconds), "tolerance": tolerance, "error": error}
    raise SystemExit(f"the solvers do not agree: the gain still differs by {error:.1e}")


if __name__ == "__main__":
    (name,) = sys.argv[1:]
    model = plate(int(name)) if name.isdigit() else scipy.io.loadmat(name, spmatrix=True)
    reference = ours(model, REFERENCE)
    figures: dict[str, Any] = {"unknowns": len(model["B"])}
    # A coarse grid shows where to start, which spares RADI most of its long runs.
    coarse = plate(100) if name.isdigit() else None
    for solver in (ours, radi):
        tolerances = TOLERANCES
        if coarse:
            run = loosest(partial(solver, coarse), TOLERANCES, ours(coarse, REFERENCE))
            tolerances = TOLERANCES[max(TOLERANCES.index(run["tolerance"]) - 1, 0) :]
        figures[solver.__name__] = loosest(partial(solver, model), tolerances, reference)
    print(json.dumps(figures))
