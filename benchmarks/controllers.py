"""`design` on a user's model: over its two gains, and beside LQG balanced truncation.

As a script it times one task: controllers.py plate SIDE, or controllers.py rail FOLDER.
"""

import json
import sys
import time
from collections.abc import Iterator
from typing import Any

from launch import Row, task

PLATE_SIDE, ALLOWANCE = 500, 3
ORDERS = (2, 4, 8)
# On the rail, these make no control cost 1.37 times the optimum.
PRICE, NOISE = 1e-2, 1e-2


def model_design(side: int = PLATE_SIDE) -> Iterator[Row]:
    run = task("plate", side, script="controllers.py")
    ratio = run["design"] / run["gains"]
    what = (
        f"`design` on a plate of {side**2} unknowns ({run['design']:.0f} s, order {run['order']})"
    )
    yield f"{what}, over `lqr` and `kalman`", f"{ratio:.1f}", f"≤ {ALLOWANCE}", ratio <= ALLOWANCE


def against_truncation(folder: str) -> Iterator[Row]:
    for order, *runs in task("rail", folder, script="controllers.py")["orders"]:
        for name, (seconds, excess) in zip(("`design`", "pyMOR's LQGBT"), runs, strict=True):
            figure = "unstable" if excess is None else f"excess {excess:.1e}"
            yield f"`rail5177` at order {order}: {name}", f"{seconds:.1f} s, {figure}", "", None


def plate(side: str) -> dict[str, Any]:
    """The time of `design` includes that of the gains."""
    import models

    from rodlqg import design, fem

    model = models.plate(int(side))
    problem = fem.LQG(fem.System(model.E, model.A, model.B, model.C), Q=model.E, R=1e-3, V=1e-2)
    start = time.perf_counter()
    _ = problem.regulator, problem.estimator
    gains = time.perf_counter() - start
    order = design.design(problem).order
    return {"gains": gains, "design": time.perf_counter() - start, "order": order}


def rail(folder: str) -> dict[str, Any]:
    """The peer reduces the plant, and takes the reduced plant's own LQG controller."""
    import collection
    import numpy as np
    import scipy.linalg
    import scipy.sparse
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import LQGBTReductor

    from rodlqg import design, fem

    set_log_levels({"pymor": "ERROR"})
    model = collection.read(folder, "rail5177")
    # In these units the weights and the noises are those that the peer assumes.
    B, C = model.B / np.sqrt(PRICE), model.C / np.sqrt(NOISE)

    def problem() -> fem.LQG:
        return fem.LQG(fem.System(model.E, model.A, B, C))

    def ours(order: int) -> Any:
        return design.design(problem(), order=order).controller

    def theirs(order: int) -> Any:
        E, A = scipy.sparse.csc_matrix(model.E), scipy.sparse.csc_matrix(model.A)
        small = LQGBTReductor(LTIModel.from_matrices(A, B, C, E=E)).reduce(order)
        a, b, c, _, e = small.to_matrices()
        a, b = (a, b) if e is None else (np.linalg.solve(e, a), np.linalg.solve(e, b))
        K = -b.T @ scipy.linalg.solve_continuous_are(a, b, c.T @ c, np.eye(b.shape[1]))
        L = scipy.linalg.solve_continuous_are(a.T, c.T, b @ b.T, np.eye(len(c))) @ c.T
        return a + b @ K - L @ c, L, K

    def timed(solver: Any, order: int) -> tuple[float, float | None]:
        start = time.perf_counter()
        controller = solver(order)
        seconds = time.perf_counter() - start
        return seconds, design.assess(judge, controller).to_json()["excess"]

    judge = problem()
    return {"orders": [[order, timed(ours, order), timed(theirs, order)] for order in ORDERS]}


if __name__ == "__main__":
    print(json.dumps({"plate": plate, "rail": rail}[sys.argv[1]](sys.argv[2])))
